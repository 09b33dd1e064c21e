"""The solvers. They know arrays only: they print nothing and open no file."""
