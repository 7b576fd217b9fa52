"""Ragged chains, whose curves have their own x, are solved, certified and read without their table."""

import functools
import pickle
import tracemalloc

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import _kernels as kernels
from shapeqp._reductions.order import ragged_chain
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN
from tests import long_run
from tests.certificate.test_broken_kernels import broken_copy
from tests.support import own_x, verdicts
from tests.support.seeds import seeds


def outcome(spec, monkeypatch, with_table):
    with monkeypatch.context() as patch:
        patch.setattr(ragged_chain, "_FULLEST", 0 if with_table else np.inf)
        problem = spec.problem()
        assert (RAGGED_CHAIN.find(problem._stated) is None) == with_table
        return long_run.outcome(problem, "partition")


def meets_its_constraints_exactly(fit):
    for part in fit._structure.parts:
        f = fit.values[part.curve, part.window]
        if hasattr(part, "sign"):
            yield (part.sign * np.diff(f) >= 0).all()
        elif hasattr(part, "gap"):
            yield (fit.values[part.above, part.window] - f >= part.gap).all()
        else:
            yield ((part.lower <= f) & (f <= part.upper)).all()


@pytest.mark.parametrize("seed", range(60))
def test_every_value_is_that_of_the_solve_on_the_table(seed, monkeypatch):
    spec = own_x.ragged_problem(seed, losses=seed % 3 == 0, most=12 if seed % 5 else 60)
    fit, expected = (outcome(spec, monkeypatch, with_table) for with_table in (False, True))
    assert type(fit) is type(expected)
    if isinstance(fit, sq.InfeasibleError):
        with pytest.raises(sq.InfeasibleError):
            spec.problem(constraints=fit.constraints).solve()
        return
    x = np.append(np.linspace(-0.1, 1.3, 9), [*fit.x[::4], np.nan])
    together, alone = fit.predict(x), {name: fit[name].predict(x) for name in fit}
    assert fit.objective == pytest.approx(expected.objective, rel=1e-12, abs=1e-14)
    assert "_values" not in vars(fit)
    np.testing.assert_allclose(fit.values, expected.values, rtol=0, atol=1e-14)
    assert all(meets_its_constraints_exactly(fit))
    for name in fit:
        np.testing.assert_allclose(fit[name].fitted, expected[name].fitted, rtol=0, atol=1e-14)
        np.testing.assert_array_equal([together[name], alone[name]], [fit[name].predict(x)] * 2)


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_fit_is_that_of_the_reference(seed):
    tally = {"partition": 0}
    assert not list(long_run.disagreements(own_x.ragged_problem(seed, seed % 2, most=6), ["partition"], tally))
    assert tally["partition"] == 1


@pytest.mark.parametrize("seed", seeds(25, 10))
def test_hostile_data_get_the_exact_optimum(seed, monkeypatch):
    monkeypatch.setattr(ragged_chain, "_FULLEST", np.inf)
    assert verdicts.judge_solve(own_x.hostile_chain(seed)) == verdicts.RIGHT


@pytest.mark.parametrize("x", [[[0, 3], [1, 4], [2, 5]], [0, 1]], ids=["own x", "shared x"])
def test_a_sentinel_under_a_ceiling_does_not_blur_the_values_beside_it(x):
    y = [[0.9, 0.8], [0.1, 0.2], [0.3, 9.9e37]]
    fit = sq.fit(y, [sq.Chain(), sq.Bounded(upper=0.6)], x=x)
    np.testing.assert_allclose(fit.fitted, [[1.3 / 3, 0.5], [1.3 / 3, 0.5], [1.3 / 3, 0.6]], rtol=1e-14)


class Deviance(sq.Loss):
    def value(self, y, f):
        return f - y * np.log(f)

    def derivative(self, y, f):
        return 1 - y / f


def test_a_users_loss_with_the_same_minimiser_gives_the_least_squares_fit(rng):
    x = rng.random((5, 20))
    y, shape = rng.poisson(3 + 5 * x) + 1, [sq.Chain(), sq.Bounded(lower=lambda x: 5 + x)]
    np.testing.assert_allclose(sq.fit(y, shape, x=x, loss=Deviance()).values, sq.fit(y, shape, x=x).values, rtol=1e-12)


@pytest.mark.parametrize("increasing", [True, False])
def test_dates_and_large_integers_are_interpolated_like_their_differences(increasing, rng):
    ticks, y, shape = rng.integers(0, 999, (4, 9)), rng.normal(size=(4, 9)), [sq.Chain(increasing=increasing)]
    y += np.arange(4)[:, None] + ticks / (200 if increasing else -200)
    for x in 2**62 + ticks, np.datetime64("2026-01-01", "ns") + ticks:
        np.testing.assert_allclose(sq.fit(y, shape, x=x).values, sq.fit(y, shape, x=ticks).values, rtol=0, atol=1e-14)


def test_a_conflict_names_the_shortest_way_from_floor_to_ceiling():
    data = sq.Data(np.zeros((4, 2)), np.arange(8).reshape(4, 2))
    stated = sq.Bounded(1, lower=2, between=(1, 3)), sq.Chain(), sq.Bounded(2, upper=1, between=(5, 7))
    with pytest.raises(sq.InfeasibleError, match=r"≥ 2 at x = 3 .* from x = 3 to 5 .* ≤ 1 at x = 5") as caught:
        sq.fit(data, stated)
    assert caught.value.constraints == stated and caught.value.curves == (1, 2)


def test_a_thousand_curves_are_fitted_and_read_in_little_memory(rng, tmp_path):
    x = rng.random((1000, 120))
    y = np.sqrt(x) * (1 + 0.002 * np.arange(1000))[:, None] + rng.normal(0, 0.1, x.shape)
    y[:, 0], at = np.nan, np.linspace(0, 1, 20)
    shape = [sq.Increasing(), sq.Ordered(gap=1e-4), sq.Bounded(lower=0, upper=lambda x: 1 + np.round(x, 2))]
    sq.fit(y[:9, :9], shape, x=x[:9, :9]).to_frame(observations=True)  # compiles and imports
    tracemalloc.start()
    try:
        problem = sq.Problem(sq.Data(y, x), shape)
        assert problem.explain().backend == "partition"
        fit = pickle.loads(pickle.dumps(problem.solve(progress=lambda step: None)))
        curves, frame = fit.predict(at), fit.to_frame(observations=True)
        assert "certified" in repr(fit) and "120,000 grid points" in repr(fit[7])
        for needs_table in lambda: fit.values, fit.smooth, fit.to_frame, problem.compare, lambda: fit.save(tmp_path):
            with pytest.raises(sq.DataError, match="limit"):
                needs_table()
        assert tracemalloc.get_traced_memory()[1] < 80e6  # the table would take 960 MB
    finally:
        tracemalloc.stop()
    assert (np.diff(curves, axis=0) >= 1e-4).all() and (np.diff(curves) >= 0).all()
    np.testing.assert_array_equal(fit[500].predict(at), curves[500])
    np.testing.assert_array_equal(fit[500].predict(x[500]), fit.fitted[500])
    np.testing.assert_array_equal(frame["residual"], fit.residuals.ravel())
    assert fit.objective == pytest.approx(np.nansum(fit.residuals**2), rel=1e-12)


def test_one_curve_has_its_values_where_the_table_is_over_the_limit(rng, monkeypatch):
    x, y = rng.random((2, 4, 9))
    expected = sq.fit(y, [sq.Chain(increasing=False)], x=x).values
    monkeypatch.setattr("shapeqp._model.data.layout.MAX_CELLS", 100)
    np.testing.assert_array_equal(sq.fit(y, [sq.Chain(increasing=False)], x=x)[2].values, expected[2])


@pytest.mark.parametrize("count", [31, 32, 33, 1024, 1500])
def test_curves_of_one_point_each_are_isotonic_regression_in_the_plane(count, rng):
    x = rng.random((count, 1))
    y = x + np.linspace(0, 1, count)[:, None] + rng.normal(0, 0.3, x.shape)
    fit = sq.fit(y, [sq.Chain()], x=x).fitted
    assert (fit <= fit.T)[np.triu(x <= x.T)].all()
    levels = np.unique(fit, return_inverse=True)[1].ravel()
    assert levels.max() > 3 and np.abs(np.bincount(levels, (y - fit).ravel())).max() < 1e-12


# module, a piece of its source, and the fault put in its place
FAULTS = [
    ("plane", "value = max(value, highest[node])", "pass"),
    ("plane", "value = max(value, highest[node])", "value = max(value, highest[node] + 0.01)"),
    ("plane", "debts[height] -= gain", "debts[height] = -gain"),
    ("plane", "min(edge, heights[point]), point", "edge, point"),
    ("plane", "gain = w[point] * (y[point] - threshold)", "gain = y[point] - threshold"),
    ("plane", "margin = _EPS *", "margin = 0.03 + _EPS *"),
    ("plane", "fit[point] = level", "fit[point] = level * (1 + 1e-7)"),
    ("plane", "low[point] = middle[point] + 1", "low[point] = min(middle[point] + 2, high[point])"),
    ("columns", "raised[point] = max(value, least[k])", "raised[point] = value + 1e-7 * k"),
    ("columns", "floor = max(floor, floors[k] - offsets[k])", "floor = floors[k] - offsets[k]"),
    ("columns", "blocks[top - 1, 2] > value:", "blocks[top - 1, 2] > value + 0.05:"),
]


def problems_to_break():
    gapped = [sq.Increasing(), sq.Ordered(gap=0.1), sq.Bounded(1, upper=0.6)]
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x, w = rng.random((4, 12)), 10 ** rng.uniform(-0.7, 0.7, (4, 12))
        data = sq.Data(x + rng.normal(0, 0.3, x.shape), x, w)
        yield from (sq.Problem(data, [sq.Chain()]), sq.Problem(data, gapped))
        yield sq.Problem(data, [sq.Chain()], sq.Absolute())


@functools.cache
def right_objectives():
    return [problem.solve().objective for problem in problems_to_break()]


@pytest.mark.parametrize(("name", "old", "new"), FAULTS)
def test_a_broken_kernel_is_caught(name, old, new, monkeypatch):
    right, refusals = right_objectives(), 0
    monkeypatch.setattr(kernels, name, broken_copy(getattr(kernels, name), old, new))
    for problem, objective in zip(problems_to_break(), right, strict=True):
        try:
            fit = problem.solve()
            assert fit.objective == pytest.approx(objective, rel=1e-12)
            assert fit._structure.violation(fit.values) < 1e-12
        except (sq.ConvergenceError, sq.InfeasibleError):
            refusals += 1
    assert refusals


def test_curves_without_a_table_can_be_read_at_no_x():
    fit = sq.fit({"a": [1, 2], "b": [3, 4]}, sq.Chain(), x={"a": [0, 2], "b": [1, 3]})
    assert fit["a"].predict([]).shape == fit["a"].derivative([]).shape == fit.predict([])["b"].shape == (0,)
