"""Scratches, and hairs in the gate: what stays while the scene moves."""
