"""Simulated ordered distributions, and their fits by other means."""

import math
from functools import cache

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import brentq, isotonic_regression

KINDS = "noisy", "flat", "reversed", "exact", "periodic"


def simulate(seed, size, kind="noisy", x_levels=None, y_levels=None, weights=None, censoring=0.0):
    """The arguments of a ``Distribution``. ``weights`` is the number of decades that they span."""
    rng = np.random.default_rng(seed)
    x = rng.random(size)
    x = np.floor(x * x_levels) / x_levels if x_levels else x
    noise = rng.normal(0, 0.3, size)
    y = {"noisy": x + noise, "flat": noise, "reversed": 0.3 * noise - x, "exact": x, "periodic": (7 * x) % 1}[kind]
    ends = np.where(rng.random(size) < censoring, y - rng.exponential(0.3, size) * rng.random(), np.inf)
    seen, y = y < ends, np.minimum(y, ends)
    w = None if weights is None else 10 ** rng.uniform(0, weights, size) if weights else rng.integers(1, 4, size)
    y = np.floor(y * y_levels) / y_levels if y_levels else y
    return {"y": y, "x": x, "weights": w, "observed": seen if censoring else None}


def samples(most=60, censoring=(0.0,), decades=(None, 0, 1, 12)):
    levels = st.sampled_from([None, None, 1, 2, 3, 5, 12])
    sizes, kinds = st.integers(1, most), st.sampled_from(KINDS)
    options = map(st.sampled_from, (decades, censoring))
    return st.builds(simulate, st.integers(0, 10**6), sizes, kinds, levels, levels, *options)


def by_scipy(y, x, weights=None, observed=None, increasing=True):
    """A row for each distinct x, and a column for each distinct y."""
    w, ranks = np.ones(len(y)) if weights is None else weights, np.unique(x, return_inverse=True)[1]
    totals = np.bincount(ranks, w)
    shares = (np.bincount(ranks, w * (y <= t)) / totals for t in np.unique(y))
    return np.array([isotonic_regression(each, weights=totals, increasing=not increasing).x for each in shares]).T


def survival_by_search(y, x, weights, observed, t):
    """The least and the greatest survival of each group at t that is most likely, by the max–min formula."""
    w, groups = np.ones(len(y)) if weights is None else weights, np.unique(x)

    @cache
    def counts(group):
        own = x == group
        times = np.unique(y[own & observed & (y <= t)])
        events = np.array([w[own & observed & (y == time)].sum() for time in times])
        left = w[own & ((y > t) | ((y == t) & ~observed))].sum()
        gone = np.array(
            [w[own & ((y > s) | ((y == s) & ~observed)) & ((y < t) | ((y == t) & observed))].sum() for s in times]
        )
        return [*zip(gone.tolist(), events.tolist(), strict=True)], left

    @cache
    def multiplier(group, level):
        steps, left = counts(group)

        def excess(r):
            return math.prod((gone + r) / (gone + events + r) for gone, events in steps) - level

        return (0.0 if excess(0.0) >= 0 else brentq(excess, 0, 1e14 * w.sum(), xtol=1e-300, maxiter=2000)) - left

    def pooled(members, greatest):
        low, high = 0.0, 1 - 1e-12
        for _ in range(36):
            total = sum(multiplier(group, (low + high) / 2) for group in members)
            low, high = ((low + high) / 2, high) if total < 0 or (greatest and total == 0) else (low, (low + high) / 2)
        return low

    count, found = groups.size, []
    for greatest in False, True:
        means = {(a, b): pooled(groups[a : b + 1], greatest) for a in range(count) for b in range(a, count)}
        found.append([max(min(means[a, b] for b in range(k, count)) for a in range(k + 1)) for k in range(count)])
    return np.array(found)
