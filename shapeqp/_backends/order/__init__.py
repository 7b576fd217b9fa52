"""The solvers for order problems."""
