"""Damage: simulating it, finding it, and reading it from masks. Knows arrays only."""
