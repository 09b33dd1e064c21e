"""Low-rank learning: similar patches are grouped, and each group is made low-rank."""
