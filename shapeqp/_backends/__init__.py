"""The solvers, one to a file, and their registry."""
