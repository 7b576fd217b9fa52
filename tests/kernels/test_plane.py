"""The sweeps over points in the plane, against all subsets of the points."""

import numpy as np
import pytest

from shapeqp import _kernels as kernels

COUNT = 9
SUBSETS = (np.arange(2**COUNT)[:, None] >> np.arange(COUNT)) & 1 > 0


def cases(top):
    """Heights, which point lies beneath which, and whole gains, so that ties are exact."""
    rng = np.random.default_rng(top)
    for _ in range(100):
        heights = rng.integers(0, top, COUNT)
        yield heights, np.triu(heights[:, None] <= heights), rng.integers(-3, 3, COUNT) * 1.0, rng


def upper_sets(beneath):
    return SUBSETS[~(SUBSETS[:, :, None] & ~SUBSETS[:, None, :] & beneath).any(axis=(1, 2))]


@pytest.mark.parametrize("top", [3, 40, 2000])
def test_a_cut_raises_the_smallest_of_the_best_upper_sets(top):
    for heights, beneath, gains, _ in cases(top):
        sets, (low, middle, high) = upper_sets(beneath), np.repeat([[0], [0], [1]], COUNT, axis=1)
        kernels.plane.halve(np.arange(COUNT), heights, gains, low, middle, high)
        np.testing.assert_array_equal(low, sets[sets @ gains == (sets @ gains).max()].all(axis=0))


@pytest.mark.parametrize("top", [3, 40])
def test_the_proof_holds_exactly_when_no_upper_set_of_a_level_set_gains(top):
    verdicts = set()
    for heights, beneath, gains, rng in cases(top):
        values, sweep = rng.choice([0.0, 1, 2], COUNT, p=[0.7, 0.2, 0.1]), np.arange(COUNT)
        f = kernels.plane_proofs.highest_beneath(sweep, heights, values)
        np.testing.assert_array_equal(f, (values[:, None] * beneath).max(axis=0))
        np.testing.assert_array_equal(f, kernels.plane.lift(sweep, heights, values))
        verdicts.add(expected := (upper_sets(beneath & (f[:, None] == f)) @ gains).max() <= 0)
        assert kernels.plane_proofs.no_descent_in_plane(sweep, heights, f, gains) == expected
    assert verdicts == {True, False}
