"""The general quadratic program."""
