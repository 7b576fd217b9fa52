"""Fitted distributions, and how they are read."""
