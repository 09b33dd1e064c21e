"""One file's journey: its stages, parts, checkpoints and publishing."""
