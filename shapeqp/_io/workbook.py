"""Tables in xlsx workbooks."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError, ShapeQPError
from shapeqp._extras import require
from shapeqp._io.header import SEARCHED_ROWS, Header, find_header, likely_header, missing_column
from shapeqp._io.names import listing, match_name
from shapeqp._io.table import SHEET_ROWS, Row, StoredNumber
from shapeqp._model import durations

MAX_UNPACKED_BYTES = 1_000_000_000


class Workbook:
    def __init__(self, raw: bytes, source: str) -> None:
        self._raw = raw
        self._source = source
        with self._reading():
            self._check_archive()
            self._sheets = self._open(results=False)

    def find_layout(self, wanted: Sequence[str], sheet: str | None) -> tuple[str, Header]:
        """The title of the one sheet that has the wanted columns, and its header."""
        titles = list(self._sheets) if sheet is None else [match_name(sheet, list(self._sheets), "sheet")]
        heads = {title: list(islice(self.rows(title), SEARCHED_ROWS)) for title in titles}
        found = {title: header for title, head in heads.items() if (header := find_header(head, wanted))}
        if len(found) > 1:
            raise DataError(f"{self._source} has the columns on sheets {listing(list(found))}; choose one with --sheet")
        if not found:
            raise missing_column(self._source, likely_header(map(_padded, heads.values()), wanted), wanted)
        return found.popitem()

    def rows(self, title: str, width: int | None = None) -> Iterator[Row]:
        """The rows of a sheet as text, each cut or padded to ``width`` cells."""
        results = None
        with self._reading():
            for line, cells in _numbered(self._sheets[title], width):
                if any(cell.data_type == "f" for cell in cells):
                    results = results or _numbered(self._results[title], width)
                    saved = next(row for number, row in results if number == line)
                    cells = tuple(map(_result_or_formula, saved, cells))
                yield line, [_text(cell.value) for cell in cells]

    @cached_property
    def _results(self) -> dict[str, Any]:
        # openpyxl gives formulas or their results, and shows a formula that was never computed as empty.
        return self._open(results=True)

    def _open(self, results: bool) -> dict[str, Any]:
        openpyxl = require("openpyxl", "excel")
        book = openpyxl.load_workbook(io.BytesIO(self._raw), read_only=True, data_only=results, keep_links=False)
        for sheet in book.worksheets:
            # Some programs record too small a size, which would hide rows.
            sheet.reset_dimensions()
        return {sheet.title: sheet for sheet in book.worksheets}

    def _check_archive(self) -> None:
        with zipfile.ZipFile(io.BytesIO(self._raw)) as archive:
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise DataError(f"{self._source} is an archive but not an xlsx workbook; save it as xlsx or CSV")
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise DataError(f"{self._source} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        # Its warnings are about styles and extensions, which do not matter here.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            yield
        except (ShapeQPError, MemoryError):
            raise
        except Exception as error:
            # openpyxl lets through whatever zipfile, zlib and the XML parser raise.
            raise DataError(f"{self._source} is a damaged workbook: {error}") from error


def _numbered(sheet: Any, width: int | None) -> Iterator[tuple[int, tuple[Any, ...]]]:
    for line, cells in enumerate(sheet.iter_rows(max_col=width), start=1):
        if line > SHEET_ROWS:
            raise ValueError(f"a sheet has more than {SHEET_ROWS:,} rows")
        yield line, cells


def _result_or_formula(result: Any, formula: Any) -> Any:
    return formula if result.value is None and result.data_type == "n" else result


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):
        return durations.as_text(np.array([value], "m8[us]"))[0]
    return str(value)


def _padded(rows: list[Row]) -> list[Row]:
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
