"""``Binomial`` and ``Poisson`` on the grid, against models that are written here."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit, xlogy

import shapeqp as sq
from tests.support.cases import shared_file

LOSSES = sq.Binomial(), sq.Binomial("identity"), sq.Poisson(), sq.Poisson("identity")
LEVEL = {"logit": logit, "log": np.log, "identity": np.asarray}
X = np.linspace(0, 1, 12) ** 1.3


def simulated(loss, rng, curves=2):
    trials = rng.integers(5, 30, (curves, X.size))
    mean = expit(4 * X - 2 + 0.3 * np.arange(curves)[:, None])
    return (
        rng.binomial(trials, mean) if isinstance(loss, sq.Binomial) else rng.poisson(3 * trials * mean)
    ) / trials, trials


def deviance(loss, y, w, f):
    other = xlogy(1 - y, 1 - y) - xlogy(1 - y, 1 - f) if isinstance(loss, sq.Binomial) else f - y
    return 2 * np.sum(w * (xlogy(y, y) - xlogy(y, f) + other))


def by_cvxpy(loss, y, w, rows):
    f = cp.Variable(y.shape)
    if loss.link == "identity":
        other = -cp.multiply(1 - y, cp.log(1 - f + 1e-30)) if isinstance(loss, sq.Binomial) else f
        terms = other - cp.multiply(y, cp.log(f + 1e-30))
    else:
        terms = (cp.logistic(f) if loss.link == "logit" else cp.exp(f)) - cp.multiply(y, f)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        cp.Problem(cp.Minimize(cp.sum(cp.multiply(w, terms))), rows(f, LEVEL[loss.link])).solve("CLARABEL")
    return {"logit": expit, "log": np.exp, "identity": np.asarray}[loss.link](f.value)


def slopes(f):
    return cp.multiply(cp.diff(f, axis=1), np.tile(1 / np.diff(X), (2, 1)))


SHAPES = {
    "chain": ([sq.Chain(), sq.Bounded(lower=0.2)], lambda f, g: [slopes(f) >= 0, f[0] <= f[1], f >= g(0.2)]),
    "gap": (
        [sq.Increasing(), sq.Ordered(gap=0.1), sq.Bounded(lower=0.05, upper=0.9)],
        lambda f, g: [slopes(f) >= 0, f[0] + 0.1 <= f[1], f >= g(0.05), f <= g(0.9)],
    ),
    "convex": (
        [sq.Convex(), sq.Chain(), sq.Bounded(upper=0.95), sq.Through(0, x=0, y=0.1)],
        lambda f, g: [cp.diff(slopes(f), axis=1) >= 0, slopes(f) >= 0, f[0] <= f[1], f <= g(0.95), f[0, 0] == g(0.1)],
    ),
    "slope": ([sq.Slope(lower=0.1, upper=2)], lambda f, g: [slopes(f) >= 0.1, slopes(f) <= 2]),
    "row": (
        [sq.Slope(lower=0, upper=9), sq.Linear({0: np.ones(12), 1: -np.ones(12)}, lower=0.5)],
        lambda f, g: [slopes(f) >= 0, slopes(f) <= 9, cp.sum(f[0] - f[1]) >= 0.5],
    ),
}


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fit_has_the_least_deviance(loss, shape, rng, tmp_path):
    y, w = simulated(loss, rng)
    problem = sq.Problem(sq.Data(y, X, w), SHAPES[shape][0], loss)
    fit, theirs = problem.solve(verify=True), by_cvxpy(loss, y, w, SHAPES[shape][1])
    np.testing.assert_allclose(fit.values, theirs, atol=1e-3)
    assert fit.objective == pytest.approx(deviance(loss, y, w, fit.values), rel=1e-9)
    assert fit.objective <= deviance(loss, y, w, np.maximum(theirs, 0)) * (1 + 1e-6)
    assert problem.explain().backend == fit.backend and problem.compare(["osqp", fit.backend]).ok
    assert problem.check(fit) and not problem.check(fit.values * (1 - 1e-6))
    fit.save(tmp_path / "fit.json")
    at = np.linspace(-3, 4, 99)
    for copy in sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)), fit.compact():
        np.testing.assert_allclose(copy.predict(at, outside="extend"), fit.predict(at, outside="extend"), 1e-10)
    assert fit.predict(at, outside="extend").min() >= 0


@pytest.mark.parametrize("loss", [sq.Binomial(), sq.Poisson()], ids=repr)
@pytest.mark.parametrize("far", [1, 300])
def test_a_straight_fit_is_the_ordinary_regression(loss, far, rng):
    x = np.append(rng.normal(size=400), -far)
    mean = expit if loss.link == "logit" else np.exp
    y = 1.0 * (rng.random(401) < mean(x)) if loss.link == "logit" else rng.poisson(mean(x))
    design, beta = np.column_stack((x**0, x)), np.zeros(2)
    for _ in range(40):
        mu = mean(design @ beta)
        beta += np.linalg.solve(
            design.T * (mu * (1 - mu) if loss.link == "logit" else mu) @ design, design.T @ (y - mu)
        )
    curve, at = sq.fit(y, [sq.Straight()], x=x, loss=loss)[0], np.linspace(-4, 4, 33)
    want = mean(beta[0] + beta[1] * at)
    np.testing.assert_allclose(curve.predict(at, outside="extend"), want, 1e-8)
    np.testing.assert_allclose(
        curve.derivative(at, outside="extend"), beta[1] * want * (1 - want * (loss.link == "logit")), 1e-7
    )
    assert curve.inverse(mean(beta[0])) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize("own_x", [False, True])
def test_a_chain_stays_on_the_exact_path_and_reaches_0_and_1(loss, own_x, rng):
    x = rng.random((3, 50) if own_x else 50)
    y = 1.0 * (rng.random((3, 50)) < x)
    fit = sq.fit(y, [sq.Chain()], x=x, loss=loss)
    assert (fit.backend, fit.iterations, fit.values.min(), fit.values.max()) == ("partition", 0, 0, 1)
    np.testing.assert_array_equal(fit.values, sq.fit(y, [sq.Chain()], x=x).values)
    assert fit.objective == pytest.approx(deviance(loss, y, 1, fit.fitted))


@pytest.mark.parametrize("loss", [sq.Binomial(), sq.Poisson()], ids=repr)
@pytest.mark.parametrize("seed", range(4))
def test_a_free_turn_is_the_best_by_deviance(loss, seed):
    rng = np.random.default_rng(seed)
    y, w = rng.integers(1, 20, 7) / 20, rng.integers(1, 9, 7)
    for free, fixed in (
        (sq.Unimodal(), lambda x: sq.Unimodal(mode=x)),
        (sq.SShaped(), lambda x: sq.SShaped(inflection=x + 0.5)),
    ):
        best = min(sq.fit(y, [fixed(x)], weights=w, loss=loss).objective for x in range(7))
        assert sq.fit(y, [free], weights=w, loss=loss).objective == pytest.approx(best)


def test_roughness_applies_on_the_links_scale(rng):
    y, w = simulated(sq.Binomial(), rng, 1)
    options = {"x": X, "weights": w, "loss": sq.Binomial()}
    stiff, chosen = (sq.fit(y, [sq.Increasing()], penalty=sq.Roughness(lam, folds=2), **options) for lam in (1e9, "cv"))
    np.testing.assert_allclose(stiff.values, sq.fit(y, [sq.Straight()], **options).values, atol=1e-7)
    bends = np.diff(np.diff(logit(chosen.values[0])) / np.diff(X))
    penalty = chosen.penalty.lam * np.sum(bends**2 / (X[2:] - X[:-2]) * 2)
    assert chosen.objective == pytest.approx(deviance(sq.Binomial(), y, w, chosen.values) + penalty)


def test_separated_data_get_their_limit_or_an_error_that_says_so():
    y = [[0, 0, 0.5, 1], [0, 0.5, 0.5, 1]]
    gapped = sq.fit(y, [sq.Chain(), sq.Ordered(gap=np.log(9))], loss=sq.Binomial())
    np.testing.assert_allclose(gapped.values[:, [0, 2, 3]], [[0, 0.25, 1], [0, 0.75, 1]], atol=1e-9)
    np.testing.assert_allclose(sq.fit([0, 4, 4], [sq.Concave()], loss=sq.Poisson()).fitted, [0, 4, 4], atol=1e-9)
    for options in {"constraints": [sq.Straight()]}, {"penalty": sq.Roughness(1)}:
        for y, loss in ([0, 0, 1, 1], sq.Binomial()), ([0, 0, 0.5, 1], sq.Binomial()), ([0, 0, 0], sq.Poisson()):
            with pytest.raises(sq.DataError, match=r"separation.*curve 0 to exactly 0 at x = 0"):
                sq.fit(y, loss=loss, **options)


def test_a_y_outside_the_domain_is_named_by_its_row():
    frame = pd.DataFrame({"x": 1, "c": list("baab"), "y": [0, 1, 7, 0.5], "w": [1, 1, 0, 1]})
    with pytest.raises(sq.DataError, match=r"y is 7 in row 2.*curve 'a'.*proportion"):
        sq.fit(sq.Data.from_frame(frame, "x", "y", "c"), loss=sq.Binomial())
    with pytest.raises(sq.DataError, match=r"y is -1 in row 1.*not negative"):
        sq.fit([0, -1], loss=sq.Poisson())
    assert sq.fit(sq.Data.from_frame(frame, "x", "y", "c", "w"), loss=sq.Binomial()).values.tolist() == [[1], [0.25]]


@pytest.mark.parametrize("loss", [sq.Binomial(), sq.Binomial("identity")], ids=repr)
@pytest.mark.parametrize("shape", [sq.Increasing(), sq.Convex()], ids=repr)
def test_constraints_that_the_counts_cannot_meet_are_refused(loss, shape):
    with pytest.raises(sq.InfeasibleError):
        sq.fit([0.2, 0.4, 0.5], [shape, sq.Bounded(lower=2)], loss=loss)
    with pytest.raises(sq.ShapeQPError, match=r"deviance is infinite|infinite on the logit scale"):
        sq.fit([0.2, 0.4, 0.5], [shape, sq.Through(x=0, y=0)], loss=loss)


def test_different_losses_of_counts_go_on_chains_alone():
    y, losses = [[0.5, 0.1, 0.9], [0.0, 2.0, 1.0]], {0: sq.Binomial(), 1: sq.Poisson()}
    np.testing.assert_allclose(
        sq.fit(y, [sq.Increasing()], loss=losses).values, [[0.3, 0.3, 0.9], [0, 1.5, 1.5]], atol=1e-12
    )
    with pytest.raises(sq.UnsupportedError, match="fit them apart"):
        sq.fit(y, [sq.Convex()], loss=losses)


@pytest.mark.parametrize("shape", [sq.Increasing(), sq.Convex()], ids=repr)
def test_counts_are_no_qp(shape):
    with pytest.raises(sq.UnsupportedError, match=r"Poisson\(\) is no QP"):
        sq.Problem(sq.Data([1, 2, 3]), [shape], sq.Poisson()).to_qp()


def test_rain():
    table = pd.read_csv(shared_file("data/rain.csv"))
    fit = sq.fit(table.obs, [sq.Increasing()], x=table.EMOS, loss=sq.Binomial())
    assert np.mean((table.EMOS - table.obs) ** 2) == pytest.approx(0.232025, abs=5e-7)
    assert np.mean((fit.compact().predict(table.EMOS) - table.obs) ** 2) == pytest.approx(0.213742, abs=5e-7)


def test_a_curve_that_is_straight_in_a_window_may_reach_its_limit_beyond():
    fit = sq.fit([0, 1, 0, 1, 1, 1], [sq.Increasing(), sq.Straight(between=(0, 3))], loss=sq.Binomial())
    np.testing.assert_allclose(fit.fitted[4:], 1, atol=1e-9)
    np.testing.assert_allclose(fit.fitted[:4], sq.fit([0, 1, 0, 1], [sq.Straight()], loss=sq.Binomial()).fitted)


def test_a_bent_curve_reaches_its_limit_at_an_end_without_the_general_solver(rng):
    x = np.linspace(0, 1, 500)
    y = (rng.random(500) < 0.3 + 0.4 * x) & (x > 0.01)
    fit = sq.fit(y, [sq.Increasing(), sq.Concave()], x=x, loss=sq.Binomial())
    first = y.argmax()
    rest = sq.fit(y[first:], [sq.Increasing(), sq.Concave()], x=x[first:], loss=sq.Binomial())
    np.testing.assert_allclose(fit.fitted, np.r_[np.zeros(first), rest.fitted], atol=1e-8)
    assert fit.backend == "active-set"
