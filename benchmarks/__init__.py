"""The scripts behind every published figure. `python -m benchmarks --help` lists them."""
