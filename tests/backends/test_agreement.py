"""Each native backend against the reference, and one curve against other libraries."""

import collections

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import isotonic_regression
from sklearn.isotonic import IsotonicRegression

import shapeqp as sq
from tests import long_run
from tests.support import generators
from tests.support.exact import exact_chain
from tests.support.seeds import seeds


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", long_run.FAMILIES)
def test_native_backends_give_the_references_answer(family):
    generate, backends = long_run.FAMILIES[family]
    tally = collections.Counter()
    tried = seeds(12, 6) if family == "long shapes" else seeds(40, [*range(12), 21, 36])  # two chains that are pairs
    faults = {seed: list(long_run.faults_in(generate(seed), backends, tally)) for seed in tried}
    assert not {seed: lines for seed, lines in faults.items() if lines}
    assert set(tally) == set(backends or ["knots, hostile"])


@pytest.mark.parametrize("size", [1, 2, 31, 32, 511, 512, 513, 5000])
@pytest.mark.parametrize("noise", [0, 1e-3, 1])
@pytest.mark.parametrize("increasing", [True, False])
def test_one_curve_matches_scipy(size, noise, increasing, rng):
    y, w = np.sin(np.linspace(0, 9, size)) + rng.normal(0, noise, size), 10 ** rng.uniform(-2, 2, size)
    expected = isotonic_regression(y, weights=w, increasing=increasing).x
    np.testing.assert_allclose(sq.fit(y, [sq.Chain(increasing=increasing)], weights=w).fitted, expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_one_curve_matches_scikit_learn_with_ties_bounds_and_zero_weights(seed):
    rng = np.random.default_rng(seed)
    x, w = rng.integers(0, 400, 900) / 400, rng.integers(0, 3, 900)
    y, new = x + rng.normal(0, 0.3, 900), rng.uniform(-0.5, 1.5, 100)
    theirs = IsotonicRegression(y_min=0.1, y_max=0.8, out_of_bounds="clip").fit(x, y, w)
    ours = sq.fit(y, [sq.Increasing(), sq.Bounded(lower=0.1, upper=0.8)], x=x, weights=w)
    np.testing.assert_allclose(ours.predict(new), theirs.predict(new), rtol=0, atol=1e-12)


@given(arrays(float, st.tuples(st.integers(1, 3), st.integers(1, 4)), elements=st.floats(-1e9, 1e9), fill=st.nothing()))
def test_partition_matches_rational_arithmetic(y):
    expected = exact_chain(y, np.ones(y.shape))
    np.testing.assert_allclose(sq.fit(y, [sq.Chain()]).values, expected, rtol=0, atol=1e-14 * np.abs(y).max() + 1e-290)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("backend", ["partition", "qp"])
def test_orders_gaps_and_bounds_hold_exactly_in_floating_point(seed, backend):
    rng = np.random.default_rng(seed)
    spec, gap = generators.random_data(rng, 4, most=40), float(rng.choice([0, 0.1, 1 / 3]))
    spec.constraints = [sq.Decreasing(), sq.Ordered(gap=gap), sq.Bounded(lower=-0.3, upper=lambda x: 1.3 - x / 3)]
    fit = spec.problem(loss=sq.Huber(0.3) if seed % 3 == 0 else sq.Squared()).solve(backend)
    f = fit.values
    assert np.all(f[:, 1:] <= f[:, :-1]) and np.all(f >= -0.3) and np.all(f <= 1.3 - fit.x / 3)
    assert np.all(f[1:] - f[:-1] >= gap) and np.all(f[:-1] + gap <= f[1:])


@pytest.mark.parametrize("shape", [(2, 3000), (40, 150), (3000, 2)])
@pytest.mark.parametrize("family", ["noisy", "clean", "crossed", "exponential", "sawtooth", "held by a bound"])
def test_larger_chains_match_the_bisection_solver(family, shape, rng):
    """Expectile(0.5) is least squares by another route."""
    k, x = np.linspace(0, 1, shape[0])[:, None], np.linspace(0, 1, shape[1])
    y = {
        "noisy": x + k + rng.normal(0, 0.3, shape),
        "clean": x + k + rng.normal(0, 1e-3, shape),
        "crossed": x - k / 10,
        "exponential": np.exp(300 * x - k),
        "sawtooth": x + (np.arange(shape[1]) % 7) / 7 - k,
        "held by a bound": 9 - 30 * k + rng.normal(0, 0.3, shape),
    }[family]
    constraints = [sq.Chain(), sq.Bounded(lower=lambda x: x)] if "bound" in family else [sq.Chain()]
    expected = sq.fit(y, constraints, x=x, loss=sq.Expectile(0.5)).values
    np.testing.assert_allclose(sq.fit(y, constraints, x=x).values, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("noise", [0, 1e-5, 0.3])
@pytest.mark.parametrize("constraints", [[sq.Convex()], [sq.Convex(), sq.Decreasing()], [sq.Concave()]])
def test_larger_convex_fits_match_the_reference(constraints, noise, rng):
    x = rng.random(1500)
    fit = sq.fit(4 * (x - 0.6) ** 2 + rng.normal(0, noise, x.size), constraints, x=x, verify=True)
    assert (fit.backend, fit.verified) == ("active-set", True)


@pytest.mark.parametrize(("curves", "backend"), [(12, "dykstra"), (20, "qp")])
def test_a_star_goes_to_dykstra_until_the_reference_is_faster(curves, backend, rng):
    star = [sq.Increasing(), *(sq.Ordered(0, k) for k in range(1, curves))]
    assert sq.fit(rng.normal(size=(curves, 30)), star, verify=True).backend == backend


@pytest.mark.parametrize("seed", range(30))
def test_a_level_that_rounding_lifts_just_off_its_bound_is_still_certified(seed):
    """A mean of 0.3 − 0.1 lies an ulp from the bound 0.2, which the upper curve inherits from the lower one."""
    y = 1e-9 * np.random.default_rng(seed).normal(0.1, 0.3, (2, 3000)).round(1)
    fit = sq.fit(y, [sq.Increasing(), sq.Ordered(gap=1e-9 * 0.1), sq.Bounded(lower=1e-9 * 0.2)])
    np.testing.assert_allclose(fit.values[:, 1000], [2e-10, 3e-10], rtol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_a_straight_line_with_uneven_weights_needs_no_knots(seed):
    rng = np.random.default_rng(seed)
    x = rng.random(30_000)
    fit = sq.fit(1e12 * x - 3e12, [sq.Convex()], x=x, weights=10 ** rng.uniform(-2.5, 2.5, x.size), max_iter=50)
    assert fit.iterations < 50 and fit.certificate.gap < 1e-11


@pytest.mark.parametrize("seed", range(20))
def test_a_spline_through_an_outlier_is_certified_under_uneven_weights(seed):
    rng = np.random.default_rng(seed)
    x, w = rng.lognormal(0, 3, 150), 10 ** rng.uniform(-2.5, 2.5, 150)
    fit = sq.fit(np.exp(20 * x / x.max()), [sq.Concave()], x=x, weights=w, backend="active-set")
    line = np.polyval(np.polyfit(x, np.exp(20 * x / x.max()), 1, w=np.sqrt(w)), x)
    np.testing.assert_allclose(fit.fitted, line, rtol=0, atol=1e-9 * np.exp(20))
