import datetime as dt
import io

import numpy as np
import openpyxl
import pytest

from shapeqp._errors import DataError


def seconds(result):
    return (result.dates / np.timedelta64(1, "s")).tolist()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0:15:00", "24:15:00", "101:00:00"], [900, 87300, 363600]),
        (["00:00:00.25", "00:00:01", "0:00:01.000000001"], [0.25, 1, 1.000000001]),
        (["0:00:00,5", "0:00:01,25"], [0.5, 1.25]),
        (["-0:00:30", " 0:00:00 "], [-30, 0]),
        (["59:30", "1:00:00", "61:00.5"], [3570, 3600, 3660.5]),
        (["0 days 00:15:00", "1 day, 0:15:00", "2.00:15:00"], [900, 87300, 173700]),
    ],
)
def test_forms_of_elapsed_time(read, cells, expected):
    result = read("x;y\n" + "".join(f"{cell};1\n" for cell in cells))
    assert (seconds(result), result.notes) == (expected, "")


@pytest.mark.parametrize("cell", ["0:61:00", "0:15:0", "12", "9999999:00:00", "-1 days 23:00:00", "1900-01-02"])
def test_a_bad_elapsed_time_is_named(read, cell):
    with pytest.raises(DataError, match=r"line 4, column 'x'.* is not an elapsed time"):
        read(f"x,y\n0:00:00,1\n0:15:00,2\n{cell},3\n0:45:00,4\n")


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("0:15,1\n0:30,2\n", "read as minutes and seconds"),
        ("23:45:00,1\n0:15:00,2\n", "starts again on line 3"),
        ("0:15:00,1\n0:30:00,2\n0:00:00,\n0:00:00,\n", "left out lines 4, 5, after the data"),
    ],
)
def test_what_is_assumed_of_elapsed_times_is_noted(read, rows, note):
    result = read(f"x,y\n{rows}")
    assert result.y == [1, 2] and note in result.notes


def test_a_stated_format_still_reads_times_of_day(read):
    assert read("x,y\n12:15:00,1\n", date_format="%H:%M:%S").dates[0] == np.datetime64("1900-01-01T12:15")


@pytest.mark.parametrize("style", ["[h]:mm:ss", "h:mm:ss"])
def test_a_workbook_may_format_elapsed_time_either_way(read, style):
    book = openpyxl.Workbook()
    book.active.append(["x", "y"])
    for row, hours in enumerate([0.25, 23, 24, 49.5], start=2):
        book.active.append([dt.timedelta(hours=hours), 1])
        book.active.cell(row, 1).number_format = style
    book.save(file := io.BytesIO())
    assert seconds(read(file.getvalue())) == [900, 82800, 86400, 178200]
