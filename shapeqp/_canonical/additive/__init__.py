"""The canonical form of an additive model."""
