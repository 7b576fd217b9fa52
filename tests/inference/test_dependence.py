"""Error bars, smoothness and tests under ``subject`` and ``serial``."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shapeqp as sq
from benchmarks import dependent_tests, error_bars
from shapeqp import Term
from tests.support.cases import shared_file
from tests.support.seeds import repeats

X = np.linspace(0, 1, 30)


def width(limits):
    return np.mean(limits.upper - limits.lower)


@pytest.fixture
def specimens(rng):
    """Five of them, with a level and a slope each."""
    frame = pd.DataFrame({"x": np.tile(X, 5), "specimen": np.arange(5).repeat(X.size)})
    level, slope = rng.normal(0, 0.2, (2, 5))[:, frame.specimen]
    return frame.assign(y=np.sqrt(frame.x) + level + slope * frame.x + rng.normal(0, 0.02, len(frame)))


def test_balanced_subjects_give_the_t_interval_of_their_own_lines(specimens):
    lines = np.array([np.polyval(np.polyfit(X, y, 1), X) for y in specimens.y.to_numpy().reshape(5, -1)])
    exact = stats.ttest_1samp(lines, 0).confidence_interval()
    curve = sq.fit(specimens.y, [sq.Straight()], x=specimens.x, subject=specimens.specimen).interval()
    total = sq.Additive(specimens, y="y", terms=Term("x", sq.Straight()), subject="specimen").solve().interval({"x": X})
    np.testing.assert_allclose([curve.lower[0], total.upper], exact, rtol=1e-6)


@pytest.mark.parametrize("stated", [{"subject": "specimen"}, {"serial": True}])
def test_units_and_the_order_of_rows_change_nothing(stated, specimens):
    frame = specimens if "subject" in stated else specimens.assign(x=np.linspace(0, 1, 150), y=specimens.y.cumsum())
    other = frame.sample(frac=1, random_state=0).assign(x=lambda d: 8 * d.x, y=lambda d: 1e4 * d.y - 3)
    first, second = (
        sq.fit(sq.Data.from_frame(each, "x", "y", **stated), [sq.Increasing()], basis=sq.Spline()).interval()
        for each in (frame, other)
    )
    np.testing.assert_allclose((second.upper + 3) / 1e4, first.upper, rtol=1e-5, atol=1e-5)


def test_repeating_every_reading_of_a_subject_adds_no_certainty(specimens):
    once, often = (
        sq.fit(sq.Data.from_frame(each, "x", "y", subject="specimen"), [sq.Increasing()], basis=sq.Spline()).interval()
        for each in (specimens, pd.concat([specimens] * 9))
    )
    assert width(often) == pytest.approx(width(once), rel=0.05)


def test_a_term_for_each_subject_leaves_the_slope_its_clustered_error(specimens):
    frame, line = specimens.astype({"specimen": str}), Term("x", sq.Straight())
    plain, fixed, random = (
        sq.Additive(frame, y="y", terms=[line, *more], subject="specimen").solve()
        for more in ([], [Term("specimen")], [Term("specimen", random=True)])
    )
    errors = [each["x"].standard_error for each in (fixed, random)]
    assert errors == pytest.approx([plain["x"].standard_error] * 2, rel=0.02)
    assert 0 < width(fixed.interval()) < 2 * width(plain.interval())


def test_many_subjects_of_one_reading_are_independent_rows(rng):
    x = rng.random(1000)
    y = rng.normal(x, 1)
    plain, apart = (sq.fit(y, [sq.Straight()], x=x, subject=each).interval() for each in (None, np.arange(1000)))
    assert width(apart) == pytest.approx(width(plain), rel=0.08)


def test_a_rare_label_among_many_subjects_has_few_degrees_of_freedom(rng):
    subject = np.arange(600).repeat(4)
    frame = {"subject": subject, "arm": np.where(subject < 3, "rare", "common"), "y": rng.normal(size=600)[subject]}
    frame["y"] += rng.normal(0, 0.1, subject.size)
    means = frame["y"].reshape(-1, 4).mean(axis=1)
    limits = (
        sq.Additive(frame, y="y", terms=Term("arm"), subject="subject").solve().interval({"arm": ["rare", "common"]})
    )
    exact = [stats.ttest_1samp(each, 0).confidence_interval() for each in (means[:3], means[3:])]
    np.testing.assert_allclose(limits.upper - limits.lower, np.ptp(exact, axis=1), rtol=0.3)
    curves = sq.fit(frame["y"].reshape(2, -1), [sq.Constant()], subject=subject.reshape(2, -1)).interval(0)
    np.testing.assert_allclose(curves.upper - curves.lower, 2 * 1.97 / np.sqrt(300), rtol=0.1)


def test_groups_that_share_their_times_are_sweeps_of_their_own(rng):
    noise = np.concatenate([error_bars.SERIAL["AR(1), 0.9"](rng, 400) for _ in range(3)])
    frame = pd.DataFrame({"day": np.tile(np.arange(400), 3), "site": np.repeat(list("abc"), 400), "y": noise})
    terms = [Term("day", sq.Straight()), Term("site")]
    plain, serial = (sq.Additive(frame, y="y", terms=terms, serial=each).solve() for each in (None, "day"))
    assert serial["day"].standard_error / plain["day"].standard_error == pytest.approx(np.sqrt(19), rel=0.3)


def test_slow_noise_is_not_taken_for_the_curve(rng):
    x = np.linspace(0, 1, 1500)
    y = x + 0.1 * error_bars.SERIAL["AR(1), 0.9"](rng, x.size)
    frame = {"x": x, "z": rng.random(x.size), "y": y}
    plain, serial = (sq.fit(y, x=x, basis=sq.Spline(), serial=each).fitted for each in (False, True))
    in_sum = sq.Additive(frame, y="y", terms=[Term("x"), Term("z", sq.Straight())], serial="x").solve().fitted
    assert max(np.std(serial - x), np.std(in_sum - x)) < 0.5 * np.std(plain - x)


def test_the_papers_sweeps_get_limits_as_wide_as_their_swings():
    frame = pd.read_csv(shared_file("data/stress_strain.csv"))
    fit = sq.fit(sq.Data.from_frame(frame, "strain", ["slow", "fast"], serial=True), [sq.Chain()], basis=sq.Spline())
    limits = fit.interval()
    assert np.median(limits.upper - limits.lower, axis=1) / 2 == pytest.approx([1.1, 1.3], rel=0.35)
    assert (limits.upper - limits.lower).min() > 0.5
    assert all(fit[name].derivative(np.linspace(0.2, 1, 200)).max() < 30 for name in fit.names)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [({"subject": [7] * 8}, "use serial"), ({"serial": True}, "needs 30 or more")],
)
def test_too_little_is_fitted_but_refused_error_bars(stated, cause, rng):
    fit = sq.fit(rng.normal(size=8), [sq.Increasing()], basis=sq.Spline(), **stated)
    with pytest.raises(sq.DataError, match=cause):
        fit.interval()


def test_what_dependence_rules_out_is_named(rng):
    data = sq.Data(rng.normal(5 * X), X, subject=np.arange(30) % 2)
    with pytest.raises(sq.DataError, match="three or more subjects"):
        sq.Problem(data, [sq.Increasing()]).test(sq.Constant())
    with pytest.raises(sq.DataError, match="sigma is for independent noise"):
        sq.fit(data, [sq.Increasing()]).interval(sigma=1)


def test_groups_at_one_x_are_compared_by_their_subjects(rng):
    subject = np.arange(12).repeat(20).reshape(2, -1)
    y = rng.normal(size=12)[subject] + rng.normal(0, 0.1, subject.shape) + [[0], [1]]
    means = y.reshape(2, 6, 20).mean(axis=2)
    result = sq.Problem(sq.Data(y, np.zeros(120), subject=subject), [sq.Ordered()]).test(sq.Equal(), 3999)
    assert result.pvalue == pytest.approx(stats.ttest_ind(*means, alternative="less").pvalue, abs=0.03)


def test_overdispersed_counts_do_not_reject_a_true_null(rng):
    problems = (
        sq.Problem(sq.Data(rng.poisson(rng.gamma(1, 20, 40))), sq.Increasing(), sq.Poisson()) for _ in range(60)
    )
    assert (
        np.mean([problem.test(sq.Constant(), 19, seed).pvalue <= 0.05 for seed, problem in enumerate(problems)]) < 0.13
    )


def test_a_shape_can_be_tested_under_the_gamma_family(rng):
    problem = sq.Problem(sq.Data(rng.gamma(20, 1 + 3 * np.sin(np.pi * X)), X), loss=sq.Gamma())
    assert problem.test(sq.Increasing(), 99).pvalue <= 0.02


@pytest.mark.parametrize(
    "design",
    [
        error_bars.FEW["6 points, sd 0.2"],
        error_bars.FEW["20 points around a gap of 0.6"],
        error_bars.SWEEPS["AR(1), 0.9; 1,500"],
        error_bars.SUBJECTS["10, unbalanced"],
    ],
    ids=["few", "gap", "serial", "subjects"],
)
@pytest.mark.parametrize("spline", [True, False])
def test_intervals_cover_and_are_narrow(design, spline):
    found = error_bars.figures(design, spline, error_bars.TRUTHS["kinked"], repeats(20, 10))
    assert found.coverage > 0.88 and found.excess < 3 and found.bands >= 0.85


def test_the_interval_score_is_below_the_best_peers():
    coverage, _, score = error_bars.scores(25, 0.05)
    assert coverage >= 0.93 and score <= 0.124


@pytest.mark.parametrize("question", dependent_tests.QUESTIONS)
def test_with_subjects_a_true_null_is_seldom_rejected_and_a_false_one_often(question):
    assert dependent_tests.rejections("10 subjects, own x", question, False, repeats(40, 14)) <= 0.15
    assert dependent_tests.rejections("50 subjects, own x", question, True, repeats(5, 2)) >= 0.8


def test_under_serial_noise_a_true_null_is_seldom_rejected_and_a_false_one_often():
    assert dependent_tests.rejections("AR(1), 0.5; 300", "A trend", False, repeats(30, 12)) <= 0.17
    assert dependent_tests.rejections("AR(1), 0.5; 300", "Curves differ", True, repeats(4, 2)) == 1
