"""Every kind of column, in every container and with every pattern of missing values, gives the same result."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import shapeqp as sq
from shapeqp.estimators import AdditiveRegressor, ShapeRegressor
from tests.support.columns import CATEGORIES, CONTAINERS, GRADES, KINDS, LABELS, ORDERED, frames_of

pytestmark = pytest.mark.filterwarnings("error", "ignore:left out")

# Which of a kind's three values each row has.
PATTERNS = [2, 0, 1, 0, 2], [None, 2, 0, 1, 0], [2, 0, None, 1, None]
NOTHING = [None] * 3
EVERY = CONTAINERS | {f"categories: {name}": hold for name, hold in CATEGORIES.items()}
RISING = [sq.Term("c", [sq.Increasing()], basis=None)]


def column_of(container, kind, pattern):
    return EVERY[container]([None if at is None else KINDS[kind][0][at] for at in pattern], kind)


def outcomes(kind, pattern):
    """A y that rises with the column, and so is fitted exactly; and NaN where the column is missing."""
    values = KINDS[kind][0]
    return np.array([np.nan if at is None else 10.0 * values.index(values[at]) for at in pattern])


def same(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("container", EVERY)
@pytest.mark.parametrize("kind", KINDS)
def test_a_term_is_fitted_and_predicted_alike_from_any_column(kind, container):
    is_ordered = kind != "text" and container in CONTAINERS
    terms = RISING if is_ordered else [sq.Term("c")]
    for pattern in PATTERNS:
        expected, plain = outcomes(kind, pattern), {"c": column_of("list with None", kind, pattern)}
        for frame in frames_of(column_of(container, kind, pattern), y=np.nan_to_num(expected, nan=99)):
            fit = sq.Additive(frame, y="y", terms=terms).solve()
            same([fit.fitted, fit.predict(frame, "raise"), fit.predict(plain)], [expected] * 3)
    for frame in frames_of(column_of(container, kind, NOTHING), y=[1.0, 2.0, 3.0]):
        same(fit.predict(frame, "raise"), [np.nan] * 3)
        with pytest.raises(sq.DataError, match=r"no row is left to fit: .*'c' \(3\)"):
            sq.Additive(frame, y="y", terms=terms)


@pytest.mark.parametrize("container", EVERY)
@pytest.mark.parametrize("kind", KINDS)
def test_any_column_labels_the_curves(kind, container):
    whole, holed = (column_of(container, kind, pattern) for pattern in PATTERNS[::2])
    expected = outcomes(kind, PATTERNS[0])
    for frame in frames_of(whole, x=[1] * 5, y=expected):
        fit = sq.fit(sq.Data.from_frame(frame, x="x", y="y", curve="c"), [sq.Ordered()])
        same(fit.values[:, 0], np.unique(expected))
    for frame in frames_of(holed, y=expected):
        with pytest.raises(sq.DataError, match="column 'c' has no curve label in row 2"):
            sq.Data.from_frame(frame, y="y", curve="c")


@pytest.mark.parametrize("container", EVERY)
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in LABELS])
def test_any_column_is_x_with_all_its_digits_and_none_may_be_missing(kind, container):
    whole, y = column_of(container, kind, PATTERNS[0]), outcomes(kind, PATTERNS[0])
    grid = sq.fit([1, 2, 3], x=KINDS[kind][0]).x
    for data in sq.Data(y, whole), *(sq.Data.from_frame(frame, x="c", y="y") for frame in frames_of(whole, y=y)):
        fit = sq.fit(data, [sq.Increasing()])
        assert fit.x.dtype.kind == grid.dtype.kind and np.array_equal(fit.x, grid)
        same(fit.predict(whole), y)
    for pattern in *PATTERNS[1:], NOTHING:
        same(fit.predict(column_of(container, kind, pattern), outside="raise"), outcomes(kind, pattern))
    for pattern in PATTERNS[1:]:
        with pytest.raises(sq.DataError, match=f"x is (nan|NaT) at position {pattern.index(None)}"):
            sq.Data(y, column_of(container, kind, pattern))


@pytest.mark.parametrize("container", EVERY)
@pytest.mark.parametrize("kind", ["floats", "short floats", "integers", "decimals", "booleans"])
def test_any_column_of_numbers_is_y(kind, container):
    for pattern in PATTERNS:
        column = column_of(container, kind, pattern)
        expected = [np.nan if at is None else float(KINDS[kind][0][at]) for at in pattern]
        given = sq.Data(column), sq.Data({"a": column}), sq.Data([column])
        for data in *given, *(sq.Data.from_frame(frame, y="c") for frame in frames_of(column)):
            same(sq.fit(data, [sq.Increasing()]).to_frame(observations=True)["y"].to_numpy(), expected)


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", ["floats", "large integers", "dates", "zoned times", "durations"])
def test_an_estimator_takes_any_column_and_refuses_a_missing_value(kind, container):
    whole, holed = (column_of(container, kind, pattern) for pattern in PATTERNS[:2])
    y = outcomes(kind, PATTERNS[0])
    for frame, other in zip(frames_of(whole), frames_of(holed), strict=True):
        for model in ShapeRegressor(x_column="c"), AdditiveRegressor(RISING):
            same(model.fit(frame, y).predict(frame), y)
            with pytest.raises(sq.DataError, match="column 'c'"):
                model.predict(other)


def test_an_estimator_does_not_read_what_lies_under_a_mask():
    masked = np.ma.array([1, 2, 3], mask=[False, True, False])
    for model in ShapeRegressor(), AdditiveRegressor([sq.Term(0, [sq.Straight()])]):
        for X in masked[:, None], masked[:, None] / 2:
            with pytest.raises(ValueError, match="contains NaN"):
                model.fit(X, [1, 2, 3])
        for y in masked, pa.chunked_array([[1.0, None, 3.0]]).dictionary_encode():
            with pytest.raises(sq.DataError, match="y contains NaN or a missing value in row 1"):
                model.fit([[1], [2], [3]], y)


@pytest.mark.parametrize("container", ["list with NaN", "masked array", "Series", "Polars", "Arrow chunks"])
def test_one_term_is_nan_where_a_value_is_missing(container):
    fit = sq.Additive({"c": list("abc"), "y": [0, 10, 20]}, y="y", terms=[sq.Term("c")]).solve()
    for labels in (
        column_of(container, "text", [None, 2, 0]),
        CATEGORIES["dictionary in chunks"]([None, "c", "a"], "text"),
    ):
        same(fit["c"].predict(labels), [np.nan, 20, 0])
    frame, surface = (
        {"c": [-1, 2, 7], "d": [0, 0, 1], "y": [0, 10, 20]},
        sq.Term(("c", "d"), sq.Increasing(), basis=None),
    )
    fit = sq.Additive(frame, y="y", terms=[surface]).solve()
    same(fit["c", "d"].predict(column_of(container, "integers", [None, 2, 0]), [0, 1, 0]), [np.nan, 20, 0])


@pytest.mark.parametrize("container", ORDERED)
def test_categories_keep_their_order(container):
    labels = ["high", "low", None, "mid", "low"]
    for frame in frames_of(ORDERED[container](labels), y=[3.0, 1.0, 99.0, 2.0, 1.0]):
        fit = sq.Additive(frame, y="y", terms=RISING).solve()
        assert fit["c"].x == tuple(GRADES)
        same([fit.fitted, fit.predict(frame)], [[3, 1, np.nan, 2, 1]] * 2)
    for frame in frames_of(ORDERED[container](GRADES[::-1]), y=[3.0, 2.0, 1.0]):
        assert sq.Data.from_frame(frame, y="y", curve="c").names == tuple(GRADES)


def fitted(frame, terms=RISING):
    return sq.Additive(frame, y="y", terms=terms).solve().fitted


def test_a_mapping_of_series_goes_by_position():
    x, y = pd.Series([1.0, 2, 3, 4], index=[1, 2, 0, 3]), pd.Series([10.0, 20, 30, 40])
    assert fitted({"c": x, "y": y}).tolist() == [10, 20, 30, 40]


def test_a_mapping_keeps_the_order_of_a_polars_enum():
    columns = {"x": [1, 1, 1, 2, 2, 2], "g": pl.Series(GRADES * 2, dtype=pl.Enum(GRADES)), "y": [1.0, 2, 3] * 2}
    terms = [sq.Term("x", [sq.Chain()], by="g", basis=None)]
    same([fitted(columns, terms), fitted(pl.DataFrame(columns), terms)], [columns["y"]] * 2)


def test_a_mapping_keeps_the_nulls_of_an_arrow_dictionary():
    columns = {"g": pa.chunked_array([pa.array(["a", "b", None, "a"]).dictionary_encode()]), "y": [1.0, 2, 30, 1]}
    same([fitted(columns, [sq.Term("g")]), fitted(pa.table(columns), [sq.Term("g")])], [[1, 2, np.nan, 1]] * 2)


@pytest.mark.parametrize(
    "column",
    [
        range(3),
        iter([0, 1, 2]),
        {"p": 0, "q": 1, "r": 2},
        pd.RangeIndex(3),
        pd.arrays.SparseArray([0, 1, 2]),
        list(pa.array([0, 1, 2])),
        pl.Series([0, 1, 2], dtype=pl.Int128),
        np.array(["2026-01", "2026-02", "2026-03"], "M8[M]"),
    ],
    ids=lambda column: type(column).__name__,
)
def test_whatever_has_one_value_a_row_is_a_column(column):
    assert fitted({"c": column, "y": [1.0, 3.0, 2.0], "unused": [[1], [], None]}).tolist() == [1, 2.5, 2.5]


@pytest.mark.parametrize("single", [2, np.array(2), np.float32(2), pa.scalar(2)], ids=repr)
def test_a_single_value_stands_for_every_row(single):
    fit = sq.Additive({"c": [1, 2, 3], "y": [1.0, 2.0, 3.0]}, y="y", terms=RISING).solve()
    assert (fit.predict({"c": single}).tolist(), fit.predict({"c": single, "g": "ab", "z": [0, 0]}).tolist()) == (
        [2],
        [2, 2],
    )


@pytest.mark.parametrize("container", ["list with None", "masked array", "Series", "Polars", "Arrow chunks"])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_columns_of_unequal_length_are_refused(container, size):
    frame = {"y": pd.Series([1.0, 2.0, 3.0]), "c": column_of(container, "floats", [0] * size)}
    fit = sq.Additive({"c": [1, 2], "y": [1, 2]}, y="y", terms=RISING).solve()
    for read in fitted, fit.predict, fit.interval, lambda frame: sq.Data.from_frame(frame, x="c", y="y"):
        with pytest.raises(sq.DataError, match=f"column 'y' has 3 values and column 'c' has {size};"):
            read(frame)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ({}, "empty"),
        ({"c": [], "y": []}, "empty"),
        ({"c": {1, 2}, "y": [1, 2]}, "column 'c' is a set"),
        ({"c": np.ones((2, 2)), "y": [1, 2]}, r"column 'c' has shape \(2, 2\)"),
        ({"c": {0: 1, 1: 2}, "y": {1: 2, 0: 1}}, "'c' and 'y' differ in their keys"),
        ({"c": [*KINDS["dates"][0][:1], *KINDS["durations"][0][:1]], "y": [1, 2]}, "'c' mixes dates, durations"),
        ({"c": [1, 2], "y": np.array([1, np.timedelta64(1, "ns")], object)}, "'y' must hold real numbers"),
    ],
)
def test_what_is_no_table_is_refused(frame, cause):
    with pytest.raises(sq.DataError, match=cause):
        fitted(frame)


def test_nan_among_dates_is_a_missing_value():
    days = pd.DataFrame({"k": range(3), "c": KINDS["dates"][0]})
    same(fitted(pd.DataFrame({"k": range(4), "y": [1.0, 2, 3, 4]}).merge(days, "left")), [1, 2, 3, np.nan])


@pytest.mark.parametrize("container", ["list with None", "list with NaN", "Series", "Polars", "Arrow"])
@pytest.mark.parametrize(("kind", "text"), [("dates", "2026-01-02"), ("durations", "2:00:00")])
def test_times_as_text_may_be_missing(kind, text, container):
    fit = sq.Additive({"c": KINDS[kind][0], "y": [1.0, 2, 3]}, y="y", terms=RISING).solve()
    same(fit.predict({"c": CONTAINERS[container]([None, text], "text")}), [np.nan, 2])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("other", ["floats", "dates", "text"])
def test_a_column_of_nothing_but_missing_values_may_have_any_type(kind, other):
    frame = {"c": column_of("list with None", kind, PATTERNS[0]), "y": [1.0, 2.0, 3.0, 4.0, 6.0]}
    fit = sq.Additive(frame, y="y", terms=[sq.Term("c", basis=None)]).solve()
    for container in "Series", "Series in Arrow", "Polars":
        limits = fit.interval(nothing := {"c": column_of(container, other, NOTHING)})
        same([fit.predict(nothing), limits.lower, limits.upper], np.full((3, 3), np.nan))


MONTHS = pd.DataFrame({"c": pd.period_range("2026-01", periods=3, freq="M")[::-1], "y": [3.0, 2.0, 1.0]})


def without_pandas_types(table):
    """As PyArrow reads a file before pandas has told it of periods."""
    marks = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "M"}'}
    schema = pa.schema([pa.field("c", pa.int64(), metadata=marks), table.field("y")])
    return pa.table([table["c"].chunk(0).storage, table["y"]], schema=schema)


@pytest.mark.parametrize(
    "frame",
    [MONTHS, dict(MONTHS), pa.table(MONTHS), without_pandas_types(pa.table(MONTHS)), pl.from_pandas(MONTHS)],
    ids=["pandas", "mapping", "Arrow", "Arrow without the type", "Polars"],
)
def test_periods_are_labels_and_never_their_ordinals(frame):
    fit = sq.fit(sq.Data.from_frame(frame, y="y", curve="c"))
    assert fit.names == tuple(MONTHS.c[::-1])
    assert len(fit.to_frame()) == 3
    for read in fitted, lambda frame: sq.Data.from_frame(frame, x="c", y="y"):
        with pytest.raises(sq.DataError, match=r"column 'c' holds periods.*to_timestamp"):
            read(frame)


@pytest.mark.parametrize("x", [MONTHS.c, list(MONTHS.c), pa.array(MONTHS.c), pl.from_pandas(MONTHS)["c"]])
def test_periods_as_x_are_refused_with_the_remedy(x):
    with pytest.raises(sq.DataError, match=r"x holds periods.*to_timestamp"):
        sq.Data(MONTHS.y, x)


def test_classes_from_pandas_keep_their_order_in_arrow():
    frame = pd.DataFrame({"c": pd.cut([9, 1, np.nan, 5], [0, 3, 6, 10]), "y": [3.0, 1.0, 99.0, 2.0]})
    fit = sq.Additive(pa.table(frame), y="y", terms=RISING).solve()
    assert fit["c"].x == tuple(frame.c.cat.categories)
    same(fit.fitted, [3, 1, np.nan, 2])
