import datetime as dt
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shapeqp as sq

UP = [sq.Increasing()]
NAN, INF = np.nan, np.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": []}, "empty"),
        ({"y": {}}, "no curve"),
        ({"y": {"a": [1], "b": []}}, "empty for curve 'b'"),
        ({"y": 3.0}, "0 dimensions"),
        ({"y": None}, "0 dimensions"),
        ({"y": np.zeros((2, 2, 2))}, "3 dimensions"),
        ({"y": [[1, 2], [3]]}, "different lengths"),
        ({"y": {"a": [[1, 2]]}}, "1-D"),
        ({"y": pd.DataFrame({"a": [1, 2]})}, "from_frame"),
        ({"y": [1, 2j]}, "complex"),
        ({"y": np.array([1, 2j], object)}, "complex"),
        ({"y": ["1", "2"]}, "text, such as '1'"),
        ({"y": [1, None, "2"]}, "text, such as '2'"),
        ({"y": [1, 10**400]}, "real numbers"),
        ({"y": np.array(["2026-01-01"], "datetime64[D]")}, "dates"),
        ({"y": {"a": [1, 2], "b": [3, INF]}}, "inf at position 1 of curve 'b'"),
        ({"y": [NAN, -INF]}, "-inf at position 1"),
        ({"y": [1, 1.7e308]}, "overflow"),
        ({"y": {"a": [1], "b": [NAN]}}, "curve 'b' has nothing observed"),
        ({"y": [1, 2], "weights": [0, 0]}, "nothing observed"),
        ({"y": [1, 2], "weights": [1, -1]}, "weight is -1 at position 1"),
        ({"y": [1, 2], "weights": [NAN, 1]}, "weight is nan at position 0"),
        ({"y": [1, 2], "weights": [1, INF]}, "weight is inf"),
        ({"y": [1, 2], "weights": [1]}, "weights has 1 values"),
        ({"y": [1, 2], "x": [0, NAN]}, "x is nan at position 1"),
        ({"y": [1, 2], "x": np.ma.array([0, 1], mask=[0, 1])}, "x is nan at position 1"),
        ({"y": [1, 2], "x": [0, INF]}, "x is inf"),
        ({"y": [1, 2], "x": ["a", "b"]}, "text"),
        ({"y": [1, 2], "x": [dt.date(2026, 1, 1), None]}, "NaT at position 1"),
        ({"y": [1, 2], "x": [dt.date(2026, 1, 1), 3]}, "mixes dates"),
        ({"y": [1, 2], "x": np.array([0, 1], "datetime64[ps]")}, "finer than nanoseconds"),
        ({"y": [1, 2], "x": np.array([0, 2**64 - 1], np.uint64)}, "64 bits"),
        ({"y": np.zeros((5, 2)), "x": range(5)}, "y.T"),
        ({"y": {"a": [1], "b": [2]}, "x": {"a": [1]}}, "no entry for curve 'b'"),
        ({"y": {"a": [1]}, "x": {"a": [1], "c": [1]}}, "no curve 'c'"),
        ({"y": {"a": [1], "b": [2]}, "x": {"a": [0.5], "b": [2**60 + 1]}}, "no one type"),
        ({"y": {"a": [1], "b": [2]}, "x": {"a": [0.5], "b": [dt.date(2026, 1, 1)]}}, "mixes dates"),
    ],
)
def test_bad_data_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(sq.DataError, match=cause) as caught:
        sq.Data(**arguments)
    assert isinstance(caught.value, ValueError) and isinstance(caught.value, sq.ShapeQPError)


def test_results_come_back_in_the_form_and_order_of_y():
    x = [2, 0, 1]
    np.testing.assert_array_equal(sq.fit([5, 3, 1], UP, x=x).fitted, [5, 2, 2])
    np.testing.assert_array_equal(sq.fit([[5, 3, 1]], UP, x=x).fitted, [[5, 2, 2]])
    fit = sq.fit({"b": [5, 3, NAN], "a": [1]}, UP, x={"a": [7], "b": x})
    assert fit.names == ("b", "a")
    np.testing.assert_equal(fit.fitted, {"b": [5, 3, 4], "a": [1]})
    np.testing.assert_equal(fit.residuals, {"b": [0, 0, NAN], "a": [0]})
    np.testing.assert_array_equal(fit.x, [0, 1, 2, 7])


def test_x_and_weights_may_have_the_form_of_y():
    fit = sq.fit([[2, 0], [0, 4]], UP, x=[[0, 1], [1, 0]], weights=[[3, 1], [1, 3]])
    np.testing.assert_array_equal(fit.values, [[1.5, 1.5], [3, 3]])


def test_curves_of_different_lengths_count_from_zero():
    np.testing.assert_array_equal(sq.fit({"a": [1, 2, 3], "b": [5]}, UP).values, [[1, 2, 3], [5, 5, 5]])


def test_dates_count_in_days():
    days = [dt.date(2026, 1, day) for day in (1, 3, 7)]
    fit = sq.fit([0, 10, 20], [sq.Slope(upper=1, between=("2026-01-02", None))], x=days)
    np.testing.assert_allclose(fit.fitted, [0, 13, 17])
    assert fit.x.dtype.kind == "M"
    assert fit.predict(dt.datetime(2026, 1, 4, 12)) == pytest.approx(14.5)
    for wrong in 3.0, "today":
        with pytest.raises(sq.DataError, match="must hold dates"):
            fit.predict(wrong)


def test_times_in_different_zones_are_the_same_instant():
    noon = dt.datetime(2026, 1, 1, 12, tzinfo=dt.UTC)
    fit = sq.fit([1, 3], UP, x=[noon, noon.astimezone(dt.timezone(dt.timedelta(hours=2)))])
    np.testing.assert_array_equal(fit.x, [np.datetime64("2026-01-01T12:00")])


@pytest.mark.parametrize("kind", ["floats", "crowded", "tied", "integers", "dates"])
def test_large_unsorted_x_is_sorted_exactly(kind, rng):
    size = 30_000
    x = {
        "floats": rng.normal(size=size) * 10.0 ** rng.integers(-300, 290, size),
        "crowded": np.append(1 + rng.permutation(size) * 2.0**-52, [-1e300, 1e300, 0.0, -0.0]),
        "tied": rng.integers(-9, 9, size) * 1.0,
        "integers": rng.integers(-(2**61), 2**61, size),
        "dates": np.datetime64("2026-01-01", "ns") + rng.integers(0, 10**17, size),
    }[kind]
    grid, ranks = np.unique(x, return_inverse=True)
    fit = sq.fit(ranks, UP, x=x)
    np.testing.assert_array_equal(fit.x, grid)
    np.testing.assert_array_equal(fit.fitted, ranks)


@given(st.lists(st.tuples(st.floats(-1e300, 1e300), st.floats(-1e6, 1e6)), min_size=1, max_size=20))
def test_tied_x_share_one_value_and_the_total_is_kept(rows):
    x, y = np.array(rows).T
    fit = sq.fit(y, UP, x=x)
    np.testing.assert_array_equal(fit.fitted, fit.values[0, np.searchsorted(fit.x, x)])
    assert fit.fitted.sum() == pytest.approx(y.sum(), abs=1e-14 * np.abs(y).sum() + 1e-300)


def test_times_too_far_apart_for_their_unit_never_wrap_around():
    fit = sq.fit([1, 2], x=np.array(["1700-01-01", "2200-01-01"], "datetime64[ns]"))
    assert fit.predict(dt.date(2100, 1, 1)) == pytest.approx(1.8, abs=1e-4)
    with pytest.raises(sq.DataError, match="too far apart in time"):
        fit.predict(dt.date(2500, 1, 1))
    ancient = sq.fit([1, 2], x=[dt.date(1000, 1, 1), dt.date(3000, 1, 1)])
    assert ancient.predict(np.datetime64("2000-01-01", "ns")) == pytest.approx(1.5, abs=1e-4)
    with pytest.raises(sq.DataError, match="too far apart in time"):
        ancient.predict(np.datetime64("2000-01-01T00:00:00.000000001"))


def test_large_integers_keep_their_digits_as_objects_too():
    fit = sq.fit([1, 2, 3], x=np.array([2**60, 2**60 + 1, 2**60 + 2], object))
    assert fit.x.size == 3 and fit.predict([0, 2.0**60, np.inf]).tolist()[::2] == [1, 3] and fit.predict(2.0**60) == 1


def test_a_nanosecond_time_stays_a_time_as_a_name():
    name = np.datetime64("2026-01-01", "ns")
    assert sq.fit({name: [1, 2]})[name].name == name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Decimal, Fraction])
def test_distinct_x_that_are_one_float_draw_a_warning(kind):
    with pytest.warns(UserWarning, match="are one float and so are fitted as a tie"):
        sq.Data([1, 2, 3], x=[kind("1700000000.00000001"), kind(5), kind("1700000000.00000002")])
    assert sq.fit([1, 2, 3], x=[kind("0.1"), kind("0.10"), kind("0.2")]).x.tolist() == [0.1, 0.2]
