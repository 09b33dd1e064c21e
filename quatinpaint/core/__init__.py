"""What every other folder builds on: arrays, frames, errors, files and compiling."""
