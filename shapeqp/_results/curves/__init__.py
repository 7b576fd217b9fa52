"""Fits of curves in one x, and how they are read."""
