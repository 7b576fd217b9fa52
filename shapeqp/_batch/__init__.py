"""Solving many problems, on threads or on any executor."""
