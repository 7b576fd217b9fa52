import numpy as np
import pytest

import shapeqp as sq
from shapeqp import _kernels as kernels
from tests.support import generators, oracle

X = np.sort(np.random.default_rng(0).random(40))
Y = np.sin(2.5 * X) + np.random.default_rng(1).normal(0, 0.15, (2, 40))
W = np.random.default_rng(2).uniform(0.5, 2, (2, 40))

KINDS = {
    "chain": (2, lambda unit: ([sq.Chain()], sq.Squared())),
    "gap": (2, lambda unit: ([sq.Increasing(), sq.Ordered(gap=0.1 * unit)], sq.Squared())),
    "opposed": (2, lambda unit: ([sq.Increasing(0), sq.Decreasing(1), sq.Ordered()], sq.Squared())),
    "edges": (1, lambda unit: ([sq.PartialOrder(edges=[(i, i + 3) for i in range(37)])], sq.Squared())),
    "median": (2, lambda unit: ([sq.Chain()], sq.Absolute())),
    "huber": (2, lambda unit: ([sq.Chain()], sq.Huber(0.1 * unit))),
    "concave": (1, lambda unit: ([sq.Concave()], sq.Squared())),
    "concave pair": (2, lambda unit: ([sq.Concave(), sq.Ordered()], sq.Squared())),
    "concave quantile": (1, lambda unit: ([sq.Concave()], sq.Quantile(0.7))),
    "peak": (2, lambda unit: ([sq.Unimodal()], sq.Squared())),
    "median peak": (1, lambda unit: ([sq.Unimodal()], sq.Absolute())),
}


@pytest.mark.parametrize(("unit", "offset", "weight"), [(1, 0, 1), (1e-9, 0, 1e9), (1e12, 0, 1e-12), (1, 1e6, 1)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_passes_and_near_misses_fail_in_any_units(kind, unit, offset, weight):
    curves, state = KINDS[kind]
    y, w = offset + unit * Y[:curves], weight * W[:curves]
    problem = sq.Problem(sq.Data(y, X, w), *state(unit))
    optimum = problem.solve().values
    assert problem.check(optimum).ok and problem.check(dict(enumerate(optimum))).ok
    near_misses = {
        "shifted up": optimum + 1e-6 * unit,
        "shifted down": optimum - 1e-6 * unit,
        "flat": np.full(y.shape, np.average(y, weights=w)),
        "for other weights": sq.Problem(sq.Data(y, X, w[:, ::-1] ** 3), *state(unit)).solve().values,
        "the data": y,
        "not finite": optimum * np.nan,
    }
    assert [name for name, values in near_misses.items() if problem.check(values).ok] == []


@pytest.mark.parametrize("kind", ["chain", "gap", "opposed", "edges", "concave", "concave pair", "peak"])
def test_the_gap_bounds_the_distance_and_tol_decides(kind, rng):
    curves, state = KINDS[kind]
    problem = sq.Problem(sq.Data(Y[:curves], X, W[:curves]), *state(1))
    error = rng.uniform(-1e-6, 1e-6, (curves, 40))
    values, distance = problem.solve().values + error, np.abs(error).max() / np.ptp(Y[:curves])
    assert problem.check(values).gap == pytest.approx(distance, rel=1e-3)
    assert problem.check(values, tol=1e-5).ok and not problem.check(values, tol=1e-7).ok


@pytest.mark.parametrize("seed", range(40))
def test_the_gap_is_never_less_than_the_true_distance(seed):
    spec = generators.order_problem(seed, complete=True) if seed % 2 else generators.chain_problem(seed)
    spec.constraints = [c for c in spec.constraints if not isinstance(c, sq.Bounded | sq.Through)]
    spec.constraints = [c for c in spec.constraints if not getattr(c, "gap", 0)]
    problem, rng = spec.problem(), np.random.default_rng(seed)
    optimum = problem.solve()
    other = spec.problem(y={name: y + rng.normal(0, 0.01, y.size) for name, y in spec.y.items()}).solve()
    distance = max(
        np.abs(other[name].fitted - optimum[name].fitted)[seen].max() for name, seen in spec.observed.items()
    )
    for tol in 1e-9, 1e-2, 1.0:
        assert problem.check(other, tol=tol).gap >= distance / spec.span - 1e-12


def test_a_light_point_is_judged_beside_a_heavy_one():
    problem = sq.Problem(sq.Data([1, 2, 3], weights=[1e18, 1, 1e-18]), [sq.Increasing()])
    assert [problem.check(values).ok for values in ([1, 2, 3], [1, 2, 2], [1, 1, 3])] == [True, False, False]


def test_small_values_are_judged_beside_a_huge_one():
    problem = sq.Problem(sq.Data([1, 2, 3, 1e18]), [sq.Increasing()])
    assert problem.check([1, 2, 3, 1e18]).ok and not problem.check([2, 2, 2, 1e18]).ok


def test_tiny_breaches_of_convexity_add_up():
    x = np.linspace(0, 1, 50_000)
    y = -0.1 * (x - 0.5) ** 2 + x  # each second difference is below 1e-10
    assert sq.Problem(sq.Data(y, x), [sq.Convex()]).check(y).violation == pytest.approx(0.025, rel=1e-3)


def test_every_optimum_passes_where_there_are_many():
    median = sq.Problem(sq.Data([4, 1]), [sq.Increasing()], sq.Absolute())
    assert [median.check([level] * 2).ok for level in (0.99, 1, 2.5, 4, 4.01)] == [False, True, True, True, False]
    line = sq.Problem(sq.Data([0, 1, 0]), [sq.Convex()], sq.Huber(0.01))
    assert line.check(line.solve("osqp", tol=1e-9)).ok
    twin_peaks = sq.Problem(sq.Data([2, 0, 2]), [sq.Unimodal()])
    assert twin_peaks.check([2, 1, 1]).ok and twin_peaks.check([1, 1, 2]).ok


def test_the_best_fit_for_the_wrong_peak_fails():
    assert not sq.Problem(sq.Data([2, 0, 2.001]), [sq.Unimodal()]).check([2, 1.0005, 1.0005]).ok


def test_another_solvers_answer_passes_at_its_own_accuracy():
    spec = generators.Spec({0: Y[0], 1: Y[1]}, {0: X, 1: X}, {0: W[0], 1: W[1]}, [sq.Chain(), sq.Concave()])
    model, curves = oracle.model(spec)
    oracle.minimum(model)
    assert spec.problem().check({name: curve.value for name, curve in curves.items()}, tol=1e-5).ok


def test_values_of_the_wrong_shape_are_refused(noisy_pair):
    with pytest.raises(sq.DataError, match=r"must be \(2, 300\)"):
        noisy_pair.check(np.zeros((300, 2)))


@pytest.mark.parametrize("seed", range(200))
def test_the_flow_test_agrees_with_trying_every_closed_set(seed):
    rng = np.random.default_rng(seed)
    excess, (tails, heads) = rng.integers(-4, 3, 8) * 1.0, rng.integers(0, 8, (2, 14))
    sets = np.arange(256)[:, None] >> np.arange(8) & 1
    closed = sets[(sets[:, tails] <= sets[:, heads]).all(axis=1)]
    assert kernels.graph.no_descent_in_graph(excess.copy(), tails.copy(), heads.copy()) == (
        (closed @ excess).max() <= 0
    )


@pytest.mark.parametrize("low", [(0.3, 0.1 + 0.2), (0.0, 2e-323)])
@pytest.mark.parametrize("shape", [sq.Convex(), sq.Slope(lower=-0.1, upper=0.1)])
def test_values_that_differ_by_rounding_alone_are_judged_as_ties(low, shape):
    fit = sq.fit([*low, 2, *low], [shape], loss=sq.Absolute())
    tied = sq.fit([low[0], low[0], 2, low[0], low[0]], [shape], loss=sq.Absolute())
    assert fit.objective == pytest.approx(tied.objective, abs=1e-9)
