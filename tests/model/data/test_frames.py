import datetime as dt
from decimal import Decimal

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import shapeqp as sq

pytestmark = pytest.mark.filterwarnings("error")

Y, POOLED = [3.0, 1.0, 2.0, 5.0], [2.0, 2.0, 2.0, 5.0]
HUGE = [2**60 + step for step in range(4)]
# The clocks go back, so that 02:00 comes twice.
PARIS = pd.date_range("2026-10-25 01:00", periods=4, freq="h", tz="Europe/Paris")
UTC = np.datetime64("2026-10-24T23") + np.arange(4)
DAYS = np.datetime64("2026-01-01") + np.arange(4)
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}


@pytest.fixture(params=LIBRARIES)
def make(request):
    return LIBRARIES[request.param]


def fit_of(frame, constraint=None, **columns):
    return sq.fit(sq.Data.from_frame(frame, **columns), constraint or sq.Increasing())


def beside_y(column):
    return (pl if isinstance(column, pl.Series) else pd).DataFrame({"c": column, "y": Y})


def columns_of(frame):
    return nw.from_native(frame).to_dict(as_series=False)


def kind(column):
    return f"{type(column).__module__.partition('.')[0]} {getattr(column, 'dtype', '')}"


def test_a_wide_frame_equals_its_arrays(make):
    table = {"x": [3, 1, 2, 1], "b": Y, "a": Y[::-1], "v": [1, 2, 3, 4], "w": [2.0, 1.0, 0.0, 1.0]}
    fit = fit_of(make(table), sq.Chain(), x="x", y=["b", "a"], weights=["v", "w"])
    expected = sq.fit([Y, Y[::-1]], sq.Chain(), x=table["x"], weights=[table["v"], table["w"]])
    assert list(fit.fitted) == ["b", "a"]
    assert np.array_equal(list(fit.fitted.values()), expected.fitted)


def test_one_name_gives_an_array_and_a_list_a_mapping(make):
    assert fit_of(make({"y": Y}), y="y").fitted.tolist() == POOLED
    assert fit_of(make({"y": Y}), y=["y"]).fitted["y"].tolist() == POOLED


@pytest.mark.parametrize("seed", range(3))
def test_a_long_frames_results_line_up_with_its_rows(make, seed):
    rng = np.random.default_rng(seed)
    g, x, y, w = rng.integers(3, size=50), rng.integers(9, size=50), rng.normal(size=50), rng.uniform(1, 2, 50)
    fit = fit_of(make({"g": g, "x": x, "y": y, "w": w}), sq.Chain(), x="x", y="y", curve="g", weights="w")
    ys, xs, ws = ({k: column[g == k] for k in range(3)} for column in (y, x, w))
    by_arrays = sq.fit(ys, sq.Chain(), x=xs, weights=ws)
    expected = np.array([by_arrays[k].predict(at) for k, at in zip(g, x, strict=True)])
    assert (fit.fitted.tolist(), fit.residuals.tolist()) == (expected.tolist(), (y - expected).tolist())
    rows = {"curve": g, "x": x, "y": y, "weight": w, "fit": expected, "residual": y - expected}
    assert columns_of(fit.to_frame(observations=True)) == {name: column.tolist() for name, column in rows.items()}


def test_the_tidy_frame_is_of_the_library_that_the_data_came_in(make):
    frame = make({"x": [1, 0], "b": [4.0, 3.0], "a": [2.0, 1.0]})
    tidy = fit_of(frame, x="x", y=["b", "a"]).to_frame()
    assert type(tidy) is type(frame)
    assert columns_of(tidy) == {"curve": ["b", "b", "a", "a"], "x": [0, 1, 0, 1], "fit": [3, 4, 1, 2]}


def test_a_lazy_frame_is_collected():
    assert fit_of(pl.LazyFrame({"y": Y}), y="y").to_frame()["fit"].to_list() == POOLED


@pytest.mark.parametrize(
    "index", [[3, 2, 1, 0], [7, 7, 7, 7], list("dcba"), pd.MultiIndex.from_product([[1, 0], [1, 0]]), PARIS]
)
def test_the_index_is_ignored(index):
    frame = pd.DataFrame({"x": range(4), "y": Y, "g": "a"}).set_axis(index)
    fit = fit_of(frame, x="x", y="y", curve="g")
    assert fit.fitted.tolist() == sq.fit(frame["y"], sq.Increasing(), x=pd.Series(range(4))).fitted.tolist() == POOLED
    assert fit.to_frame(observations=True).index.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(("x", "y"), [(1, 0), (("a", "x"), ("a", "y"))])
def test_column_names_need_not_be_text(x, y):
    fit = fit_of(pd.DataFrame({x: [3, 2, 1, 0], y: Y[::-1]}), x=x, y=y)
    assert (fit.names, fit.fitted.tolist()) == ((y,), POOLED[::-1])


@pytest.mark.parametrize(
    "column",
    [
        *(pd.Series([1, None, 0, 1], dtype=dtype) for dtype in ("Int64", "Float32", "boolean", "double[pyarrow]")),
        *(pd.Series([1, None, 0, 1], dtype=dtype) for dtype in (object, "category", "Sparse[float]")),
        *(pl.Series([1, None, 0, 1]).cast(dtype) for dtype in (pl.UInt8, pl.Boolean, pl.Decimal(5, 1), pl.Float32)),
    ],
    ids=kind,
)
def test_a_null_is_a_missing_value_in_a_frame_and_in_a_series(column):
    for fit in fit_of(beside_y(column), y="c"), sq.fit(column, sq.Increasing()):
        np.testing.assert_array_equal(fit.residuals, [0.5, np.nan, -0.5, 0])


@pytest.mark.parametrize(
    ("column", "grid"),
    [
        *((pd.Series(PARIS).astype(t), UTC) for t in (PARIS.dtype, "category", "timestamp[ns, tz=UTC][pyarrow]", "O")),
        (pl.Series(PARIS), UTC),
        *((series(DAYS.tolist()), DAYS) for series in (pd.Series, pl.Series)),
        *(
            (series(np.arange(4).astype(t)), np.arange(4).astype(t))
            for series in (pd.Series, pl.Series)
            for t in ("M8[ns]", "m8[us]")
        ),
        *((pd.Series(HUGE, dtype=dtype), HUGE) for dtype in ("Int64", "UInt64", "int64[pyarrow]", "category")),
        (pl.Series(HUGE), HUGE),
    ],
    ids=kind,
)
def test_x_keeps_every_digit_in_a_frame_and_in_a_series(column, grid):
    for fit in fit_of(beside_y(column), x="c", y="y"), sq.fit(Y, sq.Increasing(), x=column):
        assert np.array_equal(fit.x, grid)
        assert np.array_equal(fit.to_frame()["x"].to_numpy(), grid)
        assert fit.predict(column).tolist() == POOLED


@pytest.mark.parametrize("column", [pd.Series(HUGE, dtype=object), pl.Series(HUGE, dtype=pl.Int128)], ids=kind)
def test_integers_that_numpy_has_no_type_for_keep_every_digit(column):
    assert fit_of(beside_y(column), x="c", y="y").x.tolist() == HUGE


ARROW_LABELS = pa.DictionaryArray.from_arrays([0, 1, 0, 1], ["z", "a"], ordered=True)


@pytest.mark.parametrize(
    ("column", "names"),
    [
        (pd.Categorical(list("azaz"), ["z", "unused", "a"]), ("z", "a")),
        (pd.Categorical(list("azaz"), ["z", "unused", "a"], ordered=True), ("z", "a")),
        (pd.Categorical([1, "a", 1, "a"], ["a", 1]), ("a", 1)),
        (ARROW_LABELS.to_pandas(types_mapper=pd.ArrowDtype), ("z", "a")),
        (pd.cut([9, 1, 9, 1], [0, 5, 10]), (pd.Interval(0, 5), pd.Interval(5, 10))),
        (pl.Series(list("azaz"), dtype=pl.Enum(["z", "unused", "a"])), ("z", "a")),
        (pl.Series(list("zaza"), dtype=pl.Categorical), ("a", "z")),
        *(
            (series([high, low, high, low]), (low, high))
            for series in (pd.Series, pl.Series)
            for low, high in [("a", "b"), (9, 10), HUGE[:2], (False, True), (Decimal(1), Decimal(2)), DAYS[:2].tolist()]
        ),
    ],
    ids=kind,
)
def test_curves_come_in_category_order_or_else_sorted(column, names):
    fit = fit_of(beside_y(column), y="y", curve="c")
    assert fit.names == names
    labels = fit.to_frame(observations=True)["curve"]
    assert labels.to_list() == list(column)
    assert not isinstance(labels.dtype, pl.Object)


def test_an_ordered_arrow_dictionary_gives_the_order():
    assert fit_of(pa.table({"c": ARROW_LABELS, "y": Y}), y="y", curve="c").names == ("z", "a")


def test_mixed_names_are_not_converted_in_the_tidy_frame():
    names = [HUGE[1], 0.5]
    assert sq.fit({name: [1.0] for name in names}).to_frame()["curve"].tolist() == names


def test_x_that_no_frame_holds_are_refused_and_not_rounded():
    with pytest.raises(sq.DataError, match="cannot hold"):
        sq.fit(Y, x=(np.arange(4) * 2**50).astype("M8[h]")).to_frame()


def test_frames_and_fits_share_no_memory():
    frame = pd.DataFrame({"x": np.arange(4.0), "y": Y})
    fit = fit_of(frame, x="x", y="y")
    for changed in frame, fit.to_frame(), fit.to_frame(observations=True):
        changed.loc[:, changed.columns != "curve"] = 0.0
    assert (fit.x.tolist(), (fit.fitted + fit.residuals).tolist(), fit.values[0].tolist()) == ([0, 1, 2, 3], Y, POOLED)


@pytest.mark.parametrize(
    ("column", "role", "cause"),
    [
        *((series(["a", None, "b", "b"]), "curve", "no curve label in row 1") for series in (pd.Series, pl.Series)),
        (pl.Series([1, np.nan, 2, 2], dtype=pl.Float64), "curve", "no curve label in row 1"),
        (pd.Series([1, "a", 1, "a"]), "curve", "cannot be sorted"),
        *((series([[1]] * 4), "curve", "in each row") for series in (pd.Series, pl.Series)),
        (pl.Series(np.arange(4).astype("M8[ns]")), "curve", "cannot tell apart"),
        (pl.Series(PARIS), "curve", "cannot tell apart"),
        (pl.Series(np.ones((4, 2))), "weights", "in each row"),
        (pd.array([1, None, 2, 3], "Int64"), "x", "nan at position 1"),
        (pl.Series([dt.date(2026, 1, 1), None, None, None]), "x", "NaT at position 1"),
        (pd.period_range("2026-01", periods=4, freq="M"), "x", "to_timestamp"),
        (pl.Series(list("1234")), "x", "holds text"),
    ],
)
def test_a_bad_column_is_named_with_the_cause(column, role, cause):
    with pytest.raises(sq.DataError, match=f"column 'c'.*{cause}"):
        sq.Data.from_frame(beside_y(column), y="y", **{role: "c"})


FRAME = pd.DataFrame({"a": Y, "b": Y, "c": Y})


@pytest.mark.parametrize(
    ("frame", "columns", "cause"),
    [
        ([Y], {"y": "a"}, "needs a pandas or Polars frame, or a mapping"),
        (FRAME[:0], {"y": "a"}, "empty"),
        (FRAME.set_axis(list("aab"), axis=1), {"y": "b"}, "unique column names"),
        (FRAME, {}, "y must name a column"),
        (FRAME, {"y": "A"}, "no column 'A'; its columns are 'a', 'b', 'c'"),
        (FRAME.set_index("c"), {"y": "a", "x": "c"}, "reset_index"),
        (FRAME, {"y": ["a", "a"]}, "twice"),
        (FRAME, {"y": {"a", "b"}}, "give a list"),
        (FRAME, {"y": FRAME["a"]}, "y must be the name of a column"),
        (FRAME, {"y": "a", "x": np.arange(4)}, "x must be the name of a column"),
        (FRAME, {"y": "a", "weights": ["b", "c"]}, "weights must name one column"),
        (FRAME, {"y": ["a", "b"], "curve": "c"}, "y must name one column"),
    ],
)
def test_a_mistake_in_the_call_is_named(frame, columns, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.Data.from_frame(frame, **columns)
