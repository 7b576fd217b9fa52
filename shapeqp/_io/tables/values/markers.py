"""Rows of numbers that are no readings: a closing row of zeros, or an event under a negative code.

Nothing tells them from data for certain, so they are fitted, with a note.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from shapeqp._io.tables.table import Table, filled
from shapeqp._io.tables.values.cells import cell_at, magnitude

# Gives as much of a row of the table as is known.
Cells = Callable[[int], Sequence[str]]

_POSITIVE = re.compile(r"(?m)^[ +0:.,]*+[1-9]")
_ZERO_OR_CODE = re.compile(
    r"\n(?=[-0 ]) *+(?:-\d[.,\d]*+[eE]\+?\d++|-\d++[.,]?0*+|0[0:.,]*+(?:[eE][-+]?\d++)?) *+(?:\n|$)"
)
_SAMPLE = 100
_DILUTION = 1.9  # twofold, after rounding
# Fewer rows than these are too often in order by chance: where the odd rows also hold zeros, and where they do not.
_FEWEST_WITH_ZEROS, _FEWEST = 3, 8


def note_markers(
    table: Table, starts: Sequence[int], rising_columns: Sequence[list[str]], y: list[str], cells_of: Cells
) -> None:
    """``starts`` are the rows below each repeated header, and ``rising_columns`` the columns that may run in order."""
    rows: set[int] = set()
    for start, stop in pairwise([0, *starts, len(y)]):
        rows.update(_closing_zeros(start, stop, cells_of))
        for cells in rising_columns:
            rows.update(_out_of_order(cells[start:stop], start, cells_of))
    others = [cell for row, cell in enumerate(y[:_SAMPLE]) if row not in rows] if rows else []
    # Where y is often 0, as counts are, one more 0 is no sign of anything.
    if others and 4 * sum(magnitude(cell) == 0 for cell in others[1:]) < len(others):
        table.notes.append(
            f"the zeros or negative codes on {table.place([table.lines[row] for row in sorted(rows)])} are unlike the "
            "readings around them, and are fitted; if they mark events or the end of the run, remove them"
        )


def _is_zeros(cells: Sequence[str]) -> bool:
    return len(filled(cells)) > 1 and all(magnitude(cell) == 0 for cell in filled(cells))


def _closing_zeros(start: int, stop: int, cells_of: Cells) -> range:
    """Last rows that are all zeros, even in a column that has held one other value all along."""
    end = stop
    while end > start and _is_zeros(cells_of(end - 1)):
        end -= 1
    if end == stop or end - start < _FEWEST_WITH_ZEROS:
        return range(0)
    rows = [cells_of(row) for row in range(max(end - _SAMPLE, start), end)]
    columns = ({magnitude(cell_at(cells, at)) for cells in rows} for at in range(len(rows[0])))
    constant = len(filled(rows[0])) > 2 and any(len(values) == 1 and abs(min(values)) > 0 for values in columns)
    return range(end, stop if constant else end)


def _out_of_order(cells: list[str], start: int, cells_of: Cells) -> list[int]:
    """Zeros and negative whole numbers in a column that otherwise rises, and goes on rising after them."""
    if not _is_worth_converting(cells):
        return []
    values = _values(cells)
    is_code = (values < 0) & (values == np.round(values))
    ordinary = np.flatnonzero((values > 0) | ((values < 0) & ~is_code))
    if len(ordinary) < _FEWEST_WITH_ZEROS or not _rises(values[ordinary]):
        return []
    # A series that starts again from 0 or below is in order.
    following = np.searchsorted(ordinary, np.arange(len(values)))
    around = np.r_[np.inf, values[ordinary], np.inf]
    interrupts = (around[following] <= around[following + 1]) & (following > 0)
    column = _RisingColumn(values, ordinary, interrupts, lambda row: cells_of(start + row))
    return [start + row for row in column.events(is_code) + column.zeros()]


def _is_worth_converting(cells: list[str]) -> bool:
    """Quick tests, which spare most long columns the conversion to numbers."""
    if len(cells) > _SAMPLE and not _rises((sample := _values(cells[-_SAMPLE:]))[sample > 0]):
        return False
    positive = _POSITIVE.search(text := "\n".join(cells))
    return bool(positive and _ZERO_OR_CODE.search(text, positive.end()))


@dataclass(frozen=True)
class _RisingColumn:
    """A column that rises on its ``ordinary`` rows. At a row that ``interrupts``, it goes on where it left off."""

    values: NDArray[np.float64]
    ordinary: NDArray[np.intp]
    interrupts: NDArray[np.bool_]
    cells_of: Cells

    def events(self, is_code: NDArray[np.bool_]) -> list[int]:
        """The rows with a negative code, if codes are few, and the rows rare or with a zero or no other number."""
        rows, codes, last = np.flatnonzero(is_code).tolist(), set(self.values[is_code]), self.ordinary[-1]
        if not self.interrupts[is_code].any() or self.values[self.ordinary].min() < 0:
            return []
        # The second half of a sweep has each x once and in order, where codes come again or stand apart.
        is_sweep = len(codes) == len(rows) > 2 and rows[0] == last + 1
        if is_sweep or len(codes) > max(_FEWEST_WITH_ZEROS, len(self.ordinary) / 3):
            return []
        are_rare = len(self.ordinary) >= max(_FEWEST, 3 * len(rows)) and rows[0] < last
        numbers = ({magnitude(cell) for cell in filled(self.cells_of(row))} for row in rows)
        return rows if are_rare or all(0 in each or len(each) == 1 for each in numbers) else []

    def zeros(self) -> list[int]:
        """The rows of zeros. Doses may have a control anywhere, and are told by their ties or as a dilution series."""
        rising = self.values[self.ordinary]
        if not np.diff(rising).all() or (rising[1:] >= _DILUTION * rising[:-1]).all():
            return []
        rows = np.flatnonzero((self.values == 0) & self.interrupts).tolist()
        rows = [row for row in rows if _is_zeros(self.cells_of(row))]
        inner = sum(row < self.ordinary[-1] for row in rows)
        by_chance = inner and len(rising) < _FEWEST and len(filled(self.cells_of(rows[0]))) == 2
        return [] if by_chance or 3 * inner > len(rising) else rows


def _rises(values: NDArray[np.float64]) -> bool:
    """But for a rare new start, as of another run."""
    steps = np.diff(values)
    return bool(20 * np.count_nonzero(steps < 0) < np.count_nonzero(steps > 0))


def _values(cells: list[str]) -> NDArray[np.float64]:
    with suppress(ValueError):
        return np.array([float(cell.replace(",", ".")) for cell in cells])
    return np.array([magnitude(cell) for cell in cells], float)
