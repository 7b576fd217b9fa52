"""Whether the constraints can all hold."""
