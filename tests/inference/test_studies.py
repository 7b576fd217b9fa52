"""A quick version of the seeded studies in ``benchmarks/``. The margins allow for so few runs."""

import numpy as np
import pytest

import shapeqp as sq
from benchmarks import coverage, family_studies, significance
from benchmarks.simulation import COUNTS, NOISES, Design
from tests.support.seeds import repeats


@pytest.fixture
def early_stopping(monkeypatch):
    """A test whose first few draws already put it above 5% is not run to its end. No verdict at that level changes."""
    whole = sq.Problem.test

    def test(problem, null, draws, seed, **options):
        first = whole(problem, null, max(draws // 6, 1), seed, **options)
        is_settled = round(first.pvalue * (first.draws + 1)) > 0.05 * (draws + 1)
        return first if is_settled else whole(problem, null, draws, seed, **options)

    monkeypatch.setattr(sq.Problem, "test", test)


@pytest.mark.parametrize("family", coverage.FAMILIES)
def test_intervals_and_bands_cover(family):
    designs = Design(50, "random"), Design(64, "tied"), Design(100, "own")
    cases = zip(("flat", "gentle", "steep", "kinked", "gentle"), (*NOISES, *COUNTS), designs * 2, strict=False)
    found = [coverage.covered(coverage.Setting(family, *case), repeats(24, 8)) for case in cases]
    assert 0.93 <= np.mean([each.mean() for each, _ in found]) <= 0.995
    assert np.mean([whole for _, whole in found]) >= 0.92


@pytest.mark.parametrize("family", ["monotone", "convex", "monotone spline"])
def test_another_level_covers_about_as_it_says(family):
    setting = coverage.Setting(family, "gentle", "Gaussian", Design(200, "random"))
    assert 0.75 <= coverage.covered(setting, repeats(60, 24), level=0.8)[0].mean() <= 0.92


def test_quantile_bands_cover():
    assert coverage.quantiles_held("flat", "heavy-tailed", Design(300, "random"), 60) >= 0.93


@pytest.mark.parametrize("name", significance.QUESTIONS)
def test_a_true_null_is_seldom_rejected_and_a_false_one_often(name, early_stopping):
    runs, noises = (20, NOISES) if name == "curved" else (50, (*NOISES, *COUNTS))
    level = np.mean([significance.rejected(name, 0, noise, Design(50, "random"), runs) for noise in noises])
    assert level <= 0.05 + 2.5 * np.sqrt(0.05 / (runs * len(noises)))
    assert significance.rejected(name, None, "Gaussian", Design(400, "random"), repeats(10, 5)) >= 0.8


@pytest.mark.parametrize("noise", family_studies.NOISES)
def test_intervals_and_bands_cover_under_the_other_families(noise):
    pointwise, whole, width = np.mean(
        [family_studies.covered(noise, curve, 40, repeats(4, 2)) for curve in family_studies.CURVES], 0
    )
    assert min(pointwise, whole) >= 0.92
    assert width <= 2


@pytest.mark.parametrize("noise", ["gamma, shape 30", "negative binomial, θ = 3"])
def test_their_tests_keep_their_level_and_have_power(noise, early_stopping):
    assert family_studies.rejected(noise, "constant", 12, repeats(100, 30), 0.0) <= 0.1
    assert family_studies.rejected(noise, "straight", 40, 5, 1.0) >= 0.8


def test_intervals_cover_beside_random_intercepts():
    deviation, seen, unseen = family_studies.beside_random("Gaussian", 12, 4, 40)
    assert deviation == pytest.approx(1, abs=0.12)
    assert 0.92 <= min(seen, unseen) <= max(seen, unseen) <= 0.99


def test_negative_binomial_intervals_cover_on_six_points():
    (noise,) = (name for name in family_studies.NOISES if "negative" in name)
    assert family_studies.covered(noise, "monotone", 6, 20)[0] >= 0.92
