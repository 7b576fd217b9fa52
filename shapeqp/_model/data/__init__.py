"""Observations: how arrays and frames are read and checked, and where each sits on the grid."""
