import io
import math
import sys
import zipfile
from datetime import datetime

import pytest

from shapeqp._errors import DataError, MissingExtraError
from shapeqp._io.tables.formats import workbook

openpyxl = pytest.importorskip("openpyxl")
ROWS = [["x", "y"], [1, 1.234], [2, 2.5]]


def saved(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(content, old, new):
    """The workbook with its XML changed, as other programs write it."""
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


@pytest.mark.parametrize(
    "sheets",
    [
        {"data": ROWS},
        {"notes": [["about x and y"]], "data": ROWS},
        {"data": [["Run 7"], [], [None, "X ", "Y"], [None, "mm", "N"], [None, 1, 1.234], [], [None, 2, 2.5]]},
        {"data": [["x", "y"], ["1", 1.234], [2, "2,5"]]},
        {"data": [["x", "y"], [1, 1.234, None, "a remark"], [2, 2.5]]},
    ],
)
def test_workbooks_give_the_clean_values(read, sheets):
    result = read(saved(**sheets))
    assert (result.x, result.y) == ([1, 2], [1.234, 2.5])


def test_dates_and_numeric_names_come_from_typed_cells(read):
    days = [datetime(2026, 4, 3), datetime(2026, 4, 3, 12, 30)]
    result = read(saved(data=[["x", 275, "c"], [days[0], 1, 180.0], [days[1], 2, 90]]), y=["275"], curve="c")
    assert (result.x, result.names) == (days, ["90", "180"])


def test_two_fitting_sheets_need_the_flag(read):
    content = saved(first=ROWS, second=[["x", "y"], [1, 7]])
    with pytest.raises(DataError, match="'first', 'second'; choose one with --sheet"):
        read(content)
    assert read(content, sheet="Second").y == [7]
    with pytest.raises(DataError, match="no sheet 'third'"):
        read(content, sheet="third")


def test_a_formula_gives_its_saved_result_and_is_refused_without_one(read):
    content = saved(data=[*ROWS, [3, "=B3*2"]])
    with pytest.raises(DataError, match=r"sheet 'data', row 4, column 'y'.*no saved result"):
        read(content)
    assert read(edited(content, b"</f>", b"</f><v>5</v>")).y == [1.234, 2.5, 5]
    assert math.isnan(read(edited(content, b'<c r="B4"', b'<c r="B4" t="str"')).y[2])


def test_a_wrong_recorded_size_hides_no_rows(read):
    assert read(edited(saved(data=ROWS), b'ref="A1:B3"', b'ref="A1:A2"')).x == [1, 2]


@pytest.mark.parametrize("cell", ["#DIV/0!", True, datetime(2026, 1, 2)])
def test_a_cell_that_is_no_number_is_named(read, cell):
    with pytest.raises(DataError, match="row 4, column 'y'"):
        read(saved(data=[*ROWS, [3, cell]]))


def test_a_missing_column_lists_those_present(read):
    with pytest.raises(DataError, match="no column 'z'; choose from 'x', 'y'"):
        read(saved(data=ROWS), y=["z"])


def test_a_damaged_workbook_is_refused(read):
    content = saved(data=ROWS)
    for damaged in (content[:-50], edited(content, b"</sheetData>", b"<")):
        with pytest.raises(DataError, match="damaged workbook"):
            read(damaged)


def test_the_unpacked_size_is_limited(read, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match="unpacks to more than the limit"):
        read(saved(data=ROWS))


def test_a_missing_extra_gives_the_line_that_installs_it(read, monkeypatch):
    content = saved(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(MissingExtraError, match="pip install openpyxl"):
        read(content)
