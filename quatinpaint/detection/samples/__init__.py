"""Single samples that are wrong or missing, and rows that hold no picture."""
