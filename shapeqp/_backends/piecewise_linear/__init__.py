"""The solvers that search for the knots of broken lines."""
