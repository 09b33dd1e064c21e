"""Removing grain and noise with the same low-rank groups that fill holes."""
