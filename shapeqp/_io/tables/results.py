"""Writing fitted curves as CSV or xlsx: a row for each curve and point."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._extras import require
from shapeqp._io.atomic import replacing
from shapeqp._io.tables.formats.sheet_text import CELL_CHARACTERS, escaped
from shapeqp._io.tables.table import SHEET_ROWS
from shapeqp._model.data import durations

_BLOCK_ROWS = 20_000
_SIGNED_NUMBER = re.compile(r"[-+]\d*[.,]?\d+([eE][-+]?\d+)?")
# Before the first, spreadsheets count a 29 February 1900 that never was.
_SHEET_DATES = np.datetime64("1900-03-01T00:00:00"), np.datetime64("9999-12-31T23:59:59")


class CurveRows:
    """``labels`` are the curve's name, after that of its group if it has one. ``columns`` hold numbers or times,
    or names as objects.
    """

    def __init__(self, labels: Sequence[str], *columns: NDArray[Any]) -> None:
        self.labels, self.columns, self.size = labels, columns, len(columns[0])


@dataclass(frozen=True)
class Results:
    header: Sequence[str]
    curves: Sequence[CurveRows]
    # Told the number of rows in each block that is written, to show progress.
    advance: Callable[[int], object] = int

    @property
    def size(self) -> int:
        return sum(curve.size for curve in self.curves)

    def blocks(self) -> Iterator[CurveRows]:
        for curve in self.curves:
            columns = list(map(readable, curve.columns))
            for start in range(0, curve.size, _BLOCK_ROWS):
                yield (block := CurveRows(curve.labels, *(column[start : start + _BLOCK_ROWS] for column in columns)))
                self.advance(block.size)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def write_results(results: Results, path: Path) -> None:
    """Write xlsx, tab-separated text or CSV, as the suffix of ``path`` says."""
    if is_workbook(path):
        _check_fits_sheet(results, path)
    with replacing(path) as temporary, temporary.open("wb") as file:
        if is_workbook(path):
            _write_workbook(results, file)
        else:
            write_text(results, file, "\t" if path.suffix.lower() == ".tsv" else ",")


def write_text(results: Results, stream: BinaryIO, separator: str = ",") -> None:
    """UTF-8 in any locale, with the shortest digits that give each number back exactly."""

    def write(text: str) -> None:
        # An unbuffered stream may take only a part, and says so by its count alone.
        rest = memoryview(text.encode(errors="replace"))
        while rest:
            rest = rest[stream.write(rest) :]

    write(_joined(results.header, separator) + "\n")
    for block in results.blocks():
        start = _joined(block.labels, separator) + separator if block.labels else ""
        texts = (_texts(column, separator) for column in block.columns)
        write(start + f"\n{start}".join(map(separator.join, zip(*texts, strict=True))) + "\n")


def _texts(column: NDArray[Any], separator: str) -> Iterator[str]:
    if column.dtype.kind == "O":
        return map({name: name and _joined([name], separator) for name in set(column)}.__getitem__, column)
    return map(str, (column.astype(str) if column.dtype.kind == "M" else column).tolist())


def _joined(names: Iterable[str], separator: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=separator).writerow(map(_as_text, names))
    return line.getvalue().removesuffix("\r\n")


def _as_text(name: str) -> str:
    """A spreadsheet would run a name that starts like a formula; an apostrophe keeps it text."""
    is_formula = name.startswith(("=", "+", "-", "@", "\t", "\r")) and not _SIGNED_NUMBER.fullmatch(name)
    return f"'{name}" if is_formula else name


def readable(column: NDArray[Any]) -> NDArray[Any]:
    """Dates in the coarsest unit that holds them, and elapsed times as text."""
    if column.dtype.kind == "m":
        return np.where(lost := np.isnat(column), "NaT", durations.as_text(np.where(lost, 0, column)))
    for unit in ("D", "s", "ms", "us") if column.dtype.kind == "M" else ():
        coarse = column.astype(f"datetime64[{unit}]")
        if np.array_equal(coarse, column, equal_nan=True):
            return coarse
    return column


def _check_fits_sheet(results: Results, path: Path) -> None:
    if results.size >= SHEET_ROWS:
        raise DataError(f"cannot write {path}: {results.size:,} rows are more than a sheet holds; write CSV")
    names = set(results.header)
    for curve in results.curves:
        names.update(curve.labels, *(column for column in curve.columns if column.dtype.kind == "O"))
    if long := [name for name in map(str, names) if len(escaped(name)) > CELL_CHARACTERS]:
        raise DataError(f"cannot write {path}: the name {long[0]!r:.40}… is longer than a cell holds; write CSV")


def _write_workbook(results: Results, file: BinaryIO) -> None:
    openpyxl = require("openpyxl", "excel")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("fit")

    def cell(value: Any) -> Any:
        if not isinstance(value, str | int | float):
            return value
        if value != value:
            return None
        # Left to itself, openpyxl takes "=a" for a formula and rounds numbers to 16 digits.
        typed = openpyxl.cell.WriteOnlyCell(sheet, escaped(value) if isinstance(value, str) else str(value))
        # A sheet has no infinite number, so that is the text "inf" or "-inf", as in CSV.
        typed.data_type = "s" if isinstance(value, str) or math.isinf(value) else "n"
        return typed

    sheet.append([cell(name) for name in results.header])
    for block in results.blocks():
        for row in zip(*map(_for_sheet, block.columns), strict=True):
            sheet.append([cell(item) for item in (*block.labels, *row)])
    book.save(file)


def _for_sheet(x: NDArray[Any]) -> list[Any]:
    """A column as a sheet stores it, or as text where that would lose something."""
    if x.dtype.kind == "f":
        return x.tolist()
    if x.dtype in ("datetime64[D]", "datetime64[s]") and not ((x < _SHEET_DATES[0]) | (x > _SHEET_DATES[1])).any():
        return x.tolist()
    return list(map(str, (x.astype(str) if x.dtype.kind == "M" else x).tolist()))
