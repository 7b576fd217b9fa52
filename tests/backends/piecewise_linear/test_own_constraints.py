"""Expressions, ``Linear`` rows and penalties are solved natively. All data are simulated."""

import collections

import numpy as np
import pytest
from scipy import sparse

import shapeqp as sq
from benchmarks import mixes
from shapeqp._backends.piecewise_linear import knots
from shapeqp._backends.qp import reference
from tests.long_run import disagreements, lines_disagreements
from tests.support import generators, hostile, verdicts
from tests.support.seeds import seeds

A, B, C = map(sq.curve, "abc")
DENSITY = [sq.Decreasing(), sq.Bounded(lower=0)]
OWN = {
    "an area": [sq.Concave(), A.integral() == 0.6],
    "equal areas": [sq.Increasing(), (A - B).integral(0.2, 0.9) == 0],
    "a rise": [sq.Concave(), A.at(0.8) - A.at(0.3) >= 0.4],
    "a ratio": [sq.Concave(), B <= 1.05 * A],
    "a widening gap": [sq.Chain(), sq.Increasing(B - A)],
    "a narrowing gap": [sq.Chain(), sq.Decreasing(B - A)],
    "a gap that widens slowly": [sq.Slope("a", lower=0, upper=2), sq.Slope(B - A, lower=0, upper=0.1)],
    "a gap that widens in a window": [sq.Increasing(), sq.Increasing(B - A, between=(0.3, 0.8))],
    "a convex gap": [sq.Increasing(), sq.Convex(B - A)],
    "limited curvature": [A.derivative(2) >= -3, sq.Concave()],
    "joined ends": [sq.Periodic("a"), sq.Slope(lower=-2, upper=2)],
}
PENALTIES = [sq.Roughness(1e-3), sq.TotalVariation(0.3), sq.TotalVariation(0.01, order=1)]


def simulated(points, names="ab"):
    rng = np.random.default_rng(0)
    x = np.append([0, 1], rng.random(points - 2))
    return sq.Data({name: np.sqrt(x) + 0.1 * k * x + rng.normal(0, 0.1, points) for k, name in enumerate(names)}, x)


def density(points):
    x = np.linspace(0, 2, points)
    y = 3 * np.exp(-3 * x) + np.random.default_rng(0).normal(0, 0.3, points)
    return sq.Data({"a": y}, x), np.convolve(np.diff(x), [0.5, 0.5])


@pytest.mark.parametrize("penalty", [None, *PENALTIES], ids=repr)
@pytest.mark.parametrize("loss", [sq.Squared(), sq.Quantile(0.7)], ids=repr)
@pytest.mark.parametrize("name", OWN)
def test_each_is_native_and_agrees_with_the_reference(name, loss, penalty):
    problem = sq.Problem(simulated(60), OWN[name], loss, penalty)
    assert problem.explain().backend == problem.solve(verify=True).backend == "knots"


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_density_takes_few_knots(as_rows, sizes):
    data, widths = density(20_000)
    fit = sq.fit(data, [*DENSITY, sq.Linear({"a": widths}, lower=1, upper=1) if as_rows else A.integral() == 1])
    assert fit.backend == "knots" and widths @ fit.values[0] == pytest.approx(1, abs=1e-13)
    assert max(sizes)[0] < 500


@pytest.mark.parametrize(
    ("names", "constraints", "penalty"),
    [
        ("ab", OWN["a widening gap"], None),
        ("ab", OWN["a narrowing gap"], None),
        ("abc", [sq.Chain(), sq.Increasing(B - A), sq.Increasing(C - B)], None),
        ("a", [sq.Increasing()], sq.TotalVariation(10)),
        ("a", [], sq.TotalVariation(10)),
        ("a", [sq.Increasing()], sq.TotalVariation(0.5, order=1)),
    ],
    ids=repr,
)
def test_gaps_and_total_variation_take_few_knots(names, constraints, penalty, sizes):
    assert sq.fit(simulated(10_000, names), constraints, penalty=penalty).backend == "knots"
    assert max(sizes)[0] < 2000 * len(names)


@pytest.mark.parametrize("lam", [1e-6, 1e-2, 100])
def test_roughness_is_certified_on_many_uneven_points(lam):
    assert sq.fit(simulated(5000, "a"), [sq.Increasing()], penalty=sq.Roughness(lam)).backend == "knots"


@pytest.mark.parametrize("penalty", PENALTIES[1:], ids=repr)
def test_total_variation_interpolates_without_the_reference(penalty, monkeypatch):
    monkeypatch.setattr(reference.Reference, "search", lambda *_: pytest.fail("the reference ran"))
    x = np.linspace(0, 1, 300)
    y = np.where(np.arange(300) % 3 == 2, np.nan, np.sqrt(x) + np.random.default_rng(0).normal(0, 0.1, 300))[:-1]
    f = sq.fit(y, [sq.Increasing()], x=x[:-1], penalty=penalty).values[0]
    np.testing.assert_allclose(f[2::3], (f[1:-1:3] + f[3::3]) / 2, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", seeds(120, 40))
def test_random_mixes_agree_with_the_reference(seed):
    assert not list(disagreements(generators.own_problem(seed), ["knots"], collections.Counter()))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_hostile_mixes_agree_with_the_reference_or_are_refused():
    tally, tried = collections.Counter(), [*seeds(150, 60), 259, 1537, 3527]
    assert not [line for seed in tried for line in lines_disagreements(hostile.hostile_own_problem(seed), tally)]
    assert tally["knots, hostile"] > len(tried) / 3


@pytest.mark.parametrize("seed", [490, 717, 2310, 2414, 3572, 4117, 10124, 11421])
def test_a_fit_that_rounding_decides_is_right_or_refused(seed):
    """Rows that repeat a shape or span near ties, a limit on the slope of a near tie, limits at a large offset."""
    assert verdicts.judge_solve(hostile.hostile_problem(seed)).kind != "wrong"


def test_rows_that_reach_far_are_left_to_the_reference():
    rng, data = np.random.default_rng(0), simulated(200, "a")
    pairs = sparse.csr_array((np.tile([1.0, -1.0], 100), rng.permutation(200), np.arange(0, 201, 2)))
    for rows, backend in (rng.random((3, 200)), "knots"), (rng.random((20, 200)), "qp"), (pairs, "qp"):
        problem = sq.Problem(data, [sq.Concave(), sq.Linear({"a": rows}, upper=0.2)])
        assert problem.explain().backend == backend and problem.solve("knots", verify=True).backend == "knots"


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute()], ids=repr)
def test_a_dense_row_does_not_fill_the_factors_of_the_reference(loss, monkeypatch):
    from scipy.sparse import linalg

    honest, entries = linalg.splu, []
    monkeypatch.setattr(linalg, "splu", lambda *a, **k: entries.append((lu := honest(*a, **k)).nnz) or lu)
    fit = sq.fit(density(3000)[0], [*DENSITY, A.integral() == 1], loss=loss, backend="qp")
    assert fit.certificate.ok and 0 < max(entries) < 200 * 3000


def test_outcomes_that_reach_0_and_1_beside_a_straight_window_stay_native():
    x = np.linspace(0, 1, 3000)
    y = np.random.default_rng(0).random(x.size) < np.clip(2 * x - 0.5, 0, 1)
    fit = sq.fit(y, [sq.Increasing(), sq.Straight(between=(0.4, 0.6))], x=x, loss=sq.Binomial())
    assert fit.backend == "knots" and fit.iterations < 12
    assert fit.values[0, :700].max() < 1e-12 and fit.values[0, -700:].min() > 1 - 1e-12


@pytest.mark.parametrize("more", [[], [A.integral() <= 9]], ids=repr)
def test_a_conflict_among_shapes_is_sought_at_the_ends_of_their_windows(more, monkeypatch):
    from shapeqp._reductions.infeasibility import farkas

    honest, counts = farkas.linprog, []
    monkeypatch.setattr(farkas, "linprog", lambda c, **k: counts.append(c.size) or honest(c, **k))
    hump = [sq.Through(x=0.0, y=0.0), sq.Through(x=0.5, y=1.0), sq.Through(x=1.0, y=0.0)]
    with pytest.raises(sq.InfeasibleError, match=r"be convex from x = 0 to 1.*≥ 1 at x = 0.5") as caught:
        sq.fit(simulated(5000, "a"), [sq.Convex(), *hump, *more])
    assert len(caught.value.constraints) == 4 and max(counts) < 20


def test_short_steps_among_many_knots_are_waited_for_and_not_taken_for_a_conflict(monkeypatch):
    monkeypatch.setattr(knots, "conflict_in", lambda _: pytest.fail("a conflict was sought"))
    assert mixes.mix(49).ours().backend == "knots"


@pytest.mark.parametrize("seed", [2864, 4050])
def test_a_conflict_of_areas_is_named_beside_rows_that_have_no_part_in_it(seed):
    with pytest.raises(sq.InfeasibleError, match="integral"):
        generators.own_problem(seed, most=100).problem().solve()


def test_a_row_without_entries_that_cannot_hold_is_a_conflict():
    with pytest.raises(sq.InfeasibleError, match="no coefficients"):
        sq.fit({"y": [1, 3, 2]}, [sq.Linear({"y": np.zeros(3)}, lower=1)], backend="knots")
