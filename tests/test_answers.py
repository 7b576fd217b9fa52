"""Made-up inputs that invite a wrong answer, or none. Each asserts the right value."""

import warnings

import numpy as np
import pytest

import shapeqp as sq


def bumps(n, first, second, width):
    x = np.arange(float(n))
    return x, 0.6 * np.exp(-(((x - first) / width) ** 2)) + np.exp(-(((x - second) / width) ** 2))


def ramp(n, seed=0):
    x = np.linspace(0, 1, n)
    return x, x + np.random.default_rng(seed).normal(0, 0.05, n)


@pytest.mark.parametrize("levels", [[0.01, 0.1, 1, 10, 100, 1000], range(8)], ids=["dilution", "step"])
def test_cross_validation_reaches_a_small_enough_penalty(levels):
    x = np.repeat(levels, 3).astype(float)
    truth = 100 / (1 + x) if x.max() > 10 else 100.0 * (x < 4)
    fit = sq.fit(truth + np.tile([-1, 0, 1], x.size // 3), [sq.Decreasing()], x=x, penalty=sq.Roughness("cv"))
    assert fit.fitted == pytest.approx(truth, abs=5)


def test_a_rounding_error_in_x_does_not_move_the_peak():
    x = [0, 0.1, 0.2, 0.3, 0.1 + 0.2, 0.4, 0.5, 0.6]
    fit = sq.fit([8, 8, 2, 6, 1, 2, 4, 9], [sq.Unimodal()], x=x, penalty=sq.Roughness(1e-3))
    assert fit.fitted == pytest.approx(np.array([170, 134, 96, 88, 88, 88, 88, 88]) / 21, abs=1e-4)


def test_the_objective_survives_nearly_tied_x():
    x = [1e-20, 1e-15, 1e-10, 0.25, 0.5, 0.75, 1]
    fit = sq.fit([0, 0.2, 0.1, 0.6, 0.5, 0.7, 1], [sq.Increasing()], x=x, penalty=sq.Roughness(1.0))
    assert fit.objective == pytest.approx(0.0957851, abs=1e-5)


def test_two_spellings_of_one_grid():
    x = {"a": np.arange(5) * 0.1, "b": np.arange(5) / 10}
    fit = sq.fit({"a": [0, 7, 8, 9, 9], "b": [7, 7, 8, 9, 9]}, [sq.Chain(), sq.Concave()], x=x)
    assert fit.objective == pytest.approx(11 / 34, abs=1e-6)


def test_the_reference_solves_ordinary_concave_curves_with_their_own_x():
    rng = np.random.default_rng(2)  # Clarabel's point shows the wrong active rows
    x = dict(enumerate(rng.uniform(size=(3, 2000))))
    y = {k: np.sqrt(t) * (1 + 0.02 * k) + 0.1 * rng.normal(size=2000) for k, t in x.items()}
    fit = sq.fit(y, [sq.Chain(), sq.Concave()], x=x, backend="qp")
    assert fit.objective == pytest.approx(60.85343833, abs=1e-7)  # Clarabel and PIQP agree


def test_a_sentinel_does_not_hide_the_peak_from_the_solver():
    x, y = bumps(40, 10, 28, 3)
    y[5] = -1e9
    assert sq.fit(y, [sq.Unimodal()], x=x).values.argmax() == 28


def test_a_sentinel_does_not_hide_the_peak_from_the_certificate():
    x, y = bumps(60, 15, 40, 4)
    y[0] = -99999
    wrong = sq.fit(y, [sq.Unimodal(mode=15)], x=x)  # objective 3.06, against 1.06
    assert not sq.Problem(sq.Data(y, x=x), [sq.Unimodal()]).check(wrong.values).ok


def test_an_outlier_does_not_certify_a_flat_line_for_a_ramp():
    x, y = ramp(50)
    y[20] = 1e12
    assert not sq.Problem(sq.Data(y, x=x), [sq.Increasing()], sq.Absolute()).check(np.full(50, 0.5)).ok


def test_the_reference_is_right_beside_an_outlier():
    x, y = ramp(50)
    y[20] = 1e9
    problem = sq.Problem(sq.Data(y, x=x), [sq.Increasing()], sq.Absolute())
    y[20] = 10  # above every fit, so the loss changes by a constant
    exact, reference = (np.abs(y - problem.solve(name).fitted).sum() for name in ("pava", "qp"))
    assert reference == pytest.approx(exact, abs=1e-6)


def test_rounding_allowances_do_not_add_up():
    x, y = ramp(2000)
    problem = sq.Problem(sq.Data(1.7e12 + y, x=x), [sq.Increasing()], sq.Absolute())
    values = problem.solve().values.copy()
    values[0, -1] += 1  # 84% of the range
    assert not problem.check(values).ok


def test_ill_conditioned_rows_are_solved_or_refused():
    x = np.sort(np.concatenate([np.linspace(0, 1, 6), np.linspace(0, 1, 6) + 1e-12]))
    y = np.sin(3 * x) + np.random.default_rng(3).normal(0, 0.1, 12)
    rows = np.diff(np.diff(np.eye(12), axis=0) / np.diff(x)[:, None], axis=0)
    want = sq.fit(y, [sq.Convex()], x=x).values
    try:
        got = sq.fit(y, [sq.Linear({0: rows}, lower=0)], x=x).values
    except (sq.DataError, sq.ConvergenceError) as error:
        assert "Linear" in str(error)
    else:
        assert got == pytest.approx(want, abs=1e-3)


def test_convexity_in_a_burst_of_nanoseconds():
    year = 365 * 86400 * 10**9
    ticks = np.concatenate([np.linspace(0, 0.9 * year, 6).astype(np.int64), year + 10 * np.arange(8)])
    y = np.concatenate([np.zeros(6), 1 + np.sqrt(np.arange(8.0))])
    fit = sq.fit(y, [sq.Convex()], x=np.datetime64("2024-01-01", "ns") + ticks.astype("m8[ns]"))
    line = np.polyval(np.polyfit(np.arange(8), y[6:], 1), np.arange(8))
    assert fit.fitted[6:] == pytest.approx(line, abs=1e-6)


def test_windows_that_meet_between_grid_points_are_pointed_out():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        sq.fit([0, 1, 5, 5, 9, 10], [sq.Increasing(), sq.Convex(between=(0, 2.5)), sq.Concave(between=(2.5, 5))])
    assert any("SShaped" in str(warning.message) for warning in said)  # the slopes are 1, 4, 0, 4, 1


def test_a_window_holds_the_float32_points_that_numpy_says_it_does():
    x = np.array([0.1, 0.2, 0.3], np.float32)
    assert sq.fit([3, 2, 1.0], [sq.Increasing(between=(0.1, 0.3))], x=x).fitted == pytest.approx([2, 2, 2])


def test_a_null_in_an_arrow_dictionary_is_missing():
    import pyarrow as pa

    table = pa.table({"x": [1, 2, 3], "y": pa.array([7, None, 5]).dictionary_encode()})
    assert sq.fit(sq.Data.from_frame(table, x="x", y="y"), [sq.Increasing()]).values[0] == pytest.approx([6, 6, 6])


def test_an_unordered_arrow_dictionary_is_sorted():
    import polars as pl

    frame = pl.DataFrame({"x": [1, 1], "y": [2.0, 1.0], "c": pl.Series(["b", "a"], dtype=pl.Categorical)})
    assert sq.Data.from_frame(frame.to_arrow(), x="x", y="y", curve="c").names == ("a", "b")
