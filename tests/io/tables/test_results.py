import csv
import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from shapeqp._cli import main
from shapeqp._errors import DataError
from shapeqp._io.tables.formats.workbook import Workbook
from shapeqp._io.tables.results import CurveRows, Results, write_results, write_text

HEADER = ["curve", "x", "fit"]
VALUES = np.array([0.1 + 0.2, 1e-300])


def results(name="a", x=VALUES):
    return Results(HEADER, [CurveRows([name], x, VALUES)])


def rows_of(results):
    write_text(results, stream := io.BytesIO())
    return list(csv.reader(io.StringIO(stream.getvalue().decode())))[1:]


def test_text_gives_every_number_back_exactly():
    values = np.random.default_rng(0).normal(size=50_000)
    rows = rows_of(Results(HEADER, [CurveRows(["a"], values * 1e20, values)]))
    assert [[float(x), float(fit)] for _, x, fit in rows] == np.c_[values * 1e20, values].tolist()


@pytest.mark.parametrize(
    ("name", "written"),
    [("=1+1", "'=1+1"), ("@a", "'@a"), ("-1+A1", "'-1+A1"), ("-40", "-40"), ('a,"b"\nü', 'a,"b"\nü')],
)
def test_names_stay_text_in_csv(name, written):
    assert rows_of(results(name))[0][0] == written


@pytest.mark.parametrize("last", ["2026-01-02", "2026-01-02T10:30:00", "2026-01-02T10:30:00.000000001"])
def test_dates_are_written_as_briefly_as_is_exact(last):
    assert rows_of(results(x=np.array(["2026-01-01", last], "datetime64[ns]")))[1][1] == last


def test_workbooks_keep_names_as_text_and_numbers_exact(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    days = np.array(["2026-01-01", "2026-01-02"], "datetime64[us]")
    write_results(results("=1+1", days), tmp_path / "fit.XLSX")
    name, x, fit = openpyxl.load_workbook(tmp_path / "fit.XLSX").active[2]
    assert (name.value, name.data_type) == ("=1+1", "s")
    assert (x.value, fit.value) == (datetime(2026, 1, 1), 0.1 + 0.2)


def test_a_workbook_with_infinite_limits_can_be_opened(tmp_path):
    y = np.arange(30) / 10 + np.random.default_rng(0).normal(0, 0.3, 30)
    pd.DataFrame({"x": range(30), "y": y}).to_csv(tmp_path / "d.csv", index=False)
    flags = "--x", "x", "--y", "y", "--increasing", "--loss", "absolute", "--band", "--output"
    for name in "o.xlsx", "o.csv":
        assert main(["fit", str(tmp_path / "d.csv"), *flags, str(tmp_path / name)]) == 0
    book = pd.read_excel(tmp_path / "o.xlsx", engine="openpyxl")
    assert len(book) == 30 and np.isinf(book["lower"]).any()
    pd.testing.assert_frame_equal(book, pd.read_csv(tmp_path / "o.csv"), check_dtype=False)


@pytest.mark.parametrize(
    ("x", "cells"),
    [
        (np.array([-np.inf, np.inf]), ["-inf", "inf"]),
        (np.array([np.nan, 1.7976931348623157e308]), [None, 1.7976931348623157e308]),
        (np.array([np.inf, 0.5], np.float32), ["inf", 0.5]),
        (np.array([2**60, 2**60 + 1]), [str(2**60), str(2**60 + 1)]),
        (np.array(["NaT", "2026-01-02"], "M8[ns]"), [None, datetime(2026, 1, 2)]),
        (np.array(["NaT", "NaT"], "M8[s]"), [None, None]),
        (np.array(["1900-02-28", "2026-01-02"], "M8[D]"), ["1900-02-28", "2026-01-02"]),
        (np.array(["2026-01-02", "12026-01-02"], "M8[D]"), ["2026-01-02", "12026-01-02"]),
        (np.array([0, 1], "M8[ms]"), ["1970-01-01T00:00:00.000", "1970-01-01T00:00:00.001"]),
        (np.array([-90, "NaT"], "m8[m]"), ["-1:30:00", "NaT"]),
        (np.array(["#N/A", "=1"], object), ["#N/A", "=1"]),
    ],
    ids=str,
)
def test_a_workbook_opens_and_loses_nothing_whatever_it_holds(x, cells, tmp_path):
    write_results(results(x=x), tmp_path / "fit.xlsx")
    sheet = pytest.importorskip("openpyxl").load_workbook(tmp_path / "fit.xlsx").active
    assert [cell.value for cell in sheet["B"][1:]] == cells
    assert len(pd.read_excel(tmp_path / "fit.xlsx", engine="calamine")) == 2


@pytest.mark.parametrize(
    "name",
    ["a\x01b", "a\x00", "a\r\nb", "_x0001_", "_x005F_x0041_", "_x0041\x01", "a\uffff", "a\udcff", " <&> ", "😀"],
    ids=ascii,
)
def test_any_name_comes_back_from_a_workbook(name, tmp_path):
    write_results(results(name), path := tmp_path / "fit.xlsx")
    assert [cells[0] for _, cells in Workbook(path.read_bytes(), "").rows("fit")] == ["curve", name, name]
    assert len(pd.read_excel(path, engine="calamine")) == 2


def test_a_name_that_no_cell_holds_is_refused_and_not_cut(tmp_path):
    for long in results("a" * 32_768), results(x=np.array(["a", "\x01" * 5000], object)):
        with pytest.raises(DataError, match="longer than a cell holds; write CSV"):
            write_results(long, tmp_path / "fit.xlsx")


def test_more_rows_than_a_sheet_holds_are_refused(tmp_path):
    many = np.zeros(2**20)
    with pytest.raises(DataError, match="more than a sheet holds"):
        write_results(Results(HEADER, [CurveRows(["a"], many, many)]), tmp_path / "fit.xlsx")


def test_the_tsv_suffix_gives_tabs(tmp_path):
    write_results(results(), tmp_path / "fit.tsv")
    assert (tmp_path / "fit.tsv").read_text().splitlines()[::2] == ["curve\tx\tfit", "a\t1e-300\t1e-300"]
