"""On x that leave a gap or crowd, a spline is sane or a warning says what to do."""

import warnings

import numpy as np
import pytest
from scipy.special import expit

import shapeqp as sq
from benchmarks import few_points
from shapeqp import Term

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def clusters(rng):
    """Each has a slope of its own."""
    t = rng.random((2, 60))
    return np.r_[0.01 * t[0], 1 + 0.01 * t[1]], t.ravel() + rng.normal(0, 0.05, 120)


def test_a_swing_across_a_gap_is_named_at_the_callers_line(clusters):
    x, y = clusters
    with pytest.warns(
        UserWarning, match=r"curve 'b' swings .* gap from x = 0\.009\d* to 1\.000\d*.*state a shape"
    ) as said:
        sq.fit({"a": x, "b": y}, x=x, basis=sq.Spline())
    assert [each.filename for each in said] == [__file__]


@pytest.mark.parametrize("remedy", [{"constraints": [sq.Bounded(lower=0, upper=1)]}, {"basis": sq.Spline(lam=1.0)}])
def test_the_remedies_end_the_swing(remedy, clusters):
    with pytest.warns(UserWarning, match="misses a trend"):  # that within the clusters
        fit = sq.fit(clusters[1], x=clusters[0], **{"basis": sq.Spline()} | remedy)
    assert np.abs(fit.predict(np.linspace(0, 1, 101)) - 0.5).max() <= 0.5 + 1e-9


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute(), sq.Poisson()], ids=repr)
def test_a_term_that_swings_is_named(loss, by, clusters, rng):
    frame = {"x": clusters[0], "u": rng.random(120), "g": ["p", "q"] * 60, "y": 20 + 50 * clusters[1]}
    with pytest.warns(UserWarning, match="term 'x' swings"):
        sq.Additive(frame, y="y", terms=[Term("u"), Term("x", by=by)], loss=loss).solve()


def test_rows_without_weight_close_no_gap(clusters):
    x, y = np.r_[clusters[0], np.linspace(0, 1, 50)], np.r_[clusters[1], np.full(50, np.nan)]
    with pytest.warns(UserWarning, match="gap"):
        sq.fit(y, x=x, basis=sq.Spline())


@pytest.mark.parametrize("as_term", [False, True])
def test_overconfident_scores_get_a_warning_whose_remedy_works(as_term, rng):
    def fitted(x):
        terms = [Term("x", [sq.Increasing()]), *[Term("u")] * as_term]
        return sq.Additive({"x": x, "u": u, "y": event}, y="y", terms=terms, loss=sq.Binomial()).solve().fitted

    z, u = rng.normal(-1, 2, 4000), rng.random(4000)
    event = 1.0 * (rng.random(z.size) < expit(z))
    with pytest.warns(UserWarning, match="'x' misses a trend.*x_scale.*logit"):
        fitted(expit(5 * z))
    assert fitted(5 * z)[z < -4].mean() < 0.03


def test_dilutions_want_a_log_scale():
    dose, y = 10.0 ** np.arange(8), [3, 5, 14, 31, 62, 83, 95, 97]
    with pytest.warns(UserWarning, match='x_scale="log"'):
        sq.fit(y, [sq.Increasing()], x=dose, basis=sq.Spline())
    assert np.abs(sq.fit(y, [sq.Increasing()], x=dose, x_scale="log", basis=sq.Spline()).residuals).max() < 5


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Quantile(0.9)], ids=repr)
def test_crowded_x_that_the_curve_follows_get_no_warning(loss, rng):
    x = rng.lognormal(0, 1.5, 2000)
    with warnings.catch_warnings(record=True, action="always") as said:
        sq.fit(rng.normal(x, 0.1 * x), [sq.Increasing()], x=x, loss=loss, basis=sq.Spline())
    assert not said


@pytest.mark.parametrize("design", few_points.DESIGNS)
def test_few_poor_fits_go_without_a_warning(design):
    poor, warned, silent = few_points.on_design(design, 10)
    assert silent <= 0.1 and (warned <= poor + 0.1 or not design.startswith("100 "))
