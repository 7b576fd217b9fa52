"""Where results go. Destinations are checked before any work is done."""

from __future__ import annotations

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shapeqp._cli.terminal import standard_output, watch_writing
from shapeqp._errors import DataError
from shapeqp._extras import require
from shapeqp._io.atomic import check_writable, replacing
from shapeqp._io.source import STANDARD_INPUT
from shapeqp._io.tables.results import CurveRows, Results, is_workbook, write_results, write_text

_STANDARD_OUTPUT = (None, "-")
_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_NOT_TABLES = (".xls", ".xlsm", ".ods", ".parquet", ".json", ".html", ".gz", ".zip", *_PICTURES)


def check_outputs(arguments: Namespace) -> None:
    """Refuse an output that cannot be written, or that is an input or another output under any name."""
    flags = vars(arguments)
    taken = {
        _stream_identity(sys.stdin) if path == STANDARD_INPUT else _identity(path): role
        for role, path in (
            ("the input", flags["file"]),
            ("the --spec file", flags.get("spec")),
            ("the --data file", flags.get("data")),
            ("the --null-spec file", flags.get("null_spec")),
        )
        if path is not None
    }
    outputs = {flag: flags[flag] for flag in ("output", "plot", "save") if flags.get(flag) is not None}
    if outputs.get("output") in _STANDARD_OUTPUT:
        outputs.pop("output", None)
        _claim(taken, _stream_identity(sys.stdout), "standard output")
    for flag, path in outputs.items():
        _claim(taken, _identity(path), f"--{flag} {path}")
        _check_format(flag, path)
        check_writable(Path(path))


def _claim(taken: dict[Hashable, str], identity: Hashable, role: str) -> None:
    if identity is not None and identity in taken:
        raise DataError(f"{role} is the same file as {taken[identity]}; choose another name")
    taken[identity] = role


def _identity(path: str) -> Hashable:
    try:
        return _file_identity(os.stat(path))
    except OSError:
        return os.path.normcase(os.path.realpath(path))


def _stream_identity(stream: Any) -> Hashable:
    try:
        return _file_identity(os.fstat(stream.fileno()))
    except (AttributeError, OSError):
        return None


def _file_identity(status: os.stat_result) -> Hashable:
    # Terminals and /dev/null may be shared freely.
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _check_format(flag: str, name: str) -> None:
    path = Path(name)
    if name in ("", "-") or name.endswith(("/", os.sep)):
        raise DataError(f"--{flag} needs the name of a file, not {name!r}")
    if flag == "plot":
        if path.suffix.lower() not in _PICTURES:
            raise DataError(f"--plot {path}: the name must end in one of {', '.join(_PICTURES)}")
        require("matplotlib", "plot")
    elif flag == "output" and path.suffix.lower() in _NOT_TABLES:
        raise DataError(f"--output {path}: cannot write {path.suffix} files; use .csv, .tsv or .xlsx")
    elif flag == "output" and is_workbook(path):
        require("openpyxl", "excel")


def write_curves(
    curves: Sequence[CurveRows], output: str | None, by: str | None = None, columns: Sequence[str] = ("x", "fit")
) -> None:
    header = ["curve", *columns]
    if by is not None:
        header.insert(0, "group" if by.lower() in header else by)
    write_table(Results(header, curves), output)


def write_table(results: Results, output: str | None) -> None:
    with watch_writing(results.size) as advance:
        results = replace(results, advance=advance)
        if output is None or output in _STANDARD_OUTPUT:
            with standard_output() as stream:
                write_text(results, stream)
        else:
            write_results(results, Path(output))


def write_plot(
    draw: Callable[[Any], object], path: str, x: str | None = None, y: str | None = None, panels: int = 0
) -> None:
    """Draw on new axes, or on so many ``panels``, without pyplot and so without a display."""
    from shapeqp._plot.panels import name_axis, new_panels

    figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
    axes = new_panels(figure, panels or 1)
    draw(axes if panels else axes[0])
    for axis, name, plain in ((axes[0].xaxis, x, "x"), (axes[0].yaxis, y, "y")):
        if name is not None:
            name_axis(axis, name, plain)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
