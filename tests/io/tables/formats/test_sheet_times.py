"""Dates and elapsed times in workbooks of every kind, counted from 1900 or from 1904."""

import datetime as dt

import numpy as np
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table

import shapeqp as sq


def to_xlsx(path, days, style, from_1904):
    with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as book:
        (sheet := book.add_worksheet()).write_row(0, 0, ["x", "y"])
        sheet.write_column(1, 0, days, book.add_format({"num_format": style}))
        sheet.write_column(1, 1, range(len(days)))


def to_xls(path, days, style, from_1904):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    book.dates_1904, shown = from_1904, xlwt.easyxf(num_format_str=style)
    for row, (x, y) in enumerate([("x", "y"), *zip(days, range(len(days)), strict=True)]):
        sheet.write(row, 0, x, shown)
        sheet.write(row, 1, y)
    book.save(path)


def to_ods(path, kind, texts):
    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="data"))
    sheet.addElement(row := table.TableRow())
    for name in "xy":
        row.addElement(table.TableCell(valuetype="string", stringvalue=name))
    for number, text in enumerate(texts):
        sheet.addElement(row := table.TableRow())
        row.addElement(table.TableCell(valuetype=kind, **{f"{kind}value": text}))
        row.addElement(table.TableCell(valuetype="float", value=number))
    book.save(str(path))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


def x_of(path):
    return sq.fit(sq.read_data(path, x="x", y="y"), [sq.Increasing()]).x


every_workbook = pytest.mark.parametrize(
    ("write", "from_1904"), [(write, from_1904) for write in (to_xlsx, to_xls) for from_1904 in (False, True)]
)


@every_workbook
@pytest.mark.parametrize(
    "style", ["h:mm:ss", "h:mm AM/PM", "mm:ss.0", "[h]:mm:ss", "[H]", "[mm]:ss", 'd "days" h:mm', "[$-F400]h:mm:ss"]
)
@pytest.mark.parametrize("days", [[0.25, 0.5, 1.25, 2.5], [-1.5, -0.25, 0, 1], [59.5, 60.5, 61.5, 400]], ids=str)
def test_elapsed_time_is_what_the_workbook_stores_however_it_is_shown(write, from_1904, style, days, path):
    write(path, days, style, from_1904)
    assert (x_of(path) / np.timedelta64(1, "D")).tolist() == days


@every_workbook
@pytest.mark.parametrize("style", ["yyyy-mm-dd", "m/d/yy h:mm", "d-mmm", "dd/mm"])
@pytest.mark.parametrize(
    "dates", [["1904-01-01", "1904-01-02T06", "1904-03-01"], ["2026-01-31T12:30:01", "2200-12-31"]]
)
def test_dates_count_from_the_workbooks_own_first_day(write, from_1904, style, dates, path):
    dates = np.array(dates, "M8[s]")
    days = (dates - np.datetime64("1904-01-01" if from_1904 else "1899-12-30")) / np.timedelta64(1, "D")
    write(path, days.tolist(), style, from_1904)
    np.testing.assert_array_equal(x_of(path), dates)


@every_workbook
def test_a_full_date_that_is_shown_as_a_clock_stays_a_date(write, from_1904, path):
    write(path, [46023.5 - 1462 * from_1904], "h:mm", from_1904)
    assert x_of(path)[0] == np.datetime64("2026-01-01T12")


@pytest.mark.parametrize("write", [to_xlsx, to_xls])
def test_dates_in_1900_skip_the_leap_day_that_never_was(write, path):
    write(path, [32, 59, 61], "yyyy-mm-dd", False)
    np.testing.assert_array_equal(x_of(path), np.array(["1900-02-01", "1900-02-28", "1900-03-01"], "M8[D]"))


@every_workbook
def test_a_number_beyond_all_dates_is_named(write, from_1904, path):
    write(path, [46023, 46024, 1e12, 46025], "yyyy-mm-dd", from_1904)
    with pytest.raises(sq.DataError, match="row 4, column 'x'"):
        x_of(path)


@pytest.mark.parametrize(
    ("texts", "seconds"),
    [
        (["-PT00H15M00S", "PT00H00M00S", "PT00H15M00S"], [-900, 0, 900]),
        (["-PT49H00M00.5S", "-PT24H00M00S", "PT24H00M00S", "PT101H00M01.25S"], [-176400.5, -86400, 86400, 363601.25]),
        (["PT0.5S", "PT15M", "PT90M", "P1D", "P0Y0M1DT2H"], [0.5, 900, 5400, 86400, 93600]),
        (["PT00H14M59.999999997S", "PT23H59M59.999999997S"], [900, 86400]),
    ],
    ids=str,
)
def test_elapsed_time_in_ods_may_be_negative_long_or_in_any_units(texts, seconds, path):
    to_ods(path, "time", texts)
    assert (x_of(path) / np.timedelta64(1, "s")).tolist() == seconds


@pytest.mark.parametrize("text", ["P1M", "PT", "PT999999999999H"])
def test_a_duration_in_ods_that_has_no_length_is_named(text, path):
    to_ods(path, "time", ["PT1H", "PT2H", text, "PT3H"])
    with pytest.raises(sq.DataError, match="row 4, column 'x'"):
        x_of(path)


def test_dates_in_ods_keep_their_fractions_of_a_second(path):
    to_ods(path, "date", texts := ["1899-12-30", "1904-01-01T06:00:00", "2026-01-31T12:30:01.25"])
    assert x_of(path).astype("M8[us]").tolist() == list(map(dt.datetime.fromisoformat, texts))
