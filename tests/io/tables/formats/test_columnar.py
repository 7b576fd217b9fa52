"""Parquet and Feather files give the same as the frames that they were written from."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import shapeqp as sq
from shapeqp._cli import main
from tests.support.columns import CATEGORIES, CONTAINERS, GRADES, KINDS, LABELS, ORDERED

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:.*has no value on", "ignore:.*have a time zone", "ignore:left out"
)

HOLDERS = {name: CONTAINERS[name] for name in ("pandas array", "Polars", "Arrow chunks")}
HOLDERS["dictionary"] = CATEGORIES["dictionary in chunks"]
every_holder = pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)


@pytest.fixture(params=["parquet", "feather"])
def written(request, tmp_path):
    """Writes columns with the library of "c", and returns the path."""

    def write(**columns):
        path, is_parquet = tmp_path / f"table.{request.param}", request.param == "parquet"
        if isinstance(columns["c"], pl.Series):
            (pl.DataFrame.write_parquet if is_parquet else pl.DataFrame.write_ipc)(pl.DataFrame(columns), path)
        elif isinstance(columns["c"], pa.Array | pa.ChunkedArray):
            (parquet.write_table if is_parquet else feather.write_feather)(pa.table(columns), path)
        else:
            getattr(pd.DataFrame(columns), f"to_{request.param}")(path)
        return path

    return write


def column_of(hold, kind, pattern):
    return hold([None if at is None else KINDS[kind][0][at] for at in pattern], kind)


def as_term(path, constraints='[{ type = "Increasing" }]'):
    """The fit that the command makes of y on column "c"."""
    spec, saved = path.with_name("spec.toml"), path.with_name("fit.json")
    spec.write_text(f'[[terms]]\ncolumn = "c"\nbasis = "none"\nconstraints = {constraints}')
    assert main(["fit", str(path), "--y", "y", "--spec", str(spec), "--save", str(saved)]) == 0
    return sq.load(saved)


@every_holder
@pytest.mark.parametrize("kind", ["floats", "short floats", "integers", "decimals", "booleans"])
def test_numbers_and_booleans_are_outcomes_and_their_nulls_are_missing(kind, hold, written):
    columns = {"x": [1, 2, 3, 4], "c": column_of(hold, kind, [2, None, 0, 1])}
    read, expected = sq.read_data(written(**columns), x="x", y="c"), sq.Data.from_frame(columns, x="x", y="c")
    read, expected = (sq.fit(data, [sq.Increasing()]) for data in (read, expected))
    np.testing.assert_array_equal([read.fitted, read.residuals], [expected.fitted, expected.residuals])


def test_booleans_are_weights_and_x_under_either_decimal_mark(written):
    path = written(c=[False, True, True], y=[1.0, 2.0, 9.0], w=[True, True, False])
    for mark in "point", "comma":
        fit = sq.fit(sq.read_data(path, x="c", y="y", weights="w", decimal=mark), [sq.Increasing()])
        assert (fit.x.tolist(), fit.fitted.tolist()) == ([0, 1], [1, 2, 2])


def test_booleans_are_ordered_labels(written):
    path = written(x=[1, 2, 3], y=[1.0, 2.0, 3.0], c=[True, False, True])
    assert sq.read_data(path, x="x", y="y", curve="c").names == ("false", "true")
    assert as_term(path)["c"].x == ("false", "true")


@every_holder
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in LABELS])
def test_x_is_that_of_the_frame_and_may_not_be_null(kind, hold, written):
    columns = {"c": column_of(hold, kind, [2, 0, 1]), "y": [3.0, 1.0, 2.0]}
    read, expected = sq.read_data(written(**columns), x="c", y="y"), sq.Data.from_frame(columns, x="c", y="y")
    np.testing.assert_array_equal(sq.fit(read, [sq.Increasing()]).x, sq.fit(expected, [sq.Increasing()]).x)
    with pytest.raises(sq.DataError, match="row 2, column 'c': an empty cell gives no x"):
        sq.read_data(written(c=column_of(hold, kind, [2, None, 1]), y=columns["y"]), x="c", y="y")


@pytest.mark.parametrize(
    "column", [pa.array(["a", None]), pa.array([1.0, np.nan]), pa.array([True, None]), pl.Series(["a", None])], ids=str
)
def test_a_null_or_nan_names_no_curve(column, written):
    with pytest.raises(sq.DataError, match="row 2, column 'c': an empty cell names nothing"):
        sq.read_data(written(x=[1, 2], y=[1, 2], c=column), x="x", y="y", curve="c")


@pytest.mark.parametrize("hold", ORDERED.values(), ids=ORDERED)
def test_ordered_categories_of_text_keep_their_order(hold, written):
    assert sq.read_data(written(x=[1] * 3, y=[1] * 3, c=hold(GRADES[::-1])), x="x", y="y", curve="c").names == (
        *GRADES,
    )
    fit = as_term(written(y=[2, 9, 1], c=hold(["high", None, "low"])))
    assert fit["c"].x == ("low", "high")
    np.testing.assert_array_equal(fit.fitted, [2, np.nan, 1])


def test_categories_without_a_ranking_keep_their_order_and_take_no_shape(written, capsys):
    path = written(x=[1] * 3, y=[1, 2, 3], c=pd.Categorical(GRADES[::-1], GRADES))
    assert sq.read_data(path, x="x", y="y", curve="c").names == tuple(GRADES)
    with pytest.raises(AssertionError):
        as_term(path)
    assert "needs an order" in capsys.readouterr().err


@pytest.mark.parametrize("column", [pd.Categorical([10, 9, 10]), pd.Categorical(["10", "9", "10"])], ids=str)
def test_categories_of_numbers_are_labels(column, written):
    assert as_term(written(y=[1, 2, 3], c=column), constraints="[]")["c"].x == ("9", "10")


CELSIUS = pd.Categorical([25, 275, 180], [275, 180, 25], ordered=True)


@pytest.mark.parametrize("column", [CELSIUS, pa.array(CELSIUS)], ids=["pandas", "Arrow"])
def test_the_order_of_numeric_categories_is_kept_or_its_loss_is_noted(column, written):
    path = written(x=[1] * 3, y=[3.0, 1, 2], c=column)
    if path.suffix == ".feather":
        assert sq.read_data(path, x="x", y="y", curve="c").names == ("275", "180", "25")
    else:
        with pytest.warns(UserWarning, match="not kept the order of the categories in column 'c', so they are sorted"):
            assert sq.read_data(path, x="x", y="y", curve="c").names == ("25", "180", "275")
    assert set(as_term(path)["c"].x) == {"25", "180", "275"}


def test_the_order_of_appearance_is_not_taken_for_that_of_the_categories(tmp_path):
    table = pa.table({"x": [1] * 3, "y": [1] * 3, "c": ORDERED["dictionary"](["mid", "low", "high"])})
    parquet.write_table(table, tmp_path / "table", use_dictionary=False)
    with pytest.warns(UserWarning, match="not kept the order"):
        assert sq.read_data(tmp_path / "table", x="x", y="y", curve="c").names == ("high", "low", "mid")


def test_the_order_holds_across_row_groups(tmp_path):
    labels = ORDERED["dictionary"](["high"] * 10_000 + [None] * 10_000 + ["low", "mid"])
    parquet.write_table(pa.table({"y": np.ones(len(labels)), "c": labels}), tmp_path / "table", row_group_size=5000)
    assert as_term(tmp_path / "table")["c"].x == tuple(GRADES)


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "W", "D", "h"])
def test_periods_are_labels_and_never_their_ordinals(frequency, written):
    periods = pd.period_range("2026-01", periods=3, freq=frequency)
    path = written(x=[1] * 3, y=[1] * 3, c=periods[::-1])
    assert sq.read_data(path, x="x", y="y", curve="c").names == tuple(map(str, periods))
    with pytest.raises(sq.DataError, match=r"column 'c' holds periods.*to_timestamp"):
        sq.read_data(path, x="c", y="y")


def test_periods_are_known_to_a_process_that_has_written_none(written):
    path = written(y=[1] * 3, c=pd.period_range("2026-01", periods=3, freq="M"))
    command = sys.executable, "-m", "shapeqp", "fit", path, "--x", "c", "--y", "y", "--increasing"
    assert "holds periods" in subprocess.run(command, capture_output=True, text=True).stderr


def test_intervals_are_labels_in_their_own_order(written):
    path = written(x=[1] * 3, y=[1] * 3, c=pd.IntervalIndex.from_breaks([2, 9, 10, 20])[::-1])
    assert sq.read_data(path, x="x", y="y", curve="c").names == ("(2, 9]", "(9, 10]", "(10, 20]")
