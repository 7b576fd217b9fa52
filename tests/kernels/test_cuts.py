"""The minimum cut, against all subsets of the cells."""

import numpy as np

from shapeqp import _kernels as kernels

COUNT = 10
SUBSETS = (np.arange(2**COUNT)[:, None] >> np.arange(COUNT)) & 1 > 0


def test_the_cut_is_the_smallest_of_the_best_upper_sets_even_with_cycles():
    rng = np.random.default_rng(0)
    for _ in range(300):
        tails, heads = rng.integers(0, COUNT, (2, rng.integers(0, 20)))
        tails, gains = np.sort(tails), rng.integers(-4, 4, COUNT) * 1.0
        sets = SUBSETS[(SUBSETS[:, tails] <= SUBSETS[:, heads]).all(axis=1)]
        best = sets[sets @ gains == (sets @ gains).max()].all(axis=0)
        np.testing.assert_array_equal(kernels.cuts.upper_set(gains, tails, heads), best)
