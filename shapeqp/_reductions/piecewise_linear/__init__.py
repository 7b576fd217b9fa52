"""Built-in shapes on the grid, whose optimum is a broken line with few knots."""
