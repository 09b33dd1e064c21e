"""Cutting frames into blocks, solving each, and blending the results. Knows no files."""
