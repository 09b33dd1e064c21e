"""Scores, and the reports that present them."""
