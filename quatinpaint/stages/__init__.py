"""Stages that take a stream of frames and yield it repaired. Knows no files."""
