"""The general QP solvers, and the steps that make their answers exact."""
