"""Columns whose cells name a curve or a group."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from shapeqp._io.names import listing, loose_key, tidy
from shapeqp._io.tables.table import StoredNumber, Table
from shapeqp._io.tables.values.numbers import is_missing, to_number

Rows = NDArray[np.intp]
FILL_DOWN = "or give --fill-down if it is written once for the rows below it"
# These say that a number is missing, but are as likely to be labels: no treatment, or the control beside "+".
_LABELS = "none", "-"


@dataclass(frozen=True)
class Labels:
    """The distinct ``names`` in order, and for each row the position of its name."""

    names: list[str]
    codes: NDArray[np.intp]

    def split(self, rows: Rows) -> Iterator[tuple[str, Rows]]:
        """Each name that occurs among ``rows``, with its rows in the order of the file."""
        ordered = rows[np.argsort(self.codes[rows], kind="stable")]
        for part in np.split(ordered, np.flatnonzero(np.diff(self.codes[ordered])) + 1):
            yield self.names[self.codes[part[0]]], part


def read_labels(table: Table, column: str, decimal: str) -> Labels:
    """Names stay text, so 007 and 1.10 survive; they sort by value if they are all numbers."""
    cells = table.columns[column]
    spelling = {cell: tidy(cell) for cell in dict.fromkeys(cells)}
    for cell, name in spelling.items():
        if not name:
            raise table.bad_cell(column, cells.index(cell), f"names nothing; fill in a name, {FILL_DOWN}")
    spelling, names = _in_order(spelling, decimal)
    if column in table.orders:
        names = list(dict.fromkeys(spelling[cell] for cell in table.orders[column] if cell in spelling))
    _note_lookalikes(table, column, names)
    position = {name: at for at, name in enumerate(names)}
    code = {cell: position[name] for cell, name in spelling.items()}
    return Labels(names, np.fromiter(map(code.__getitem__, cells), np.intp, len(cells)))


def read_labels_with_gaps(table: Table, column: str, decimal: str, known: Sequence[str] = ()) -> Labels:
    """The code is −1 where a cell is empty, or says NA and is not among the ``known`` labels."""
    cells = table.columns[column]
    gone = {cell for cell in set(cells) if is_missing(tidy(cell)) and tidy(cell).lower() not in _LABELS}
    gone -= {cell for cell in gone if tidy(cell) in known or (table.has_nulls and tidy(cell))}
    present = [cell not in gone for cell in cells]
    part = replace(table, columns={column: cells})
    part.keep(present)
    found, codes = read_labels(part, column, decimal), np.full(len(cells), -1, np.intp)
    codes[present] = found.codes
    return Labels(found.names, codes)


def _in_order(spelling: dict[str, str], decimal: str) -> tuple[dict[str, str], list[str]]:
    """The name of each cell, with a point for a decimal comma, and the sorted names."""
    # A workbook's own numbers have points, whatever mark its text uses.
    for mark in ".," if any(isinstance(cell, StoredNumber) for cell in spelling) else decimal + ".,":
        values = {name: to_number(name, mark) for name in spelling.values()}
        if None in values.values():
            continue
        plain = {name: name if "." in name else name.replace(mark, ".") for name in values}
        ranked = sorted(values, key=lambda name: (values[name], name))
        names = list(dict.fromkeys(plain[name] for name in ranked))
        return {cell: plain[name] for cell, name in spelling.items()}, names
    return spelling, sorted(set(spelling.values()))


def _note_lookalikes(table: Table, column: str, names: list[str]) -> None:
    seen: dict[object, str] = {}
    for name in names:
        twin = seen.setdefault(loose_key(name), name)
        if twin != name:
            table.notes.append(f"{table.column(column)} has both {listing([twin, name])}; they are kept apart")
            return
