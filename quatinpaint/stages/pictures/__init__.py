"""The second half: stages that work on whole, distinct pictures."""
