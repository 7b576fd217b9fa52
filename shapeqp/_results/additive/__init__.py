"""Fits of additive models, and their terms."""
