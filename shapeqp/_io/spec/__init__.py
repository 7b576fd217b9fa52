"""Spec files, and what they and the flags of the command state."""
