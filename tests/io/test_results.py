import csv
import io
from datetime import datetime

import numpy as np
import pytest

from shapeqp._errors import DataError
from shapeqp._io.results import CurveRows, Results, write_results, write_text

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


def test_more_rows_than_a_sheet_holds_are_refused(tmp_path):
    many = np.zeros(2**20)
    with pytest.raises(DataError, match="more than a sheet holds"):
        write_results(Results(HEADER, [CurveRows(["a"], many, many)]), tmp_path / "fit.xlsx")


def test_the_tsv_suffix_gives_tabs(tmp_path):
    write_results(results(), tmp_path / "fit.tsv")
    assert (tmp_path / "fit.tsv").read_text().splitlines()[::2] == ["curve\tx\tfit", "a\t1e-300\t1e-300"]
