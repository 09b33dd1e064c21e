"""Fitting the models in quatinpaint/fitted, on the training clips with simulated faults."""
