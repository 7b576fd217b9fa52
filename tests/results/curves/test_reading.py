"""``derivative``, ``inverse``, centred fits and ``outside="extend"``."""

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq
from tests.support.cases import shared_file

NAN = np.nan


def test_the_derivative_is_the_slope_of_the_step_to_the_right():
    curve = sq.fit([0, 2, 2, 5], [sq.Increasing()], x=[0, 1, 2, 8])[0]
    np.testing.assert_array_equal(curve.derivative([-1, 0, 0.5, 1, 2, 8, 9, NAN]), [0, 2, 2, 0, 0.5, 0.5, 0, NAN])
    assert curve.derivative([-1, 9], outside="extend").tolist() == [2, 0.5]
    assert np.isscalar(curve.derivative(3)) and curve.derivative(np.ones((2, 3))).shape == (2, 3)
    assert sq.fit([1.0])[0].derivative([0, 1], outside="extend").tolist() == [0, 0]
    with pytest.raises(sq.UnsupportedError, match="steps have no slope"):
        curve.derivative(1, kind="step")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_inverse_is_the_least_x_that_reaches_a_level(sign):
    curve = sq.fit(sign * np.array([0, 0, 2, 2, 5]), x=[-1, 0, 1, 2, 8])[0]
    levels = sign * np.array([-1, 0, 1, 2, 3, 5, 6, NAN, np.inf])
    np.testing.assert_array_equal(curve.inverse(levels), [NAN, -1, 0.5, 1, 4, 8, NAN, NAN, NAN])
    np.testing.assert_array_equal(curve.inverse(levels, "step"), [NAN, -1, 1, 1, 8, 8, NAN, NAN, NAN])
    assert np.isscalar(curve.inverse(0))


def test_a_plateau_that_a_solver_leaves_a_rounding_error_short_is_reached_at_its_start():
    x = np.arange(30.0)
    curve = sq.fit(np.minimum(x / 7, 3), [sq.Concave(), sq.Bounded(upper=1)], x=x)[0]
    assert curve.inverse(1) == x[np.argmax(curve.values > 1 - 1e-9)]


def test_a_curve_that_turns_has_no_inverse():
    with pytest.raises(sq.UnsupportedError, match="rises and falls"):
        sq.fit([0, 2, 1], [sq.Unimodal()])[0].inverse(0.5)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_window_chooses_a_branch(sign):
    curve = sq.fit(sign * np.array([0, 4, 8, 6, 0]))[0]
    with pytest.raises(sq.UnsupportedError, match="turns near x = 2; choose a branch with between="):
        curve.inverse(sign * 3)
    np.testing.assert_array_equal(curve.inverse(sign * np.array([3, 8, 9]), between=(None, 2)), [0.75, 2, NAN])
    np.testing.assert_array_equal(curve.inverse(sign * np.array([3, 1]), between=(2, 3.75)), [3.5, NAN])
    assert curve.inverse(sign * 3, between=(0.5, 3)) == 0.75  # the window may pass the peak
    with pytest.raises(sq.UnsupportedError, match="rises and falls"):
        curve.inverse(sign * 7, between=(0.5, 3))
    with pytest.raises(sq.DataError, match="holds no stretch of the data"):
        curve.inverse(3, between=(4, 9))


def test_a_fit_gives_all_slopes_and_a_curve_its_area():
    fit = sq.fit({"a": [0, 2, 2], "b": [1, 1, 5]}, [sq.Increasing()], x=[0, 1, 3])
    assert fit.derivative(2) == {"a": 0, "b": 2}
    assert [fit["a"].integral(), fit["b"].integral(2), fit["a"].integral(0.5, 0)] == pytest.approx([5, 4, -0.25])
    assert fit.compact()["a"].integral() == pytest.approx(5)
    with pytest.raises(sq.DataError, match="beyond the data"):
        fit["a"].integral(0, 4)


def test_the_area_under_a_link_is_that_of_the_mean():
    fit = sq.fit(np.exp([0, 1, 2, 3]), [sq.Straight()], loss=sq.Gamma())
    assert fit[0].integral() == pytest.approx(np.expm1(3))


@pytest.mark.parametrize("unit", ["D", "s", "ns"])
def test_dates_count_in_days_and_come_back_as_dates(unit):
    curve = sq.fit([0, 4], x=np.array(["2026-01-01", "2026-01-03"], f"M8[{unit}]"))[0]
    assert curve.derivative("2026-01-02") == 2 and curve.predict("2026-01-04", outside="extend") == 6
    np.testing.assert_array_equal(curve.inverse([1, 5]), np.array(["2026-01-01T12", "NaT"], "M8[h]"))


@pytest.mark.parametrize("kind", ["linear", "centred"])
@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("own_x", [False, True])
def test_derivative_and_inverse_are_those_of_predict(kind, scale, own_x, rng):
    x = rng.uniform(1, 9, (3, 40) if own_x else 40)
    fit = sq.fit(np.sqrt(x) + rng.normal(0, 0.3, (3, 40)), [sq.Chain()], x=x, x_scale=scale)
    at, curve = rng.uniform(0.5, 10, 200), fit[1]
    rise = curve.predict(at + 1e-7, kind, "extend") - curve.predict(at - 1e-7, kind, "extend")
    np.testing.assert_allclose(curve.derivative(at, kind, "extend"), rise / 2e-7, 1e-5, 1e-7)
    least = curve.inverse(levels := curve.predict(at, kind), kind)
    np.testing.assert_allclose(curve.predict(least, kind), levels, atol=1e-11)
    assert (curve.predict(least - 1e-6, kind) < levels)[least > fit.x[0]].all()


@pytest.mark.parametrize("kind", ["centred", "centered"])
def test_ropivacaine(kind):
    table = pd.read_csv(shared_file("data/ropivacaine.csv"))
    curve = sq.fit(table.successes / table.n, [sq.Increasing()], x=table.dose, weights=table.n, loss=sq.Binomial())[0]
    assert curve.predict(0.10, kind) == pytest.approx(0.6965811966, abs=1e-10)
    assert curve.inverse(0.5, kind) == pytest.approx(0.09369863014, abs=1e-11)


def test_a_block_shrinks_to_its_weighted_mean_x():
    curve = sq.fit([0, 3, 1, NAN, 5], [sq.Increasing()], weights=[1, 1, 3, 1, 1])[0]
    np.testing.assert_allclose(curve.predict([0, 0.875, 1.75, 2.875, 4], "centred"), [0, 0.75, 1.5, 3.25, 5])


def test_centring_is_refused_where_it_could_break_the_shape():
    with pytest.raises(sq.UnsupportedError, match="could break Convex"):
        sq.fit([0, 2, 1], [sq.Convex()]).predict(1, "centred")


@pytest.mark.parametrize("kind", ["linear", "step", "centred"])
@pytest.mark.parametrize("seed", range(12))
def test_shape_order_and_bounds_hold_at_every_x_and_beyond_the_data(kind, seed):
    rng = np.random.default_rng(seed)
    sign, gap, x = (-1) ** seed, 0.1 * (seed % 3), rng.integers(0, 12, (4, 9) if seed % 4 else 9)
    constraints = [sq.Chain(increasing=sign > 0), sq.Ordered(gap=gap), sq.Bounded(0, lower=-3), sq.Bounded(upper=3)]
    fit = sq.fit(sign * (x - 6) / 4 + rng.normal(0, 0.7, (4, 9)), [*constraints, sq.Through(1, x=5.5, y=0)], x=x)
    curves = fit.predict(np.linspace(-40, 50, 3000), kind, "extend")
    assert (sign * np.diff(curves)).min() > -1e-12 and np.diff(curves, axis=0).min() > gap - 1e-12
    assert curves.min() >= -3 and curves.max() <= 3 and fit[1].predict(5.5, kind) == pytest.approx(0, abs=1e-12)


def test_extended_curves_go_on_together_once_they_meet_and_stop_at_a_bound():
    fit = sq.fit([[0, 3], [4, 5]], [sq.Chain(), sq.Bounded(upper=10), sq.Through(0, x=0, y=0)])
    at = [-1, 1.5, 2, 3, 4, 5, np.inf]
    assert fit.predict(at, outside="extend").tolist() == [[-3, 4.5, 6, 8, 10, 10, 10], [3, 5.5, 6, 8, 10, 10, 10]]
    opposed = sq.fit([[0, 1], [8, 5]], [sq.Increasing(0), sq.Decreasing(1), sq.Ordered()])
    assert opposed.predict([2, 9], outside="extend").tolist() == [[2, 2], [2, 2]]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("basis", [None, sq.Spline()], ids=["grid", "spline"])
@pytest.mark.parametrize(
    ("shape", "together"),
    [
        (lambda side: sq.Slope("b", **{"upper" if side > 0 else "lower": 0.2 * side}), 0.2),
        (lambda side: sq.Slope("a", **{"lower" if side > 0 else "upper": 0.9 * side}), 0.9),
        (lambda side: sq.Slope("b", lower=-0.2, upper=0.2, between=(1, 3)), 0.55),
        (lambda side: sq.Convex("a"), 1.0),
        (lambda side: sq.Concave("b"), 0.1),
        (lambda side: sq.Straight("b"), 0.1),
    ],
)
def test_extended_curves_that_meet_keep_their_stated_slope_and_curvature(shape, together, basis, side):
    x = np.arange(5.0)
    fit = sq.fit({"a": side * x, "b": 5 + 0.1 * side * x}, [sq.Ordered(), shape(side)], x=x, basis=basis)
    assert [fit[name].derivative(30 * side, outside="extend") for name in "ab"] == pytest.approx([side * together] * 2)
