"""The commands that only read: info, score and analyze."""
