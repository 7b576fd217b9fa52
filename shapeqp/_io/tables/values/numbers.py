"""Numbers as people write them. ``float`` converts; this decides what the points and commas mean."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._io.names import listing, numeric_value, shown, tidy
from shapeqp._io.tables.table import StoredNumber, Table

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "missing"}
_MISSING |= {"-", "--", "–", "—", ".", "?"}
_OTHER = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
    for mark in _OTHER
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    text = _normal(cell)
    return _value(text, ".") is not None or _value(text, ",") is not None


def to_number(cell: str, mark: str) -> float | None:
    return _value(_normal(cell), mark)


class NumberReader:
    """Reads the numeric ``columns`` of a table, which share one decimal mark."""

    def __init__(self, table: Table, columns: Sequence[str], mark: str | None) -> None:
        self._table = table
        self._stated = mark is not None
        self.mark, self._reason = (mark, "--decimal says") if mark else self._find_mark(columns)

    def read(self, column: str) -> NDArray[np.float64]:
        """The values of a column, with NaN for missing ones."""
        cells = self._table.columns[column]
        values = self._read_plain(cells)
        if values is None:
            values = np.array([self._read_cell(column, row) for row in range(len(cells))])
            self._check_thousands(column)
        return values

    def _read_plain(self, cells: list[str]) -> NDArray[np.float64] | None:
        """The quick way, for a column of nothing but plain numbers and missing values."""
        text = "".join(cells)
        if "_" in text or _OTHER[self.mark] in text:
            return None
        if self.mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
        with suppress(ValueError):
            return np.array([math.nan if is_missing(cell) else float(cell) for cell in cells])
        return None

    def _read_cell(self, column: str, row: int) -> float:
        cell = self._table.columns[column][row]
        if isinstance(cell, StoredNumber):
            return float(cell)
        text = _normal(cell)
        value = math.nan if is_missing(text) else _value(text, self.mark)
        if value is None:
            raise self._table.bad_cell(column, row, self._fault(text))
        return value

    def _fault(self, text: str) -> str:
        if is_number(text):
            return f"is not a number with a decimal {_MARK_NAME[self.mark]}, which {self._reason} the file uses"
        if text.startswith("=") and self._table.separator is None:
            return "is a formula with no saved result; open the workbook in a spreadsheet program and save it"
        return "is not a number; correct it, or write NA if the value is missing"

    def _marked_cells(self, columns: Sequence[str], marks: str) -> Iterator[tuple[str, int, str]]:
        """The column, row and text of each typed cell that holds one of ``marks``."""
        has_mark = re.compile(f"[{marks}]").search
        for column in columns:
            cells = self._table.columns[column]
            if any(map(has_mark, cells[:1])) or has_mark("".join(cells)):
                for row, cell in enumerate(cells):
                    if has_mark(cell) and not isinstance(cell, StoredNumber):
                        yield column, row, _normal(cell)

    def _find_mark(self, columns: Sequence[str]) -> tuple[str, str]:
        doubtful: dict[str, tuple[str, int]] = {}
        for column, row, text in self._marked_cells(columns, ".,"):
            if _AMBIGUOUS.fullmatch(text):
                doubtful.setdefault(text[-4], (column, row))
                continue
            for mark in _OTHER:
                if _value(text, mark) is not None:
                    return mark, f"{shown(text)} on {self._table.place([self._table.lines[row]])} shows"
        # Semicolons are the sign of a country in which 1.234 may well be over a thousand.
        for mark in ",." if self._table.separator == ";" else ",":
            if mark in doubtful:
                raise self._ambiguous(*doubtful[mark])
        if doubtful and self._table.separator != ",":
            column, row = doubtful["."]
            cell = shown(self._table.columns[column][row])
            self._table.notes.append(f"took the point in {cell} for a decimal point; if not, give --decimal comma")
        return ".", "the other cells suggest"

    def _check_thousands(self, column: str) -> None:
        """Take 1,234 for thousands only beside a 1,234.5: among 0.5 and 1.25 it may be a slip of the hand."""
        if self._stated:
            return
        first = None
        for _, row, text in self._marked_cells([column], _OTHER[self.mark]):
            if _AMBIGUOUS.fullmatch(text):
                first = row if first is None else first
            elif not is_missing(text):
                return
        if first is not None:
            raise self._ambiguous(column, first)

    def _ambiguous(self, column: str, row: int) -> DataError:
        text = _normal(self._table.columns[column][row])
        readings = [f"{_value(text, mark):.10g} (--decimal {name})" for mark, name in _MARK_NAME.items()]
        return self._table.bad_cell(column, row, f"is ambiguous: say whether it is {' or '.join(readings)}")


def exact_keys(table: Table, column: str, values: NDArray[np.float64]) -> NDArray[Any]:
    """The ``values`` of an x or a covariate. Integers beyond 2^53 stay integers, with a mask if some are missing."""
    cells = table.columns[column]
    if (np.abs(values) >= 2**53).any():
        # Times in nanoseconds would lose their last digits as floats.
        with suppress(ValueError, OverflowError):
            missing, keys = np.isnan(values), np.zeros(len(cells), np.int64)
            keys[~missing] = np.array([int(cell) for cell in compress(cells, ~missing)], np.int64)
            return np.ma.array(keys, mask=missing) if missing.any() else keys
    if max(map(len, cells)) > 15:
        _note_merged(table, column, values)
    return values


def _note_merged(table: Table, column: str, values: NDArray[np.float64]) -> None:
    cells, order = table.columns[column], values.argsort()
    for at in np.flatnonzero(values[order[1:]] == values[order[:-1]]).tolist():
        one, other = cells[order[at]], cells[order[at + 1]]
        if one != other and numeric_value(one.strip()) != numeric_value(other.strip()):
            table.notes.append(
                f"{listing([one, other])} in {table.column(column)} are one float, and are fitted as a tie"
            )
            return


def _normal(cell: str) -> str:
    if cell.isascii():
        return cell.strip(" \t\r\n\0")
    # Only widths and spaces: full NFKC would turn 10² into 102.
    signs = (
        unicodedata.normalize("NFKC", sign) if unicodedata.decomposition(sign).startswith(("<wide", "<noB")) else sign
        for sign in tidy(cell)
    )
    return "".join(signs).replace("−", "-").replace("\u2009", " ")


def _value(text: str, mark: str) -> float | None:
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    elif not _PLAIN[mark].fullmatch(text):
        return None
    try:
        return float(text.replace(",", "."))
    except ValueError:
        # Ignoring case, the pattern also takes the dotless i of Turkish for that of "inf".
        return None
