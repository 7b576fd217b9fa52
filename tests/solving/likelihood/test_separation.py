"""Steep and separated counts get a fit or the named error, in few steps and without the slow reference."""

from collections import Counter

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import Term
from shapeqp._solving import pipeline

RISING = [sq.Increasing()]


@pytest.fixture
def solves(monkeypatch):
    """How often each backend is called."""
    counts, honest = Counter(), pipeline._attempt
    monkeypatch.setattr(pipeline, "_attempt", lambda *given: (counts.update([given[1].name]), honest(*given))[1])
    return counts


def steep(rows, slope, seed=1):
    rng = np.random.default_rng(seed)
    a, (b, c) = rng.lognormal(0, 1, rows), rng.random((2, rows))
    return {"a": a, "b": b, "c": c, "z": (slope * (a - 1) + rng.logistic(size=rows) > 0) * 1.0}


def logistic(frame, terms=None):
    terms = terms or [Term(column, RISING) for column in "abc"]
    return sq.Additive(frame, y="z", terms=terms, loss=sq.Binomial())


@pytest.mark.parametrize(("rows", "slope"), [(1500, 30), (1500, 100), (20_000, 300)])
@pytest.mark.parametrize("lone", [False, True])
def test_a_steep_model_is_fitted_by_the_small_solver(rows, slope, lone, solves):
    fit = logistic(frame := steep(rows, slope), [Term("a", RISING)] if lone else None).solve()
    assert fit.certificate.ok and set(solves) == {"spline"} and solves.total() <= 35
    assert fit.fitted.mean() == pytest.approx(frame["z"].mean(), abs=1e-9)  # the score equation of the constant


def test_a_steep_fit_is_that_of_the_reference():
    model = logistic(steep(150, 15))
    np.testing.assert_allclose(model.solve().fitted, model.solve("qp").fitted, rtol=0, atol=1e-9)


def split_at_five(rows):
    """z is 0 below a = 5 and 1 above."""
    rng = np.random.default_rng(0)
    _, b, c = rng.random((3, rows))
    a = rng.integers(1, 10, rows) * 1.0
    return {"a": a, "b": b, "c": c, "z": np.where(a == 5, rng.random(rows) < 0.5, a > 5) * 1.0}


@pytest.mark.parametrize("rows", [200, 5000])
@pytest.mark.parametrize(
    "term",
    [Term("a", RISING), Term("a"), Term("a", RISING, basis=None), Term("a", [sq.Straight()]), Term(("a", "c"))],
    ids=repr,
)
def test_separation_is_reported_within_a_few_steps(term, rows, solves):
    with pytest.raises(sq.DataError, match=r"separation.*term \(?'a'"):
        logistic(split_at_five(rows), [term, Term("b", RISING)]).solve()
    assert set(solves) == {"spline"} and solves.total() <= 8


@pytest.mark.parametrize("rows", [200, 5000])
def test_one_row_on_the_wrong_side_is_no_separation(rows):
    frame = split_at_five(rows)
    frame["z"][np.argmax(frame["a"] == 6)] = 0
    assert logistic(frame, [Term("a", [sq.Straight()]), Term("b", [sq.Straight()])]).solve().certificate.ok


@pytest.mark.parametrize("shape", [sq.Slope(upper=9), sq.Bounded(lower=-30, upper=30), sq.Decreasing()], ids=repr)
def test_a_constraint_can_stop_the_separation(shape):
    assert logistic(split_at_five(200), [Term("a", [shape]), Term("b")]).solve().certificate.ok


def test_a_penalty_stops_a_separation_that_needs_a_bend():
    frame = steep(300, 1)
    frame["z"] = 1.0 * (np.abs(frame["b"] - 0.5) < 0.2)
    assert logistic(frame, [Term("b"), Term("c")]).solve().certificate.ok
    with pytest.raises(sq.DataError, match="separation"):
        logistic(frame, [Term("b", basis=sq.Spline(4, lam=0)), Term("c")]).solve()


@pytest.mark.parametrize("mean", [3, 1e12])
def test_a_rare_label_without_events_is_named(mean):
    rng = np.random.default_rng(0)
    site = np.repeat(["rare", "p", "q"], [2, 1500, 1500])
    frame = {"x": rng.random(site.size), "site": site, "y": rng.poisson(mean * (site != "rare"))}
    with pytest.raises(sq.DataError, match=r"exactly 0 in 2 rows.*'site' = 'rare'"):
        sq.Additive(frame, y="y", terms=[Term("x", RISING), Term("site")], loss=sq.Poisson()).solve()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slope", [30, 10_000])
@pytest.mark.parametrize("shape", [[sq.Concave()], [sq.Convex(), sq.Increasing()]], ids=["concave", "convex"])
def test_bent_curves_on_the_grid_reach_their_limit_without_the_reference(shape, slope, seed, solves):
    frame = steep(1000, slope, seed)
    fit = sq.fit(frame["z"], shape, x=frame["a"], loss=sq.Binomial())
    assert set(solves) == {"active-set"} and solves.total() <= 35
    a, z = frame["a"], frame["z"]
    tail = a < a[z == 1].min() if len(shape) == 1 else a > a[z == 0].max()
    np.testing.assert_allclose(fit.fitted[tail], z[tail], rtol=0, atol=1e-9)
