"""Curves and surfaces as a basis times coefficients."""
