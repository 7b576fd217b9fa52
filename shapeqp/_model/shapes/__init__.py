"""One kind of shape to a file: its part, and the constraints that state it."""
