"""Isotonic regression in several covariates."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import shapeqp as sq
from shapeqp import _kernels as kernels
from shapeqp._model.dominance import Dominance
from shapeqp._reductions.order import isotonic
from tests.support.oracle import _loss


def model(X, y, constraints=None, w=None, loss=None):
    term = sq.Term(tuple(range(X.shape[1])), constraints or [sq.Increasing()], basis=None)
    columns = dict(enumerate(X.T), y=y, w=np.ones(y.size) if w is None else w)
    return sq.Additive(columns, y="y", terms=term, weights="w", loss=loss or sq.Squared())


def beneath(X):
    return (X[:, None] <= X).all(axis=2)


@pytest.mark.parametrize("seed", range(36))
def test_the_fit_is_the_optimum_under_all_pairs(seed):
    rng = np.random.default_rng(seed)
    width, loss = 2 + seed % 3, [sq.Squared(), sq.Squared(), sq.Quantile(0.3), sq.Huber(0.4)][seed % 4]
    X, signs = rng.integers(0, rng.choice([2, 5, 1000]), (70, width)), rng.choice([1, -1], width)
    y, w = X @ signs / X.max() + rng.normal(size=70), rng.uniform(0.1, 3, 70)
    bounds = [sq.Bounded(lower=-0.5, upper=0.8)] * (seed % 5 == 0)
    shapes = [(sq.Increasing if sign > 0 else sq.Decreasing)(column) for column, sign in enumerate(signs)]
    fit = model(X, y, shapes + bounds, w, loss).solve(verify=True)
    f, (low, high) = cp.Variable(70), np.nonzero(beneath(X * signs))
    rows = [f[low] <= f[high], *[f >= -0.5, f <= 0.8] * len(bounds)]
    assert fit.objective == pytest.approx(
        cp.Problem(cp.Minimize(w @ _loss(loss, y - f)), rows).solve("CLARABEL"), rel=1e-6
    )
    assert fit.backend == "partition" and (fit.fitted[low] <= fit.fitted[high]).all()

    np.testing.assert_array_equal(fit.predict(dict(enumerate(X.T))), fit.fitted)
    new = np.vstack((X, rng.uniform(-0.3, 1.3, (200, width)) * X.max()))
    means, (low, high) = fit.predict(dict(enumerate(new.T))), np.nonzero(beneath(new * signs))
    assert (means[low] <= means[high]).all() and np.ptp(means) == np.ptp(fit.fitted)
    np.testing.assert_array_equal(fit.predict(dict(enumerate(new[-5:].T))), means[-5:])


@pytest.mark.parametrize(("width", "levels"), [(2, 500), (3, 4), (3, 500), (5, 3)])
def test_the_pairs_are_those_with_no_point_between(width, levels):
    points = np.unique(np.random.default_rng(0).integers(0, levels, (150, width)), axis=0)
    below = beneath(points) & ~np.eye(len(points), dtype=bool)
    np.testing.assert_array_equal(Dominance(None, points).pairs, np.argwhere(below & ~(below @ below)))


def test_pairs_that_outgrow_their_room_are_all_listed():
    side = np.arange(100)
    points = np.vstack((np.c_[side, 99 - side], 100 + np.c_[side, 99 - side]))
    assert len(np.unique(Dominance(None, points).pairs, axis=0)) == 100 * 100


def test_two_covariates_need_no_pairs_and_give_the_same_fit_in_halves(monkeypatch):
    X = (rng := np.random.default_rng(0)).random((3000, 2))
    y = X.sum(axis=1) + rng.normal(size=3000)
    by_cuts = model(np.c_[X, np.zeros(3000)], y).solve().fitted
    monkeypatch.delattr(Dominance, "pairs")
    np.testing.assert_allclose(model(X, y).solve().fitted, by_cuts, atol=1e-13)
    monkeypatch.setattr(isotonic, "WORTH_A_THREAD", 100)
    np.testing.assert_allclose(model(X, y).solve().fitted, by_cuts, atol=1e-13)


@pytest.mark.parametrize("width", [2, 3])
def test_the_certificate_sees_a_solver_that_does_too_little_or_too_much(width, monkeypatch):
    X = (rng := np.random.default_rng(0)).random((80, width))
    y = X.sum(axis=1) + rng.normal(size=80)
    for wrong in (lambda order, run: order.y), (lambda order, run: np.full(order.y.shape, y.mean())):
        monkeypatch.setattr("shapeqp._backends.order.partition._least_squares", wrong)
        with pytest.raises(sq.ConvergenceError, match="NOT certified"):
            model(X, y).solve()


def test_the_certificate_does_not_rely_on_the_list_of_pairs(monkeypatch):
    monkeypatch.setattr(kernels.space, "covers", lambda points, start, room: (len(points), 0))
    with pytest.raises(sq.ConvergenceError, match="NOT certified"):
        model(np.array([[0, 0, 0], [1, 1, 1]]), np.array([1.0, 0.0])).solve()


def test_ordered_labels_dates_and_outcomes_of_0_and_1_work():
    frame = pd.DataFrame(
        {
            "grade": pd.Categorical(["low", "high", "low", "high"], ["low", "high"], ordered=True),
            "day": pd.to_datetime(["2026-01-01", "2026-01-01", "2026-01-03", "2026-01-03"]),
            "y": [0, 1, 1, 0],
        }
    )
    fit = sq.Additive(
        frame, y="y", terms=sq.Term(("grade", "day"), sq.Increasing(), basis=None), loss=sq.Binomial()
    ).solve()
    np.testing.assert_allclose(fit.fitted, [0, 2 / 3, 2 / 3, 2 / 3])
    assert fit.predict({"grade": "low", "day": "2026-01-02"}) == pytest.approx(1 / 3)
