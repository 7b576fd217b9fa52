import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shapeqp as sq
from tests.support.cases import shared_file
from tests.support.distributions import KINDS, by_scipy, samples, simulate


@pytest.mark.parametrize("case", ["ties", "decreasing"])
def test_the_recorded_answers_hold(case):
    known = json.loads(shared_file("answers/distributions.json").read_text())[case]
    x, y, w, falls, new_x, new_y = map(known["input"].get, ("x", "y", "w", "decreasing", "new_x", "new_y"))
    fit = sq.Distribution(y, x=x, weights=w, increasing=not falls).solve(verify=True)
    assert (fit.x.tolist(), fit.thresholds.tolist()) == (known["unique_x"], known["thresholds"])
    found = {
        "fitted_cdf": fit.cdf(fit.x, fit.thresholds),
        "predicted_cdf": fit.cdf(new_x, fit.thresholds),
        "quantiles": fit.quantile(new_x, known["levels"]),
        "mean": fit.mean(new_x),
        "crps": fit.crps(new_x, new_y),
        "in_sample_weighted_mean_crps": fit.objective / sum(w or [len(y)]),
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, known[name], rtol=0, atol=1e-12, err_msg=name)


@given(samples(), st.booleans())
def test_every_threshold_is_scipys_isotonic_regression(data, increasing):
    fit = sq.Distribution(**data, increasing=increasing).solve()
    table = fit.cdf(fit.x, fit.thresholds)
    np.testing.assert_allclose(table, by_scipy(**data, increasing=increasing), rtol=0, atol=1e-12)
    assert (np.diff(table) >= 0).all() and (table[:, -1] == 1).all() and fit.certificate.gap < 1e-12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("y_levels", "weights"), [(None, None), (20, 2), (None, 30)])
def test_so_it_is_for_long_blocks(kind, y_levels, weights):
    data = simulate(0, 1500, kind, None, y_levels, weights)
    fit = sq.Distribution(**data).solve()
    np.testing.assert_allclose(fit.cdf(fit.x, fit.thresholds), by_scipy(**data), rtol=0, atol=1e-12)


def test_a_large_fit_keeps_about_one_block_for_each_observation():
    data = simulate(1, 150_000)
    fit = sq.Distribution(**data).solve()
    assert fit._tables[0].blocks.starts.size < 1.6 * 150_000
    for t in -0.2, 0.5, 1.3:
        plain = sq.fit(data["y"] <= t, [sq.Decreasing()], x=data["x"])
        np.testing.assert_allclose(fit.cdf(data["x"], t), plain.fitted, rtol=0, atol=1e-12)


@given(samples(30, decades=(None, 1)), st.booleans())
def test_readings_agree_with_the_whole_table(data, increasing):
    fit, rng = sq.Distribution(**data, increasing=increasing).solve(), np.random.default_rng(0)
    t, table = fit.thresholds, by_scipy(**data, increasing=increasing)
    x, y = np.append(rng.uniform(-0.2, 1.2, 9), fit.x[-1]), np.append(rng.normal(0, 1, 9), t[0])
    cdf, levels = np.array([np.interp(x, fit.x, column) for column in table.T]).T, rng.random(5)
    np.testing.assert_allclose(fit.cdf(x, t), cdf, rtol=0, atol=1e-12)
    np.testing.assert_array_equal(fit.quantile(x, levels), t[(cdf[:, None] >= levels[:, None]).argmax(axis=2)])
    mass = np.diff(cdf, prepend=0)
    np.testing.assert_allclose(fit.mean(x), mass @ t, rtol=0, atol=1e-12)
    spread = np.einsum("ij,jk,ik->i", mass, np.abs(t - t[:, None]), mass)
    np.testing.assert_allclose(fit.crps(x, y), (mass * np.abs(t - y[:, None])).sum(1) - spread / 2, rtol=0, atol=1e-12)
    pit = fit.pit(x, y)
    assert (pit >= (mass * (t < y[:, None])).sum(1) - 1e-12).all() and (pit <= np.diag(fit.cdf(x, y)) + 1e-12).all()


def test_whole_weights_are_repeated_rows():
    data = simulate(2, 40, weights=0, x_levels=4)
    y, x = (data[name].repeat(data["weights"]) for name in "yx")
    weighted, repeated = (
        model.solve().interval([0, 0.5], [0.2, 0.6]) for model in (sq.Distribution(**data), sq.Distribution(y, x=x))
    )
    for name in "estimate", "lower", "upper":
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-12)


def test_quantiles_at_the_ends_and_at_a_level_that_is_reached_exactly():
    fit = sq.Distribution([*range(1, 11), 20, 30], x=[0] * 10 + [1, 1], weights=[0.1] * 12).solve()
    assert fit.quantile(0, np.arange(11) / 10).tolist() == [1, *range(1, 11)]
    assert fit.quantile(1, [0, 0.5, 1]).tolist() == [20, 20, 30]


def test_an_outlier_elsewhere_costs_the_mean_and_the_score_no_digits():
    fit = sq.Distribution([-1e200, 0.1, 0.3, 1e200], x=[0, 1, 1, 2]).solve()
    assert (fit.mean(1), fit.crps(1, 0.1)) == pytest.approx((0.2, 0.05), rel=1e-14)


def test_the_transform_of_discrete_outcomes_is_uniform(rng):
    x = rng.integers(0, 5, 20_000)
    fit = sq.Distribution(rng.poisson(1 + x), x=x).solve()
    assert np.histogram(fit.pit(x, rng.poisson(1 + x)), 10, (0, 1))[0] == pytest.approx(2000, rel=0.1)


def test_results_have_the_shapes_of_the_question_and_keep_gaps():
    fit = sq.Distribution([1, 3, 2, 5], x=[1, 2, 3, 4]).solve()
    assert [np.shape(fit.cdf(x, y)) for x, y in ((1, 2), ([1], 2), (1, [2, 3]), ([], [2]))] == [(), (1,), (2,), (0, 1)]
    np.testing.assert_array_equal(fit.survival([1, None], [-np.inf, np.nan, np.inf]), [[1, np.nan, 0], [np.nan] * 3])
    np.testing.assert_array_equal(fit.crps([1, 1, np.nan, 1], [3, np.inf, 1, np.nan]), [2, np.inf, np.nan, np.nan])
    np.testing.assert_array_equal(fit.crps(1, [0, 4]), [1, 3])
    np.testing.assert_array_equal(fit.mean([-np.inf, np.nan, np.inf]), [1, np.nan, 5])
    assert (
        fit.quantile([], 0.5).size == fit.crps([], []).size == fit.mean([]).size == fit.interval([], []).lower.size == 0
    )
    with pytest.raises(sq.DataError, match="go by pairs"):
        fit.crps([1, 2], [1, 2, 3])
    with pytest.raises(sq.DataError, match=r"q must lie between 0 and 1.* 90"):
        fit.quantile(1, 90)
    with pytest.raises(sq.DataError, match="Only crps and pit go by pairs"):
        fit.cdf(np.zeros(20_000), np.zeros(20_000))


def test_other_backends_solve_the_table_of_indicators():
    model = sq.Distribution(**simulate(3, 25, weights=1))
    own, comparison = model.solve(), model.compare()
    assert comparison.ok and {"sweep", "qp", "dykstra"} <= {row.backend for row in comparison}
    assert [row.backend for row in model.compare("sweep")] == ["qp", "sweep"]
    assert (model.explain().backend, own.backend, model.to_qp().P.shape) == ("sweep", "sweep", (625, 625))
    other = model.solve("qp")
    assert other.backend == "qp" and model.check(other) and other.objective == pytest.approx(own.objective)
    wrong = own.cdf(own.x, own.thresholds)
    wrong[3, -1] -= 0.01
    assert model.check(wrong).gap == pytest.approx(0.01) and not model.check(wrong * np.nan)


def test_models_and_fits_pickle_and_run_in_batches():
    model = pickle.loads(pickle.dumps(sq.Distribution([2, 1, 4], x=["a", "b", "c"], order=["a", "b", "c"])))
    (fit,) = pickle.loads(pickle.dumps(sq.fit_many([model], backend="sweep")))
    assert fit.mean(["a", "c"]).tolist() == [1.5, 4]


def test_a_time_limit_and_the_limit_of_verifying_hold():
    model = sq.Distribution(**simulate(0, 2000))
    with pytest.raises(sq.ConvergenceError, match="time limit"):
        model.solve(time_limit=1e-9)
    with pytest.raises(sq.UnsupportedError, match="the certificate covers a fit of any size"):
        model.solve(verify=True)
