import warnings

import numpy as np
import pytest

import shapeqp as sq

X = np.sort(np.random.default_rng(0).random(25))
Y = np.tanh(6 * X - 2) + np.random.default_rng(1).normal(0, 0.2, X.size)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_step_that_holds_the_inflection_is_the_steepest(sign):
    fit = sq.fit(sign * Y, [sq.SShaped(inflection=(X[9] + X[10]) / 2, increasing=sign > 0)], x=X)
    slopes = sign * np.diff(fit.fitted) / np.diff(X)
    assert min(slopes.min(), np.diff(slopes[:10]).min(), -np.diff(slopes[9:]).max()) > -1e-9 and slopes[9] > 1


@pytest.mark.parametrize(("inflection", "shape"), [(-1, sq.Concave()), (2, sq.Convex())])
def test_an_inflection_beyond_the_data_leaves_one_flank(inflection, shape):
    expected = sq.fit(Y, [sq.Increasing(), shape], x=X).fitted
    np.testing.assert_allclose(sq.fit(Y, [sq.SShaped(inflection=inflection)], x=X).fitted, expected, atol=1e-9)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute()])
def test_a_free_inflection_is_the_best_of_all(loss):
    fits = [sq.fit(Y, [sq.SShaped(inflection=at)], x=X, loss=loss) for at in (X[:-1] + X[1:]) / 2]
    problem = sq.Problem(sq.Data(Y, X), [sq.SShaped()], loss)
    best, worst = (pick(fits, key=lambda fit: fit.objective) for pick in (min, max))
    assert problem.solve().objective == pytest.approx(best.objective, rel=1e-9)
    assert problem.check(best).ok and not problem.check(worst).ok


@pytest.mark.parametrize("y", [[2.0], [1.0, 2.0], [0.0, 3.0, 4.0]])
def test_any_three_rising_points_are_s_shaped(y):
    np.testing.assert_allclose(sq.fit(y, [sq.SShaped()]).fitted, y)


@pytest.mark.parametrize(
    ("windows", "loose"),
    [
        ([sq.Convex(between=(0, 2.5)), sq.Concave(between=(2.5, 5))], True),
        ([sq.Convex(between=(2.2, None)), sq.Concave(between=(None, 2.8))], True),
        ([sq.Convex(between=(0, 0.5)), sq.Concave(between=(0.5, 5))], True),
        ([sq.Convex(between=(0, 2)), sq.Concave(between=(2, 5))], False),
        ([sq.Convex(between=(0, 2)), sq.Concave(between=(3, 5))], False),
        ([sq.Convex(0, between=(0, 2.5)), sq.Concave(1, between=(2.5, 5))], False),
        ([sq.Straight(between=(0, 2.5)), sq.Straight(between=(2.5, 5))], False),
    ],
)
def test_only_opposite_windows_that_meet_off_the_grid_draw_a_warning(windows, loose):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        sq.Problem(sq.Data(np.zeros((2, 6))), windows)
    assert [("SShaped" in str(warning.message), warning.filename) for warning in said] == [(True, __file__)] * loose
