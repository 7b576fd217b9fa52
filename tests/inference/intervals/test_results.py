"""What error bars show of themselves, and those for a new observation."""

import numpy as np
import pytest
from scipy import stats

import shapeqp as sq

X = np.linspace(0, 1, 40)


def test_a_band_has_the_estimate_and_prints_its_numbers(rng):
    fit = sq.fit({"a": rng.normal(X, 0.1), "b": rng.normal(X + 1, 0.1)}, [sq.Chain()], x=X, basis=sq.Spline())
    band = fit.interval([0.25, 0.5])
    assert band.to_frame().estimate.tolist() == [*fit["a"].predict(band.x), *fit["b"].predict(band.x)]
    numbers = [f"{each[1]:.4g}" for each in (band["b"].estimate, band["b"].lower, band["b"].upper)]
    for text in repr(band), repr(band["b"]):
        assert ["b", "0.5", *numbers] in [line.split() for line in text.splitlines()]
    assert len(repr(fit.interval()).split("\nApproximate")[0].splitlines()) == 13 and "at 0 points" in repr(
        fit.interval([])
    )


def test_printed_limits_have_enough_digits_to_differ(rng):
    *_, lower, upper = repr(sq.fit(1e6 + rng.normal(X), [sq.Increasing()]).interval(3)[0]).split()
    assert float(lower) < float(upper)


def test_the_same_fit_has_the_same_limits_in_every_run(rng):
    y = rng.normal(X, 0.1)
    for stated in {}, {"serial": True}, {"subject": np.arange(40) % 5}:
        first, second = (sq.fit(y, x=X, basis=sq.Spline(), **stated) for _ in range(2))
        np.testing.assert_array_equal(first.band().upper, second.band().upper)
        np.testing.assert_array_equal(first.interval().lower, second.interval().lower)


def test_a_line_gets_the_classical_prediction_interval(rng):
    y, design = rng.normal(X, 0.3), np.column_stack((1 + 0 * X, X))
    fit = sq.Additive({"x": X, "y": y}, y="y", terms=sq.Term("x", sq.Straight())).solve()
    leverages = np.sum(design @ np.linalg.inv(design.T @ design) * design, axis=1)
    upper = fit.fitted + stats.t.ppf(0.95, 38) * np.sqrt(fit.objective / 38 * (1 + leverages))
    limits, curve = fit.interval(level=0.9, new=True), sq.fit(y, [sq.Straight()], x=X).interval(level=0.9, new=True)
    np.testing.assert_allclose([limits.upper, curve.upper[0]], [upper, upper], rtol=1e-6)
    assert "new observation" in repr(limits) and "prediction interval" in repr(curve)
    np.testing.assert_array_equal(limits.to_frame().estimate, fit.fitted)


@pytest.mark.parametrize(
    ("loss", "draw"),
    [
        (sq.Squared(), lambda rng, x: rng.normal(x, 0.05 + x)),
        (sq.Poisson(), lambda rng, x: rng.poisson(20 + 100 * x)),
        (sq.Poisson(), lambda rng, x: 5 * rng.poisson(10 + 30 * x)),
        (sq.Gamma(), lambda rng, x: rng.gamma(3, 1 + 5 * x)),
    ],
)
def test_new_observations_are_covered_at_either_end(loss, draw, rng):
    x = np.linspace(0, 1, 2000)
    limits = sq.fit(draw(rng, x), [sq.Increasing()], x=x, loss=loss, basis=sq.Spline()).interval([0.1, 0.9], new=True)
    fresh = draw(rng, np.tile([0.1, 0.9], (4000, 1)))
    assert np.mean((limits.lower <= fresh) & (fresh <= limits.upper), axis=0) == pytest.approx(0.95, abs=0.03)


def test_a_bound_on_the_mean_does_not_bound_a_new_observation(rng):
    fit = sq.fit(rng.normal(X, 0.3), [sq.Increasing(), sq.Bounded(lower=0)], x=X)
    assert fit.interval().lower.min() == 0 and fit.interval(new=True).lower.min() < -0.3


def test_a_quantile_has_no_limits_for_a_new_observation(rng):
    terms = sq.Term("x", sq.Straight())
    fit = sq.Additive({"x": X, "y": rng.normal(X)}, y="y", terms=terms, loss=sq.Absolute()).solve()
    with pytest.raises(sq.UnsupportedError, match="two quantiles"):
        fit.interval(new=True)


def test_large_counts_that_vary_far_less_than_poisson_get_their_own_dispersion(rng):
    limits = sq.fit(np.round(rng.normal(1950 + 30 * X, 2)), [sq.Straight()], x=X, loss=sq.Poisson()).interval(0.5)
    assert (limits.upper - limits.lower).item() == pytest.approx(2 * 2.02 * 2 / np.sqrt(40), rel=0.3)


def test_counts_without_any_event_have_an_upper_limit_above_0():
    limits = sq.fit(np.zeros(40), [sq.Increasing()], loss=sq.Binomial()).interval(20)
    assert limits.lower.item() == 0 and 0.03 < limits.upper.item() < 0.5
