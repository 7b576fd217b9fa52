"""A quick version of the seeded studies in ``benchmarks/``. The margins allow for so few runs."""

import numpy as np
import pytest

from benchmarks import coverage, significance
from benchmarks.simulation import COUNTS, NOISES, Design


@pytest.mark.parametrize("family", coverage.FAMILIES)
def test_intervals_and_bands_cover(family):
    designs = Design(50, "random"), Design(64, "tied"), Design(100, "own")
    cases = zip(("flat", "gentle", "steep", "kinked", "gentle"), (*NOISES, *COUNTS), designs * 2, strict=False)
    found = [coverage.covered(coverage.Setting(family, *case), 24) for case in cases]
    assert 0.93 <= np.mean([each.mean() for each, _ in found]) <= 0.995
    assert np.mean([whole for _, whole in found]) >= 0.92


@pytest.mark.parametrize("family", ["monotone", "convex", "monotone spline"])
def test_another_level_covers_about_as_it_says(family):
    setting = coverage.Setting(family, "gentle", "Gaussian", Design(200, "random"))
    assert 0.75 <= coverage.covered(setting, 60, level=0.8)[0].mean() <= 0.92


def test_quantile_bands_cover():
    assert coverage.quantiles_held("flat", "heavy-tailed", Design(300, "random"), 60) >= 0.93


@pytest.mark.parametrize("name", significance.QUESTIONS)
def test_a_true_null_is_seldom_rejected_and_a_false_one_often(name):
    runs, noises = (20, NOISES) if name == "curved" else (50, (*NOISES, *COUNTS))
    level = np.mean([significance.rejected(name, 0, noise, Design(50, "random"), runs) for noise in noises])
    assert level <= 0.05 + 2.5 * np.sqrt(0.05 / (runs * len(noises)))
    assert significance.rejected(name, None, "Gaussian", Design(400, "random"), 10) >= 0.8
