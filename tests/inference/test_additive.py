"""Intervals and tests of additive models."""

import numpy as np
import pytest
from scipy import stats

import shapeqp as sq
from benchmarks import additive_studies
from shapeqp import Term
from tests.support.additive import table
from tests.support.seeds import repeats

FRAME, MEAN = table(np.random.default_rng(0), 150)
FRAME["y"] = np.random.default_rng(1).normal(MEAN, 0.3)
FRAME["count"] = np.random.default_rng(2).poisson(np.exp(FRAME.b - FRAME.u))
LINES = [Term("b", [sq.Straight()]), Term("u", [sq.Straight()]), Term("label")]
DESIGN = np.c_[FRAME.b, FRAME.u, FRAME.label.to_numpy()[:, None] == np.array(list("xyz"))]


def test_lines_and_labels_have_the_classical_errors():
    fit, w = sq.Additive(FRAME, y="y", terms=LINES, weights="w").solve(), FRAME.w.to_numpy()
    covariance = np.linalg.inv(DESIGN.T * w @ DESIGN) * (w @ fit.residuals**2) / 145
    assert [fit[name].standard_error for name in "bu"] == pytest.approx(np.sqrt(covariance.diagonal()[:2]), rel=1e-8)
    half = stats.t.ppf(0.95, 145) * np.sqrt(np.sum(DESIGN @ covariance * DESIGN, axis=1))
    limits = fit.interval(FRAME, level=0.9)
    np.testing.assert_allclose([limits.lower, limits.upper], [fit.fitted - half, fit.fitted + half], atol=1e-9)
    assert limits.to_frame().upper.tolist() == limits.upper.tolist() and "90%" in repr(limits)


def test_counts_have_the_errors_of_their_likelihood_unless_they_vary_more():
    fit, wider = (
        sq.Additive(FRAME.assign(y=k * FRAME["count"]), y="y", terms=LINES, loss=sq.Poisson()).solve() for k in (1, 9)
    )
    error = np.sqrt(np.linalg.inv(DESIGN.T * fit.fitted @ DESIGN)[0, 0])
    assert fit["b"].standard_error == pytest.approx(error, rel=1e-6)
    assert wider["b"].standard_error == pytest.approx(error, rel=0.15) and "multiple" in wider.interval().method


def test_beyond_the_data_an_interval_holds_the_line_and_its_end_value():
    fit, far = sq.Additive(FRAME, y="y", terms=LINES).solve(), FRAME.assign(b=10)
    limits = fit.interval(far)
    assert (limits.lower == fit.predict(far)).all() and (limits.upper > fit.predict(far, outside="extend") + 1).all()


@pytest.mark.parametrize("setting", ["Gaussian", "Binomial", "Gaussian, 0.8 quantile"])
def test_intervals_cover(setting):
    mean, slope = additive_studies.coverage(setting, 300, repeats(30, 10))
    assert 0.9 < mean < 0.995 and slope > 0.8


@pytest.mark.parametrize("name", ["b is straight", "the groups are equal", "c does not raise y"])
def test_a_false_null_is_rejected_far_more_often_than_a_true_one(name):
    level, power = (
        additive_studies.rejections(name, "Gaussian", 600, runs, true)
        for runs, true in ((repeats(20, 8), True), (repeats(6, 3), False))
    )
    assert level <= 0.2 and power >= 0.8


def test_a_test_of_a_line_is_close_to_the_t_test():
    model = sq.Additive(FRAME.assign(y=np.random.default_rng(5).normal(0.3 * FRAME.u)), y="y", terms=LINES)
    fit, result = model.solve(), model.test({"u": [sq.Constant()]}, draws=3999)
    without = sq.Additive(FRAME.assign(y=fit.fitted + fit.residuals), y="y", terms=LINES[::2]).solve()
    assert result.statistic == pytest.approx(without.objective - fit.objective)
    assert result.pvalue == pytest.approx(2 * stats.t.sf(abs(fit["u"].slope / fit["u"].standard_error), 145), abs=0.04)


def test_bends_that_noise_makes_in_a_flat_term_do_not_contradict_a_rise():
    samples = (
        dict(zip("uvy", each, strict=True)) for each in np.random.default_rng(0).random((repeats(400, 80), 3, 100))
    )
    models = (sq.Additive(frame, y="y", terms=[Term("u"), Term("v", sq.Straight())]) for frame in samples)
    pvalues = [model.test({"u": sq.Increasing()}, 39, seed).pvalue for seed, model in enumerate(models)]
    assert np.mean(np.less_equal(pvalues, 0.05)) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / 400)


def test_surfaces_and_terms_without_a_basis_can_be_tested():
    terms = [Term(("u", "v"), sq.Increasing()), Term("level", basis=None), Term("a"), Term("b")]
    model = sq.Additive(FRAME, y="y", terms=terms)
    assert model.test({("u", "v"): sq.Constant("v")}, 99).pvalue <= 0.05
    assert model.test({"level": sq.Increasing()}, 99).pvalue <= 0.05
    assert model.test({"level": sq.Decreasing()}, 99).pvalue > 0.2


def test_one_term_has_the_intervals_and_the_tests_of_the_plain_problem():
    model = sq.Additive(FRAME, y="y", terms=Term("b", sq.Increasing(), basis=None))
    plain = sq.Problem(sq.Data.from_frame(FRAME, "b", "y"), sq.Increasing())
    assert model.test({"b": sq.Constant()}, 49) == plain.test(sq.Constant(), 49)
    np.testing.assert_allclose(model.solve().interval().upper, plain.solve().interval(FRAME.b).upper[0])


@pytest.mark.parametrize("constraints", [[], [sq.Ordered("x", "y")]])
def test_one_term_of_labels_has_intervals_and_tests(constraints):
    frame = FRAME.assign(y=FRAME.y + 5 * (FRAME.label == "y"))
    model = sq.Additive(frame, y="y", terms=Term("label", constraints))
    limits = model.solve().interval()
    assert 0.2 < (limits.upper - limits.lower).mean() < 0.7
    assert model.test({"label": sq.Equal("x", "y")}, 99).pvalue == 0.01


@pytest.mark.parametrize(
    ("null", "kind", "words"),
    [
        ([sq.Constant()], sq.DataError, "must map"),
        ({"a": sq.Constant()}, sq.DataError, "names 'a', which is no term"),
        ({"b": sq.Convex()}, sq.DataError, "adds nothing"),
        ({"b": sq.Slope(lower=1)}, sq.UnsupportedError, "no sound test of Slope"),
    ],
)
def test_a_null_that_cannot_be_tested_is_refused(null, kind, words):
    with pytest.raises(kind, match=words):
        sq.Additive(FRAME, y="y", terms=LINES).test(null)


def test_an_equality_in_another_term_leaves_the_p_value_unmoved_by_rounding():
    frame, mean = table(rng := np.random.default_rng(3), 120)
    terms = [sq.Term("label"), sq.Term("a", [sq.Increasing(), sq.Equal("p", "q")], by="group")]
    y = rng.normal(mean, 0.3)
    models = (sq.Additive(frame.assign(y=y * (1 + k * 1e-13)), y="y", terms=terms) for k in range(4))
    assert len({model.test({"label": [sq.Constant()]}, draws=199).pvalue for model in models}) == 1
