"""Judges values against a canonical form, and knows no backend.

A *witness* is a claimed optimum with whatever makes the claim quick to verify. It may come from anywhere: a
wrong one fails verification, so it can only make the verdict worse.
"""
