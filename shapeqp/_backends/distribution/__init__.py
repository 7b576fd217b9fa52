"""The solvers for ordered distributions."""
