"""Reading a table from Python, as the command does."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._io.source import as_path
from shapeqp._model.data.data import Data, is_serial, presented

_MARKS = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}


def read_data(
    path: str | os.PathLike[str],
    *,
    x: str | int,
    y: str | int | Sequence[str | int],
    curve: str | int | None = None,
    weights: str | int | Sequence[str | int] | None = None,
    x_scale: str = "linear",
    subject: str | int | None = None,
    serial: bool = False,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    section: int | None = None,
    transpose: bool = False,
    fill_down: bool = False,
) -> Data:
    """Read a text table, a workbook, or a Parquet or Feather file, as ``shapeqp fit`` does. Its notes are warnings.

    Parameters
    ----------
    x, y, curve, weights
        Columns, by name or by number from 1. In a wide table ``y`` lists a column for each curve; in a long one
        ``curve`` is the column of labels. The curves' names are text, and results come back as for a frame.
    subject
        The column that gives each row's subject. In a wide table it serves all curves.
    x_scale, serial
        As for ``Data``.
    decimal, date_format, encoding, sheet
        Needed only where the file is ambiguous: ``"point"`` or ``"comma"``; ``strptime`` codes; a code page; a title.
    section
        Which table to read, from 1, where the file or the sheet has several.
    transpose
        Whether the table has a row for each curve. ``x``, ``y``, ``curve`` and ``weights`` then choose rows.
    fill_down
        Whether an x or a label is written once, for the rows below it that leave its cell empty, as merged cells do.
        The name of a y then also serves the unnamed columns of replicates that follow it.
    """
    from shapeqp._io.tables.observations import Columns, Observations
    from shapeqp._io.tables.wanted import ReadOptions

    if not isinstance(decimal, str | None) or decimal not in _MARKS:
        raise DataError(f'decimal must be "point" or "comma", not {decimal!r:.60}')
    for option, value in {"date_format": date_format, "encoding": encoding, "sheet": sheet}.items():
        if not isinstance(value, str | None):
            raise DataError(f"{option} must be text, not {value!r:.60}")
    if section is not None and (isinstance(section, bool) or not isinstance(section, int | np.integer) or section < 1):
        raise DataError(f"section must be a whole number from 1, not {section!r:.60}")
    for option, flag in {"transpose": transpose, "fill_down": fill_down}.items():
        if not isinstance(flag, bool | np.bool_):
            raise DataError(f"{option} must be True or False, not {flag!r:.60}")
    options = ReadOptions(
        encoding, _MARKS[decimal], date_format, sheet, section and int(section), bool(transpose), bool(fill_down)
    )
    names = _names(y, "y")
    if not names:
        raise DataError("y must give a column, or list columns")
    serial = is_serial(serial)
    try:
        columns = Columns(
            _name(x, "x"),
            names,
            None if curve is None else _name(curve, "curve"),
            _names(weights, "weights"),
            subject=None if subject is None else _name(subject, "subject"),
        )
        table = Observations(as_path(path), columns, options)
        data = table.data(curves := table.curves(table.rows), x_scale, serial)
    except DataError as error:
        raise DataError(_for_python(str(error))) from error.__cause__
    for note in table.notes:
        warnings.warn(_for_python(note), stacklevel=2)
    if curve is not None:
        return presented(data, rows=np.concatenate(list(curves.values())))
    return presented(data, form="vector") if np.isscalar(y) else data


def _name(column: Any, role: str) -> str:
    if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
        raise DataError(f"{role} must be the name or the number of a column, not {column!r:.60}")
    return str(column)


def _names(columns: Any, role: str) -> list[str]:
    several = isinstance(columns, Sequence | np.ndarray) and not isinstance(columns, str)
    return [] if columns is None else [_name(column, role) for column in (columns if several else [columns])]


def _for_python(message: str) -> str:
    """The command's flags as arguments."""
    message = re.sub(
        r"(?<= |\()--decimal (point|comma)", r'decimal="\1"', message.replace(' --date-format "', ' date_format="')
    )
    message = re.sub(
        r"(?<= )--section (?=\d)", "section=", re.sub(r"(?<=give )--(transpose|fill-down)", r"--\1=True", message)
    )
    flags = r"(?<![\w'-])--(x|y|curve|weights|subject|decimal|date-format|encoding|sheet|section|transpose|fill-down)\b"
    return re.sub(flags, lambda flag: flag[1].replace("-", "_"), message.replace(" and --by", ""))
