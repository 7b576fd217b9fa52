"""The cells of xlsx, xls and ods files, each through the library that can tell an error from an empty cell.

A formula that was never computed comes out as text that starts with "=".
"""

from __future__ import annotations

import inspect
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeAlias

from shapeqp._extras import require
from shapeqp._io.tables.formats import sheet_times
from shapeqp._io.tables.formats.sheet_text import unescaped

# For each title, a function that gives the sheet's rows from the first on, and may cut them to a width.
Sheets: TypeAlias = dict[str, Callable[[int | None], Iterable[Sequence[Any]]]]


def xlsx_sheets(raw: bytes, archive: zipfile.ZipFile) -> Sheets:
    openpyxl = require("openpyxl", "excel")
    # Programs that write formulas but cannot compute them store 0 as the result, and ask for a calculation on loading.
    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    pending = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings))

    @cache
    def book(results: bool) -> Any:
        opened = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=results, keep_links=False)
        opened._date_formats = set()  # leaves times as numbers: openpyxl would turn elapsed days into dates
        for sheet in opened.worksheets:
            sheet.reset_dimensions()  # some programs record too small a size, which would hide rows
        return opened

    from_1904 = book(False).epoch.year == 1904

    @cache
    def is_time(style: str) -> bool:
        return sheet_times.is_elapsed(style) or openpyxl.styles.is_date_format(style)

    @cache
    def computed_columns(title: str) -> set[int]:
        pairs = (zip(*rows, strict=False) for rows in zip(book(False)[title], book(True)[title], strict=False))
        return {cell.column for row in pairs for cell, saved in row if cell.data_type == "f" and saved.value}

    def value(title: str, cell: Any, saved: Any) -> Any:
        # openpyxl gives formulas or their results, and shows one that was never computed as empty.
        absent = saved.value is None and saved.data_type == "n"
        if cell.data_type == "f" and (
            absent or (pending and saved.value == 0 and cell.column not in computed_columns(title))
        ):
            return cell.value if isinstance(cell.value, str) else "="
        if type(saved.value) in (int, float) and saved.has_style:
            with suppress(IndexError):  # a style that the file does not define
                if is_time(style := saved.number_format):
                    return sheet_times.as_shown(sheet_times.from_serial(saved.value, style, from_1904), style)
        return unescaped(saved.value) if isinstance(saved.value, str) else saved.value

    def rows(title: str, width: int | None) -> Iterator[list[Any]]:
        results = None
        for line, cells in enumerate(book(False)[title].iter_rows(max_col=width)):
            saved = cells
            if any(cell.data_type == "f" for cell in cells):
                results = results or enumerate(book(True)[title].iter_rows(max_col=width))
                saved = next(row for number, row in results if number == line)
            yield [value(title, *pair) for pair in zip(cells, saved, strict=False)]

    return {sheet.title: partial(rows, sheet.title) for sheet in book(False).worksheets}


def xls_sheets(raw: bytes) -> Sheets:
    xlrd = require("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), formatting_info=True)
    formats = [getattr(book.format_map.get(style.format_key), "format_str", None) or "" for style in book.xf_list]

    def value(cell: Any, numeric: bool) -> Any:
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            style = formats[cell.xf_index] if cell.xf_index < len(formats) else ""
            if cell.ctype == xlrd.XL_CELL_DATE or sheet_times.is_elapsed(style):  # xlrd takes [h] for a plain number
                return sheet_times.from_serial(cell.value, style, book.datemode == 1)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_TEXT and not (cell.value or numeric):  # as programs leave a formula's result
            return "="
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, width: int | None) -> Iterator[list[Any]]:
        numeric = [xlrd.XL_CELL_NUMBER in sheet.col_types(column) for column in range(sheet.ncols)]
        return (list(map(value, cells, numeric)) for cells in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


_ODS_CELL = re.compile(rb"<table:table-cell\b(?=[^>]*\b(?:table:formula|office:time-value)=)([^>]*?)(/?>)")
_ODS_TIME = re.compile(rb"""office:time-value=["']([^"'<]*)""")


def _ods_marked(cell: re.Match[bytes]) -> bytes:
    """calamine shows an error or a formula without a result as empty, and reads only times of day. These get a text."""
    if b'calcext:value-type="error"' in cell[1]:
        text = b"#ERROR"
    elif time := _ODS_TIME.search(cell[1]):
        text = sheet_times.from_iso(time[1].decode()).encode()
    elif b"office:value-type" in cell[1]:
        return cell[0]
    else:
        text = b"="
    repeats = b"".join(re.findall(rb' table:number-columns-repeated="\d+"', cell[1]))
    return b'<table:table-cell%s office:value-type="string" office:string-value="%s"%s' % (repeats, text, cell[2])


def ods_sheets(archive: zipfile.ZipFile) -> Sheets:
    calamine = require("python_calamine", "excel")
    with zipfile.ZipFile(file := io.BytesIO(), "w") as marked:
        for name in "mimetype", "META-INF/manifest.xml", "content.xml":
            marked.writestr(name, _ODS_CELL.sub(_ods_marked, archive.read(name)))
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.getvalue()))
    # Newer versions warn unless they are told about merged cells, and older ones do not take the argument.
    options = dict.fromkeys({"load_merged_cells"} & {*inspect.signature(book.get_sheet_by_name).parameters}, False)

    def rows(title: str, width: int | None) -> list[list[Any]]:
        return book.get_sheet_by_name(title, **options).to_python(skip_empty_area=False)

    return {title: partial(rows, title) for title in book.sheet_names}
