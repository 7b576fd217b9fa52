"""The ``shapeqp`` command."""

from shapeqp._cli.entry import main

__all__ = ["main"]
