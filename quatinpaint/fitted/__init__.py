"""The small models that `make fit` fits, and the code that evaluates them."""
