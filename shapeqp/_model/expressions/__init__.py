"""Expressions in the curves: how they are written, and what the linear ones come to."""
