import numpy as np
import pandas as pd
import polars as pl
import pytest

import shapeqp as sq

Y, LABELS, ORDER = [5.0, 1.0, 3.0, 9.0], ["mid", "low", "mid", "top"], ["low", "mid", "top"]


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (LABELS, {"order": ORDER}),
        (np.array(LABELS), {"order": np.array(ORDER[::-1]), "increasing": False}),
        (pd.Categorical(LABELS, ["none", *ORDER], ordered=True), {}),
        (pd.Series(pd.Categorical(LABELS, ORDER[::-1], ordered=True)), {"order": ORDER}),
        (pl.Series(LABELS, dtype=pl.Enum(ORDER)), {}),
    ],
)
def test_labels_take_their_order_from_the_argument_or_their_categories(x, options):
    for model in (
        sq.Distribution(Y, x=x, **options),
        sq.Distribution.from_frame({"a": x, "b": Y}, x="a", y="b", **options),
    ):
        fit = model.solve()
        assert fit.mean(ORDER).tolist() == [1, 4, 9] and fit.mean("mid") == 4 and np.isnan(fit.mean([None]))
        assert fit.mean(x).tolist() == [4, 1, 4, 9] and "mid" in repr(fit) and "4 rows" in repr(model)
    with pytest.raises(sq.DataError, match="'high', which the fit has not seen"):
        fit.cdf("high", 1)


def test_numbers_are_labels_if_they_have_an_order():
    fit = sq.Distribution(Y, x=[3, 4, 3, 1], order=[4, 3, 1]).solve()
    assert fit.x.tolist() == [4, 3, 1] and fit.mean(np.array([1.0, 4.0])).tolist() == [9, 1]


@pytest.mark.parametrize("kind", [np.array, pd.Series, pl.Series])
def test_dates_are_interpolated(kind):
    fit = sq.Distribution([0, 8], x=kind(np.array(["2026-01-01", "2026-01-05"], "M8[ms]"))).solve()
    assert fit.mean(["2025-01-01", "2026-01-02", "2026-01-04T12:00"]).tolist() == [0, 2, 7]


def test_large_integers_stay_apart():
    assert sq.Distribution([0, 8], x=np.array([2**60, 2**60 + 4])).solve().mean(2**60 + 1) == 2


def test_rows_without_a_value_or_a_weight_are_left_out():
    frame = pl.DataFrame({"x": ["a", "b", None, "c", "a"], "y": [1, 2, 3, 4, None], "w": [1, 1, 1, 0, 1]})
    with pytest.warns(UserWarning, match="left out 2 rows of 5"):
        fit = sq.Distribution.from_frame(frame, x="x", y="y", weights="w", order=["a", "b", "c"]).solve()
    assert fit.x.tolist() == ["a", "b"] and isinstance(fit.interval("a", 1).to_frame(), pl.DataFrame)


def test_the_model_keeps_its_own_copy():
    y, x = np.array([1.0, 2.0]), np.array([1.0, 2.0])
    model = sq.Distribution(y, x=x)
    y[:] = x[:] = 0
    assert model.solve().mean(1.5) == 1.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [1, -1, 1, 1]}, "'weights' is -1 in row 1.*not negative"),
        ({"weights": [0, 0, 0, 0]}, "every weight is zero"),
        ({"weights": [1e-200, 1, 1, 1]}, "the weights range from 1e-200 to 1"),
        ({"weights": [1, 1]}, r"weights has shape \(2,\)"),
        ({"order": [*ORDER, "peak"]}, "order names 'peak', which column 'x' lacks"),
        ({"order": ORDER[:2]}, "order leaves out 'top'"),
        ({"order": [*ORDER, "low"]}, "order names 'low' twice"),
        ({"order": set(ORDER)}, "order must be a list"),
        ({"order": None}, "labels that have no order.*give order="),
        ({"observed": [1, 2, 2, 1]}, "'observed' is 2 in row 1.*True or 1 for an event"),
        ({"y": [1, np.inf, 2, 3]}, "'y' is inf in row 1"),
        ({"y": [Y]}, "must be 1-D"),
        ({"y": [], "x": [], "order": None}, "not empty"),
        ({"y": "rain"}, "use Distribution.from_frame"),
        ({"x": None}, "x must hold a value for each observation"),
        ({"x": [1, 2, np.inf, 3], "order": None}, "'x' is inf in row 2"),
        ({"increasing": "yes"}, "must be True or False"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises(sq.DataError, match=message):
        sq.Distribution(**{"y": Y, "x": LABELS, "order": ORDER} | change)
