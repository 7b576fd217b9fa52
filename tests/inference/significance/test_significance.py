"""``Problem.test``: its known values, its invariances, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shapeqp as sq
from tests.support.cases import shared_file

X = np.linspace(0, 1, 40)
QUESTIONS = [
    ([sq.Increasing()], [sq.Constant()]),
    ([sq.Concave()], [sq.Straight()]),
    ([sq.Chain()], [sq.Equal()]),
    ([sq.Increasing()], [sq.Ordered()]),
    ([], [sq.Increasing()]),
    ([], [sq.Chain()]),
    ([sq.Increasing()], [sq.Convex()]),
    ([sq.Chain(), sq.Bounded(lower=-0.1)], [sq.Equal(between=(0, 0.5))]),
]


def test_the_walking_infants_give_the_known_p_value():
    frame = pd.read_csv(shared_file("data/walking.csv")).query("Group != 'Control'").assign(x=0)
    problem = sq.Problem(
        sq.Data.from_frame(frame, x="x", y="Age", curve="Group"), sq.Ordered("Active", "Passive", "No")
    )
    result = problem.test([sq.Equal()], draws=9999)
    assert result.statistic / (result.statistic + problem.solve().objective) == pytest.approx(0.29923, abs=1e-5)
    assert result.pvalue == pytest.approx(0.0257, abs=3 * np.sqrt(0.0257 / 10_000))


def test_two_groups_give_the_one_sided_t_test_and_fishers_test():
    a, b = [1.0, 2.4, 1.9, 3.1], [2.2, 3.9, 2.8, 3.0, 4.1]
    result = sq.Problem(sq.Data(a + b, [0] * 4 + [1] * 5), sq.Increasing()).test(sq.Constant(), 4999)
    assert result.pvalue == pytest.approx(stats.ttest_ind(a, b, alternative="less").pvalue, abs=0.008)
    result = sq.Problem(sq.Data([0.2, 0.5], weights=[10, 12]), sq.Increasing(), sq.Binomial()).test(sq.Constant(), 4999)
    assert result.pvalue == pytest.approx(stats.fisher_exact([[2, 8], [6, 6]], "less").pvalue, abs=0.015)


@pytest.mark.parametrize(("known", "null"), QUESTIONS, ids=repr)
def test_the_statistic_is_the_rise_and_units_weights_and_threads_change_nothing(known, null, rng, monkeypatch):
    y, weights = 0.1 * X + rng.normal(0, 0.3, (2, 40)), rng.uniform(1, 2, 40)
    data = sq.Data(y, X, weights)
    result = sq.Problem(data, known).test(null, 49, seed=3)
    assert result.statistic == pytest.approx(sq.fit(data, known + null).objective - sq.fit(data, known).objective)
    monkeypatch.setenv("SHAPEQP_THREADS_PER_FIT", "2")
    again = sq.Problem(sq.Data(y, 7 * X if len(known) < 2 else X, 1e7 * weights), known).test(null, 49, seed=3)
    assert (again.pvalue, again.statistic) == pytest.approx((result.pvalue, 1e7 * result.statistic))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"basis": sq.Spline()}, {"loss": sq.Poisson()}], ids=repr)
@pytest.mark.parametrize(("known", "null"), QUESTIONS[:6], ids=repr)
def test_a_plainly_false_null_gets_the_least_p_value(known, null, options, rng):
    truth = 20 + 90 * X - 60 * X**2 - 40 * X**2 * (not known) + np.array([[0], [-15 if sq.Ordered() in null else 15]])
    result = sq.Problem(sq.Data(rng.poisson(truth), X), known, **options).test(null, 19)
    assert result.pvalue == (0.1 if sq.Chain() in null else 0.05) and "assumes" in result.method


def test_curves_that_are_far_apart_do_not_hide_two_that_cross(rng):
    y = X + np.array([[0.3], [0.0], [50.0]]) + rng.normal(0, 0.2, (3, 40))
    assert sq.Problem(sq.Data(y, X), sq.Increasing()).test(sq.Ordered(), 99).pvalue == 0.01


def test_a_null_that_the_fit_meets_needs_no_draws_and_progress_counts_the_others(capsys):
    problem, done = sq.Problem(sq.Data([1, 3, 2, 5, np.nan, 8])), []
    assert sq.Problem(sq.Data([3, 1, 2]), sq.Increasing()).test(sq.Constant(), progress=done.append).pvalue == 1
    problem.test(sq.Constant(), 5, progress=done.append)
    assert done == [1, 2, 3, 4, 5] and not capsys.readouterr().err
    problem.test(sq.Constant(), 5, progress=True)
    assert "5/5" in capsys.readouterr().err


def test_correlated_residuals_draw_a_warning(rng):
    y = np.convolve(rng.normal(size=420), np.ones(9), "valid")
    for known, null in QUESTIONS[0], QUESTIONS[4]:
        with pytest.warns(UserWarning, match="lag-one"):
            sq.Problem(sq.Data(y), known).test(null, 9)


@pytest.mark.parametrize(
    ("null", "options", "error", "cause"),
    [
        (sq.Through(x=0, y=0), {}, sq.UnsupportedError, "interval"),
        (sq.Ordered(gap=1), {}, sq.UnsupportedError, "without a gap"),
        (sq.Constant(), {"loss": sq.Absolute()}, sq.UnsupportedError, "Squared"),
        (sq.Constant(), {"penalty": sq.Roughness("cv")}, sq.UnsupportedError, "give a lam"),
        (sq.Convex(), {"loss": sq.Poisson()}, sq.UnsupportedError, "Straight"),
        (sq.Increasing(), {}, sq.DataError, "adds nothing"),
        ([], {}, sq.DataError, "adds nothing"),
        (sq.Constant, {}, sq.DataError, "is a class"),
        (sq.Constant(), {"loss": sq.Poisson()}, sq.DataError, "whole numbers"),
    ],
)
def test_what_has_no_sound_test_is_refused_with_its_cause(null, options, error, cause):
    with pytest.raises(error, match=cause):
        sq.Problem(sq.Data([[1, 2.5, 4, 3], [2, 2, 5, 6]]), sq.Increasing(), **options).test(null)
