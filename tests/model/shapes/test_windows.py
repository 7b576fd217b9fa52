"""A window holds the points that NumPy's comparisons say it does."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import shapeqp as sq

TENTHS = np.arange(1, 10) / 10


def held(data, between):
    return sq.fit(data, [sq.Bounded(lower=1, between=between)]).values == 1


@pytest.mark.parametrize("end", [float, np.float64, np.float32])
@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize(("start", "stop"), [(0.1, 0.3), (0.2, 0.6), (0.7, 0.9), (-1e30, 0.4)])
def test_short_floats_compare_as_in_numpy(start, stop, kind, end):
    x, start, stop = TENTHS.astype(kind), end(start), end(stop)
    with np.errstate(over="ignore"):
        expected = (x >= start) & (x <= stop)
    np.testing.assert_array_equal(held(sq.Data(np.zeros(9), x), (start, stop))[0], expected)


@pytest.mark.parametrize("ends", [(2**60 + 100, 2**60 + 700), (2.0**60 + 256, 2.0**60 + 768), (0.5, 2.0**60)])
def test_large_integers_compare_as_in_numpy(ends):
    x = 2**60 + 100 * np.arange(10)
    np.testing.assert_array_equal(held(sq.Data(np.zeros(10), x), ends)[0], (x >= ends[0]) & (x <= ends[1]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("curve", [None, "c"])
def test_a_frame_keeps_the_type_of_its_x(frame, curve):
    table = frame({"x": TENTHS.astype(np.float32), "y": np.zeros(9), "c": ["a"] * 9})
    assert held(sq.Data.from_frame(table, x="x", y="y", curve=curve), (0.1, 0.3)).sum() == 3


def test_each_curve_compares_in_its_own_type():
    data = sq.Data({"a": np.zeros(9), "b": np.zeros(9)}, {"a": TENTHS, "b": TENTHS.astype(np.float32)})
    fit = sq.fit(data, [sq.Bounded(lower=1, between=(0.7, 0.8))])
    assert [fit[name].fitted.sum() for name in fit] == [2, 2]


def test_a_point_and_a_mode_find_the_short_float_that_equals_them():
    x = np.array([0.1, 0.2, 0.3, 0.4], np.float32)
    np.testing.assert_allclose(sq.fit([0, 0, 0, 0], [sq.Through(x=0.3, y=1)], x=x).values, [[0, 0, 1, 0]])
    np.testing.assert_allclose(sq.fit([0, 4, 2, 1], [sq.Unimodal(mode=0.3)], x=x).fitted, [0, 3, 3, 1])
