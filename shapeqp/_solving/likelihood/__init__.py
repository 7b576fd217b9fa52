"""Losses that are no QP, by Newton's method."""
