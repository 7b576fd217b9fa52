"""Total variation of the values and of the slopes."""

import cvxpy as cp
import numpy as np
import pytest

import shapeqp as sq
from tests.support.generators import variation_problem
from tests.support.oracle import assert_optimal, minimum, model
from tests.support.seeds import seeds


@pytest.mark.parametrize("seed", seeds(60, 24))
def test_any_mix_of_constraints_and_losses_is_optimal(seed):
    spec = variation_problem(seed)
    if minimum(model(spec)[0]) < np.inf:
        assert_optimal(spec, spec.problem().solve())
    else:
        with pytest.raises(sq.InfeasibleError):
            spec.problem().solve()


@pytest.mark.parametrize("order", [0, 1])
def test_under_a_family_it_applies_to_the_linear_predictor(order, rng):
    y, eta = rng.poisson(np.repeat([2, 9, 4], 10)), cp.Variable(30)
    fit = sq.fit(y, loss=sq.Poisson(), penalty=sq.TotalVariation(3, order))
    cp.Problem(
        cp.Minimize(2 * cp.sum(cp.exp(eta) - cp.multiply(y, eta)) + 3 * cp.norm1(cp.diff(eta, order + 1)))
    ).solve()
    np.testing.assert_allclose(fit.fitted, np.exp(eta.value), rtol=1e-3)


@pytest.mark.parametrize("lam", [1e3, 1e12])
def test_a_large_weight_leaves_the_mean_or_the_line(lam, rng):
    x, y = np.sort(rng.random(20)), rng.normal(size=20)
    for order in 0, 1:
        fit = sq.fit(y, x=x, penalty=sq.TotalVariation(lam, order))
        np.testing.assert_allclose(fit.fitted, np.polyval(np.polyfit(x, y, order), x), atol=1e-9)
        assert fit.objective == pytest.approx(fit.residuals @ fit.residuals)


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Gamma()], ids=repr)
def test_a_missing_value_is_interpolated_and_only_optimal_ones_are_certified(loss):
    problem = sq.Problem(sq.Data([1, 1, np.nan, 9, 9], [0, 1, 1.5, 3, 4]), [], loss, sq.TotalVariation(0.4))
    fit = problem.solve(verify=True)
    values = fit.values[0] if loss == sq.Squared() else np.log(fit.values[0])
    assert values[2] == pytest.approx(0.75 * values[1] + 0.25 * values[3])
    assert problem.check(fit).ok
    assert not problem.check(fit.values + np.array([0, 0, 20, 0, 0])).ok


def test_any_value_within_a_jump_is_optimal():
    problem = sq.Problem(sq.Data([1, 1, np.nan, 9, 9]), penalty=sq.TotalVariation(0.4))
    assert problem.check([1.1, 1.1, 2, 8.9, 8.9]).ok


@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("order", [0, 1])
def test_cross_validation_finds_a_few_jumps_or_kinks_in_any_unit(order, scale, rng):
    x = np.arange(90.0)
    truth = np.abs(x - 40) / 15 if order else np.repeat([0.0, 3.0, 1.0], 30)
    y = rng.normal(truth, 0.4)
    fit = sq.fit(scale * y, x=x / scale, penalty=sq.TotalVariation("cv", order))
    assert np.std(fit.fitted / scale - truth) < 0.2
    assert fit.penalty == sq.TotalVariation(fit.penalty.lam, order)


def test_a_free_peak_is_the_best_of_all_places(rng):
    y, penalty = rng.normal(size=12), sq.TotalVariation(0.5)
    best = min(sq.fit(y, [sq.Unimodal(mode=mode)], penalty=penalty).objective for mode in range(12))
    assert sq.fit(y, [sq.Unimodal()], penalty=penalty).objective == pytest.approx(best, rel=1e-10)


def test_it_is_exported_and_saved(tmp_path, rng):
    problem = sq.Problem(sq.Data(rng.normal(size=15)), [sq.Increasing()], penalty=sq.TotalVariation(0.3, order=1))
    (fit := problem.solve()).save(tmp_path / "fit.json")
    assert problem.to_cvxpy()[0].solve("CLARABEL") == pytest.approx(fit.objective, rel=1e-6)
    assert sq.load(tmp_path / "fit.json").penalty == problem.penalty


def test_what_cannot_be_done_is_refused():
    with pytest.raises(sq.DataError, match="order of TotalVariation must be 0"):
        sq.TotalVariation(1, order=2)
    with pytest.raises(sq.UnsupportedError, match="leave penalty out"):
        sq.fit([1, 2, 4], penalty=sq.TotalVariation(1), basis=sq.Spline())
    with pytest.raises(sq.UnsupportedError, match="error bars under TotalVariation"):
        sq.fit([1, 2, 4, 3], [sq.Increasing()], penalty=sq.TotalVariation(1)).interval()
