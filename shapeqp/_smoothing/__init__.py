"""Choosing from the data what the user left open: knots, and the weights of penalties."""
