"""Work on videos that are held whole in memory: a caller's arrays, array files, and sweeps of experiments."""
