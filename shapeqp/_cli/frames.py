"""What the commands that read a table row by row have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp._cli.terminal import say_notes
from shapeqp._io.tables.records import TableFrame
from shapeqp._io.tables.wanted import ReadOptions


def read_frame(path: str, options: ReadOptions, *columns: Any) -> TableFrame:
    """``columns`` are as ``TableFrame`` takes them. Its notes are said."""
    table = TableFrame(path, options, *columns)
    say_notes(table.notes)
    return table


def check_numbers(table: TableFrame, numbers: Sequence[str], weights: str | None) -> None:
    """Refuse dates among the ``numbers``, and a negative weight."""
    for name in numbers:
        table.refuse(name, np.array([table.columns[name].dtype.kind != "f"]), "is not a number")
    if weights is not None:
        table.refuse(weights, table.columns[weights] < 0, "is negative, and cannot be a weight")
