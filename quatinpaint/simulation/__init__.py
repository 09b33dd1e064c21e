"""Making damage, for tests and benchmarks."""
