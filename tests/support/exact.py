"""K ordered increasing curves in rational arithmetic, by peeling off the lower set with the least mean."""

import itertools
from fractions import Fraction

import numpy as np


def exact_chain(y, w):
    count, size = y.shape
    weight = np.array([[Fraction(item) for item in row] for row in w])
    total = weight * np.array([[Fraction(item) for item in row] for row in y])
    # A lower set is a prefix of each curve, no longer on a higher curve than on a lower one.
    staircases = itertools.combinations_with_replacement(range(size, -1, -1), count)
    lower_sets = [np.arange(size) < np.array(cuts)[:, None] for cuts in staircases]
    fit, left = np.empty(y.shape), np.ones(y.shape, bool)
    while left.any():
        options = [cells & left for cells in lower_sets if (cells & left).any()]
        means = [total[cells].sum() / weight[cells].sum() for cells in options]
        cells = options[means.index(min(means))]
        fit[cells], left = float(min(means)), left & ~cells
    return fit
