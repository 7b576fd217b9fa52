"""Tables in a repr."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

_MOST_ROWS = 12


def printed_table(header: Sequence[str], count: int, cells: Callable[[int], Sequence[Any]]) -> str:
    """Of many rows, the first and the last few. Numbers get enough digits to tell the last two columns apart."""
    shown = [*range(count)] if count <= _MOST_ROWS else [*range(5), *range(count - 5, count)]
    rows = [cells(row) for row in shown]
    digits = next(
        (
            each
            for each in range(4, 17)
            if all(
                low == high or f"{low:.{each - 1}g}" != f"{high:.{each - 1}g}" or low != low
                for *_, low, high in rows
                if isinstance(low, float)
            )
        ),
        17,
    )
    lines = [
        header,
        *([f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows),
    ]
    if count > _MOST_ROWS:
        lines.insert(6, ["..."] * len(header))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("".join(cell.rjust(width + 2) for cell, width in zip(line, widths, strict=True)) for line in lines)
