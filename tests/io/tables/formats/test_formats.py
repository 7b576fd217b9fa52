"""The same made-up table in every format, read through ``read_data``."""

import bz2
import datetime as dt
import gzip
import lzma
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table
from pyarrow import feather, parquet

import shapeqp as sq
from shapeqp._io.tables import reading

FRAME = pd.DataFrame({"x": [2, 1, 2, 1], "y": [0.1 + 0.2, 1.234, -2.5, 1e-7], "c": list("bbaa"), "w": [1, 2, 1, 2]})


def to_xls(rows, path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell == "#DIV/0!":
                sheet.row(row).set_cell_error(column, cell)
            elif isinstance(cell, dt.timedelta):
                sheet.write(row, column, cell / dt.timedelta(1), xlwt.easyxf(num_format_str="[h]:mm:ss"))
            else:
                style = xlwt.easyxf(num_format_str="yyyy-mm-dd" if isinstance(cell, dt.date) else "general")
                sheet.write(row, column, xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell, style)
    book.save(path)


def to_ods(rows, path):
    book = opendocument.OpenDocumentSpreadsheet()
    book.spreadsheet.addElement(sheet := table.Table(name="data"))
    for cells in rows:
        sheet.addElement(row := table.TableRow())
        for cell in cells:
            if isinstance(cell, dt.timedelta):
                fields = {"valuetype": "time", "timevalue": f"PT{cell // dt.timedelta(hours=1):02}H00M00S"}
            elif isinstance(cell, dt.date):
                fields = {"valuetype": "date", "datevalue": cell.isoformat()}
            elif isinstance(cell, str):
                fields = {"formula": f"of:{cell}"} if cell[0] == "=" else {"valuetype": "string", "stringvalue": cell}
            else:
                fields = {"valuetype": "float", "value": repr(cell)}
            row.addElement(table.TableCell(**fields))
    book.save(str(path))


def to_xlsx(rows, path):
    with xlsxwriter.Workbook(path) as book:
        sheet, styles = book.add_worksheet(), {dt.date: "yyyy-mm-dd", dt.timedelta: "[h]:mm:ss"}
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell, book.add_format({"num_format": styles.get(type(cell), "General")}))


def arrow(write):
    return lambda rows, path: write(
        pa.Table.from_pylist([dict(zip(rows[0], row, strict=True)) for row in rows[1:]]), path
    )


def packed(module):
    return lambda rows, path: path.write_bytes(
        module.compress("\n".join(";".join(map(str, row)) for row in rows).encode())
    )


WORKBOOKS = {"xls": to_xls, "ods": to_ods, "xlsx": to_xlsx}
SQUEEZED = {"parquet": arrow(parquet.write_table), "feather": arrow(feather.write_feather)}
SQUEEZED |= {module.__name__: packed(module) for module in (gzip, bz2, lzma)}
WRITERS = WORKBOOKS | SQUEEZED


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"


@pytest.mark.filterwarnings("error:::tests")
@pytest.mark.parametrize("kind", WRITERS)
def test_a_long_table_gives_the_data_of_its_frame(kind, path):
    WRITERS[kind]([list(FRAME), *FRAME.to_numpy().tolist()], path)
    columns = {"x": "x", "y": "y", "curve": "c", "weights": "w"}
    read, expected = (
        sq.fit(data, [sq.Chain()]) for data in (sq.read_data(path, **columns), sq.Data.from_frame(FRAME, **columns))
    )
    assert read.names == expected.names
    np.testing.assert_allclose(
        [read.fitted, read.residuals], [expected.fitted, expected.residuals], rtol=1e-15, atol=1e-15
    )


@pytest.mark.parametrize(
    "x", [[dt.date(2026, 4, 3), dt.date(2026, 4, 5)], [dt.timedelta(hours=6), dt.timedelta(hours=101)]], ids=repr
)
@pytest.mark.parametrize("kind", WRITERS)
def test_dates_and_elapsed_times_keep_their_kind(kind, x, path):
    WRITERS[kind]([["x", "y"], [x[0], 1], [x[1], 2]], path)
    with pytest.warns(UserWarning, match="column 1 is 'x'"):
        fit = sq.fit(sq.read_data(path, x=1, y="y"))
    np.testing.assert_array_equal(fit.x, sq.fit([1, 2], x=x).x)
    assert fit.fitted == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("cell", "cause"), [("=A2*2", "is a formula with no saved result"), ("#DIV/0!", "not a number")]
)
@pytest.mark.parametrize("kind", WORKBOOKS)
def test_an_error_or_a_formula_that_was_never_computed_is_refused(kind, cell, cause, path):
    WORKBOOKS[kind]([["x", "y", "z"], [1, cell, 5], [2, cell, 6]], path)
    with pytest.raises(sq.DataError, match=f"row 2, column 'y'.*{cause}"):
        sq.read_data(path, x="x", y="y")
    assert sq.fit(sq.read_data(path, x="x", y="z")).fitted == pytest.approx([5, 6])


def test_a_zero_among_results_that_the_writer_supplied_is_a_zero(path):
    with xlsxwriter.Workbook(path) as book:
        (sheet := book.add_worksheet()).write_row(0, 0, ["x", "y"])
        for row in range(3):
            sheet.write(row + 1, 0, row)
            sheet.write_formula(row + 1, 1, f"=A{row + 2}*2", None, 2 * row)
    assert sq.fit(sq.read_data(path, x="x", y="y")).fitted == pytest.approx([0, 2, 4])


@pytest.mark.parametrize("kind", SQUEEZED)
def test_the_limit_is_on_the_unpacked_size(kind, path, monkeypatch):
    SQUEEZED[kind]([["x", "y"], *[[1, 2]] * 20_000], path)
    monkeypatch.setattr(reading, "MAX_TABLE_BYTES", 50_000)
    assert path.stat().st_size < 50_000
    with pytest.raises(sq.DataError, match=r"unpack.* the limit"):
        sq.read_data(path, x="x", y="y")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_cut_short_is_refused(kind, path):
    WRITERS[kind]([["x", "y"], *[[x, x**2] for x in range(300)]], path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(sq.DataError, match=r"damaged|cannot be read"):
        sq.read_data(path, x="x", y="y")


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("xls", "xlrd", "excel"), ("ods", "python_calamine", "excel"), ("parquet", "pyarrow", "arrow")],
)
def test_a_missing_extra_is_named_with_its_command(kind, module, extra, path, monkeypatch):
    WRITERS[kind]([["x", "y"], [1, 2]], path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"extra {extra!r}.*pip install {module.replace('_', '-')}$"):
        sq.read_data(path, x="x", y="y")


def test_parquet_keeps_nulls_long_integers_and_an_order_of_labels(path):
    labels = pa.DictionaryArray.from_arrays([1, 0, 1], ["low", "high"], ordered=True)
    parquet.write_table(pa.table({"x": [2**60, 2**60, 2**60 + 1], "y": [1.0, 2.0, None], "c": labels}), path)
    with pytest.warns(UserWarning, match="'y' has no value on row 3"):
        fit = sq.fit(sq.read_data(path, x="x", y="y", curve="c"))
    assert (fit.names, fit.x.tolist()) == (("low", "high"), [2**60, 2**60 + 1])


def test_python_hears_of_arguments_and_not_of_flags(path):
    path.write_text("x;a;b\n1;1,234;2\n")
    with pytest.raises(sq.DataError, match=r'1234 \(decimal="point"\) or 1.234 \(decimal="comma"\)'):
        sq.read_data(path, x="x", y="a")
    fitted = sq.fit(sq.read_data(path, x="x", y=["a", "b"], decimal="comma")).fitted
    assert fitted == {"a": pytest.approx([1.234]), "b": pytest.approx([2])}


@pytest.mark.parametrize(
    "arguments", [{"y": []}, {"y": 1.5}, {"y": "x"}, {"decimal": "dot"}, {"sheet": 1}, {"x": None}]
)
def test_bad_arguments_are_refused(arguments, path):
    path.write_text("x,y\n1,2\n")
    with pytest.raises(sq.DataError, match=next(iter(arguments))):
        sq.read_data(path, **{"x": "x", "y": "y"} | arguments)
