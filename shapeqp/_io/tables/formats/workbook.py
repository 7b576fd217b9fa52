"""Tables in workbooks."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from shapeqp._errors import DataError, ShapeQPError
from shapeqp._io.tables.formats import sheets
from shapeqp._io.tables.table import SHEET_ROWS, Row, StoredNumber, check_cell_count
from shapeqp._model.data import durations

MAX_UNPACKED_BYTES = 1_000_000_000
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
SIGNATURES = _ZIP, _OLE


class Workbook:
    def __init__(self, raw: bytes, source: str) -> None:
        self._source = source
        with self._reading():
            self._sheets = self._open(raw)
        self.titles = list(self._sheets)

    def rows(self, title: str, width: int | None = None, used: int = 0) -> Iterator[Row]:
        """The rows of a sheet as text, each cut or padded to ``width`` cells, of which ``used`` will be kept."""
        with self._reading():
            for line, cells in enumerate(self._sheets[title](width), start=1):
                if line > SHEET_ROWS:
                    raise ValueError(f"a sheet has more than {SHEET_ROWS:,} rows")
                check_cell_count(line, used, self._source)  # a sheet does not reliably say how long it is
                yield line, [*map(_text, cells[:width]), *[""] * ((width or 0) - len(cells))]

    def _open(self, raw: bytes) -> sheets.Sheets:
        if raw.startswith(_OLE):
            if "EncryptedPackage".encode("utf-16-le") in raw:
                raise DataError(f"{self._source} is protected by a password; save it without one")
            return sheets.xls_sheets(raw)
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise DataError(f"{self._source} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} MB")
        if any(name.endswith("workbook.xml") for name in archive.namelist()):
            return sheets.xlsx_sheets(raw, archive)
        if "content.xml" in archive.namelist():
            return sheets.ods_sheets(archive)
        raise DataError(f"{self._source} is an archive but not an xlsx or ods workbook; unpack it")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        # openpyxl's warnings are about styles and extensions, which do not matter here.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        try:
            yield
        except (ShapeQPError, MemoryError):
            raise
        except Exception as error:
            # The libraries let through whatever zipfile, zlib and the XML parser raise.
            raise DataError(f"{self._source} is a damaged workbook: {error}") from error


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
