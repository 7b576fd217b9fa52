"""The canonical form of ordered distributions."""
