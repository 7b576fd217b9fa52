"""Where results go. Destinations are checked before any work is done."""

from __future__ import annotations

import os
import stat
import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from shapeqp._cli.terminal import standard_output, writing_progress
from shapeqp._errors import DataError
from shapeqp._extras import require
from shapeqp._io.atomic import check_writable, replacing
from shapeqp._io.source import STANDARD_INPUT
from shapeqp._io.tables.results import CurveRows, Results, is_workbook, write_results, write_text

_TABLES = "output", "report", "summary"  # the flags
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
    outputs = {flag: flags[flag] for flag in (*_TABLES, "plot", "save") if isinstance(flags.get(flag), str)}
    if outputs.get("output") == outputs.get("report") == "-":
        raise DataError("--output and --report cannot both go to standard output")
    if printed := next((flag for flag in ("report", "output") if outputs.get(flag) == "-"), "output" not in outputs):
        outputs = {flag: path for flag, path in outputs.items() if flag != printed}
        _reserve(taken, _stream_identity(sys.stdout), "standard output")
    for flag, path in outputs.items():
        _reserve(taken, _identity(path), f"--{flag} {path}")
        _check_format(flag, path)
        check_writable(Path(path))


def _reserve(taken: dict[Hashable, str], identity: Hashable, role: str) -> None:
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
    elif flag in _TABLES and path.suffix.lower() in _NOT_TABLES:
        raise DataError(f"--{flag} {path}: cannot write {path.suffix} files; use .csv, .tsv or .xlsx")
    elif flag in _TABLES and is_workbook(path):
        require("openpyxl", "excel")


def write_curves(
    curves: Sequence[CurveRows], output: str | None, by: str | None = None, columns: Sequence[str] = ("x", "fit")
) -> None:
    write_table(Results(with_group(["curve", *columns], by), curves), output)


def with_group(header: Sequence[str], by: str | None) -> list[str]:
    """With ``--by`` a table starts with the group's column, under its own name unless that is taken."""
    return (
        [*header] if by is None else [next(name for name in (by, "group", "by") if name.lower() not in header), *header]
    )


def write_table(results: Results, output: str | None) -> None:
    with writing_progress(results.size) as advance:
        results = replace(results, advance=advance)
        if output is None or output == "-":
            with standard_output() as stream:
                write_text(results, stream)
        else:
            write_results(results, Path(output))


def save_fit(fit: Any, arguments: Namespace) -> None:
    if arguments.save is not None:
        (fit.compact() if arguments.compact else fit).save(arguments.save)


@contextmanager
def picture(path: str, panels: int = 1) -> Iterator[list[Any]]:
    """Yield the axes of a new figure, which is then saved. This needs no pyplot, and so no display."""
    from shapeqp._plot.panels import new_panels

    figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
    yield new_panels(figure, panels)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
