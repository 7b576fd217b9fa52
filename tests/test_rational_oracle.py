"""The exact oracle against cvxpy and known answers, and the verdicts that rest on it."""

import itertools
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import shapeqp as sq
from tests.support import generators, oracle
from tests.support.hostile import Hostile, hostile_problem
from tests.support.rational import Oracle
from tests.support.seeds import seeds
from tests.support.verdicts import judge_check, judge_solve


def spec_of(y, constraints, x=None, **rest):
    y = dict(enumerate(np.atleast_2d(np.array(y, float))))
    x = np.arange(y[0].size) if x is None else np.asarray(x)
    ones, clean = dict.fromkeys(y, np.ones(x.size)), {name: np.abs(curve) < 100 for name, curve in y.items()}
    return Hostile(y, dict.fromkeys(y, x), ones, constraints, clean=clean, **rest)


def named(kind, **attributes):
    """All that the oracle reads of a constraint."""
    return type(kind, (), {"curves": (), **attributes})()


def least(spec):
    optimum = Oracle(spec).optimum
    return float(optimum.objective) if optimum else np.inf


@pytest.mark.parametrize("seed", seeds(60, 20))
@pytest.mark.parametrize("generate", [generators.mixed_problem, generators.order_problem])
def test_benign_problems_agree_with_cvxpy(generate, seed):
    spec = generate(seed, most=5)
    assert least(spec) == pytest.approx(oracle.minimum(oracle.model(spec)[0]), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("seed", seeds(10, 4))
def test_free_peaks_and_inflections_are_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    spec = spec_of(rng.normal(size=(2, 5)) + np.arange(5) * (seed % 2), [])
    spec.loss = generators.random_loss(rng, spec)

    def shape(*curves, at=None):
        if seed % 2:
            return named("SShaped", curves=curves, inflection=at, increasing=True)
        return sq.Unimodal(*curves, mode=at)

    places = itertools.product(np.arange(5) + seed % 2 / 2, repeat=2)
    best = min(least(replace(spec, constraints=[shape(0, at=a), shape(1, at=b), sq.Ordered()])) for a, b in places)
    assert least(replace(spec, constraints=[shape(), sq.Ordered()])) == best


@pytest.mark.parametrize(
    ("y", "constraint", "want"),
    [
        ([1, 2, 6, 0], named("Constant", between=(None, 2)), [3, 3, 3, 0]),
        ([9, 0, 3, 0], named("Straight", between=(1, None)), [9, 1, 1, 1]),
        ([[4, 0], [0, 2]], named("Equal", between=(0, 0)), [2, 0, 2, 2]),
        ([0, 3, 0], sq.Slope(upper=1), [1, 2, 0]),
        ([5, 5, 5], sq.Bounded(upper=lambda x: 2 * x, between=(1, 2)), [5, 2, 4]),
        ([0, 1e18, 1, 3], sq.Unimodal(), [0, 1e18, 2, 2]),
    ],
)
def test_known_answers(y, constraint, want):
    assert Oracle(spec_of(y, [constraint])).optimum.values.ravel().tolist() == want


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("inflection", "convex_to", "concave_from"), [(-1, 0, 0), (0, 0, 0), (2, 2, 2), (2.5, 3, 2), (5, 5, 5), (9, 5, 5)]
)
def test_an_s_shape_is_two_windows(inflection, convex_to, concave_from, sign):
    y = np.array([0, 3, 4, 4, 9, 10])
    windows = [sq.Increasing(), sq.Convex(between=(0, convex_to)), sq.Concave(between=(concave_from, 5))]
    shape = named("SShaped", inflection=inflection, increasing=sign > 0)
    assert least(spec_of(sign * y, [shape])) == least(spec_of(y, windows))


def test_large_integers_and_dates_keep_every_digit():
    ticks = 2**60 + np.array([0, 1, 3])
    assert Oracle(spec_of([0, 0, 0], [sq.Slope(lower=3)], ticks)).optimum.values.tolist() == [[-4, -1, 5]]
    values = Oracle(spec_of([0, 0, 0], [sq.Slope(lower=3)], ticks.astype("M8[ns]"))).optimum.values
    assert (values * 86400 * 10**9).tolist() == [[-4, -1, 5]]


def test_nearly_tied_x_under_a_penalty():
    x = [1e-20, 1e-15, 1e-10, 0.25, 0.5, 0.75, 1]
    spec = spec_of([0, 0.2, 0.1, 0.6, 0.5, 0.7, 1], [sq.Increasing()], x, penalty=sq.Roughness(1.0))
    assert least(spec) == pytest.approx(0.0957851, abs=1e-7)


def test_infeasible_by_one_unit_in_the_last_place():
    spec = spec_of([0, 0], [sq.Increasing(), sq.Through(x=0, y=0.1 + 0.2), sq.Bounded(upper=0.3)])
    assert Oracle(spec).optimum is None
    assert Oracle(spec, slack=1e-14).optimum


def test_any_of_many_optima_is_found_in_a_box():
    exact = Oracle(spec_of([4, np.nan, 1], [sq.Increasing()], loss=sq.Absolute()))
    assert all(exact.optimum_within([level, 99, level], 0) for level in (1, 2.5, 4))
    assert exact.optimum_within([5, 5, 5], 1)
    assert not exact.optimum_within([5, 5, 5], 1 - Fraction(1, 10**30))
    assert exact.feasible_within([2, 3, 2], 0.5)
    assert not exact.feasible_within([2, 3, 2], 0.49)


def test_hostile_problems_are_small_and_mostly_feasible():
    oracles = [Oracle(hostile_problem(seed)) for seed in range(50)]
    assert max(np.prod(exact.shape) for exact in oracles) <= 16
    assert sum(exact.optimum is not None for exact in oracles) >= 45


@pytest.mark.parametrize(
    ("answer", "kind"),
    [
        (([-1e12, 2, 2, 2], 2), "right"),
        (([-1e12, 2, 2, 2 + 1e-5], 2), "wrong"),
        (([-1e12, 2, 2, 2], 10), "wrong"),
        (([-1e12, 2, 7, 2], 2), "wrong"),
        (sq.InfeasibleError(""), "wrong"),
        (ZeroDivisionError(), "wrong"),
        (sq.ConvergenceError(""), "refused"),
        (sq.UnsupportedError(), "declined"),
    ],
)
def test_verdicts_on_made_up_answers(monkeypatch, answer, kind):
    def solve(self, backend):
        if isinstance(answer, Exception):
            raise answer
        return SimpleNamespace(values=np.array([answer[0]]), objective=answer[1], certificate=SimpleNamespace(tol=1e-9))

    monkeypatch.setattr(sq.Problem, "solve", solve)
    assert judge_solve(spec_of([-1e12, 3, np.nan, 1], [sq.Increasing()]), "qp").kind == kind


@pytest.mark.parametrize(("ok", "kind"), [(True, "wrong"), (False, "refused")])
def test_verdicts_on_a_check_that_ignores_the_values(monkeypatch, ok, kind):
    monkeypatch.setattr(sq.Problem, "check", lambda *_, **__: SimpleNamespace(ok=ok))
    assert judge_check(spec_of([0, 3, 1, 4], [sq.Increasing()])).kind == kind
