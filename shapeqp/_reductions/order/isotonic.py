"""Exact fits of increasing rows and chains on plain arrays, shared by backends and the search for witnesses."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._cores import WORTH_A_THREAD, parallel_map
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Floats, Ints, float_ranks, ranked_floats
from shapeqp._model.tolerances import TIE
from shapeqp._reductions.order.problem import OrderProblem

Bounds = tuple[Floats, Floats] | None
Halving = Callable[[Floats, Ints, Ints, Ints], None]  # a round of bisection, from gain, low, middle and high
Stack = tuple[Ints, Floats]  # of regions: see the partition kernels

# The search for the minimum of a user's loss ends at this many times the size of the data.
_FAR = 1e40
# The cells that the partition method visits before what is left of its work is shared out again.
_EFFORT = 2 * WORTH_A_THREAD


def flat_bounds(bounds: Bounds) -> tuple[Floats | None, Floats | None]:
    return (None, None) if bounds is None else (bounds[0].ravel(), bounds[1].ravel())


def fit_rows(y: Floats, w: Floats, bounds: Bounds = None, centre: float = 0.0) -> Floats:
    """The least-squares increasing fit of each row on its own. The bounds must increase along the rows."""
    fit, starts = np.empty(y.shape), np.arange(0, y.size + 1, y.shape[-1])  # unlike numba, NumPy asks for huge pages
    arrays, rows = (y.ravel(), w.ravel(), *flat_bounds(bounds)), 1 + WORTH_A_THREAD // (2 * y.shape[-1])
    batches = [starts[first : first + rows + 1] for first in range(0, starts.size - 1, rows)]
    parallel_map(lambda batch: kernels.pava.write_runs(*arrays, batch, centre, fit.ravel()), batches, y.size)
    return fit


def fit_least_squares(order: OrderProblem) -> Floats:
    """The least-squares fit of chains: each curve on its own, and then again where the curves of a chain cross."""
    n = order.y.shape[1]
    if _crosses_throughout(order):
        fit, starts = np.empty(order.y.shape), np.arange(0, order.y.size, n)
        whole = np.column_stack((starts, starts + n)), np.array([[0, order.y.min(), order.y.max(), False]])
        _uncross(order, order.chains[0], fit, whole)
        return fit
    fit = fit_rows(order.y, order.w, order.bounds, order.centre)
    for chain in order.chains:
        if chain.stop - chain.start > 1 and len(ranges := _crossings(fit[chain])):
            _uncross(order, chain, fit, kernels.partition.crossing_regions(fit[chain].ravel(), n, ranges))
    return fit


def _crosses_throughout(order: OrderProblem) -> bool:
    """Whether a few pairs of a long chain show that nearly all of its separate fits would be thrown away."""
    curves = len(order.y)
    if curves < 64 or len(order.chains) > 1 or order.bounds is not None:
        return False
    rows = np.flatnonzero(np.arange(curves) % 32 < 2)
    fit = fit_rows(order.y[rows], order.w[rows], None, order.centre)
    ends = np.nextafter(_crossings(fit), [-np.inf, np.inf]).ravel()
    return bool(np.mean(ends.searchsorted(fit) % 2) > 0.9)


def _crossings(fit: Floats) -> Floats:
    ranges = kernels.partition.crossings(fit)
    return _merged(ranges, most=1 + fit.shape[1] // 16) if len(fit) > 2 and len(ranges) else ranges


def _uncross(order: OrderProblem, chain: slice, fit: Floats, regions: Stack) -> None:
    bounds = order.bounds and (order.bounds[0][chain], order.bounds[1][chain])
    y, w, out = (array[chain].ravel() for array in (order.y, order.w, fit))
    solve = partial(kernels.partition.uncross, y, w, *flat_bounds(bounds), fit.shape[1], order.centre, out, _EFFORT)
    stacks = [regions]
    while stacks:
        stacks = [half for left in parallel_map(solve, stacks, len(stacks) * _EFFORT) for half in _halves(*left)]


def _halves(segments: Ints, regions: Floats) -> list[Stack]:
    """A stack of regions as two that can be solved side by side, or as fewer if it is too short."""
    if len(regions) < 2:
        return [(segments, regions)] * len(regions)
    middle = len(regions) // 2
    first = int(regions[middle, 0])
    regions[middle:, 0] -= first
    return [(segments[:first], regions[:middle]), (segments[first:], regions[middle:])]


def _merged(ranges: Floats, most: int) -> Floats:
    """Disjoint ranges that cover the given ones. Each costs a search in every curve, so there are few."""
    lows, highs = np.sort(ranges[:, 0]), np.sort(ranges[:, 1])
    breaks = np.flatnonzero(lows[1:] > highs[:-1])
    breaks = breaks[:: 1 + breaks.size // most]
    return np.column_stack((lows[np.append(0, breaks + 1)], highs[np.append(breaks, -1)]))


def fit_plane(order: OrderProblem) -> Floats:
    """The least-squares fit under the product order of two covariates."""
    assert order.sweeps is not None
    (sweep, heights), y, w, fit = order.sweeps[1], order.y[0], order.w[0], np.empty(order.y.shape)
    lower, upper = flat_bounds(order.bounds)
    ends = y if lower is None else np.clip(y, lower, upper)
    low, high = float(ends.min()), float(ends.max())
    regions = [(sweep := sweep.copy(), low, high)]
    if lower is None and y.size >= WORTH_A_THREAD:  # after one cut, the halves can be solved side by side
        middle, raised = float(np.clip(np.average(y, weights=w), low, high)), np.zeros(y.size, np.int64)
        kernels.plane.halve(sweep, heights, w * (y - middle), raised, raised.copy(), raised + 1)
        below, above = np.split(sweep, [y.size - raised.sum()])
        regions = [region for region in ((below, low, middle), (above, middle, high)) if region[0].size]

    def solve(region: tuple[Ints, float, float]) -> None:
        kernels.plane.least_squares(region[0], heights, y, w, lower, upper, *region[1:], order.centre, fit[0])

    parallel_map(solve, regions, 2 * y.size)
    return fit


def fit_by_bisection(
    order: OrderProblem, score: Callable[[Floats], Floats], halve: Halving, bounds: Bounds, shape: tuple[int, int]
) -> Floats:
    """The smallest optimum under the order that ``halve`` cuts, for the loss of ``order`` with this ``score``.

    All cells start with one range of candidate values, and each round halves every range. A piecewise linear
    loss has an optimum among the data and the bounds; for other losses every float is a candidate.
    """
    data = order.data
    offsets = np.repeat(order.arrangement.offsets, np.diff(data.layout.starts))
    points = (data.y - offsets)[data.w > 0]
    if bounds is not None:
        points = np.concatenate([points, *(bound[np.isfinite(bound)] for bound in bounds)])
    polyhedral = all(group.polyhedral for group in data.groups)
    level: Callable[[Ints], Floats]
    if polyhedral:
        candidates = np.unique(points)
        level, ends = partial(candidates.take, mode="clip"), np.array([0, candidates.size - 1])
    else:
        level, ends = ranked_floats, float_ranks(_bracket(order, float(points.min()), float(points.max())))
    low, high = np.full(shape, ends[0]), np.full(shape, ends[1])
    for _ in range((int(ends[1]) - int(ends[0])).bit_length()):
        middle = (low & high) + ((low ^ high) >> 1)
        threshold = level(middle)
        # Between two candidates a piecewise linear loss has no kink for rounding to land on.
        gain = score(0.5 * (threshold + level(middle + 1)) if polyhedral else threshold)
        if not data.strictly_convex:
            gain -= TIE * np.abs(gain)  # rounding must not decide between equally good fits
        if bounds is not None:
            gain = np.where(bounds[0] > threshold, np.inf, np.where(bounds[1] <= threshold, -np.inf, gain))
        halve(gain, low, middle, high)
    return level(low) + 0.0


def _bracket(order: OrderProblem, low: float, high: float) -> Floats:
    """A range that holds an optimum. A user's loss need not be least at f = y, so its range may have to grow."""
    ends = np.array([low, high])
    if order.data.custom_loss is None:
        return ends
    for side, sign in enumerate((-1, 1)):
        limit = sign * np.inf if order.bounds is None else order.bounds[side]
        reach = high - low or abs(low) or 1.0
        while ((sign * order.score(np.full(order.w.shape, ends[side])) > 0) & (sign * (limit - ends[side]) > 0)).any():
            if reach > _FAR * max(1.0, -low, high):
                break
            ends[side] += sign * reach
            reach *= 4
    return ends


def check_custom_fit(order: OrderProblem, fit: Floats) -> None:
    """Refuse a fit under a user's loss that ran off to the far end of the search, or out of the loss's domain."""
    name = order.data.custom_loss
    if name is None:
        return
    if ((np.abs(fit) > _FAR / 100 * max(1.0, float(np.abs(order.y).max()))) & (order.w > 0)).any():
        raise DataError(f"{name} keeps falling as the fit goes to infinity; add Bounded")
    if not np.isfinite(order.data.value(order.to_user(fit))):
        raise DataError(f"{name}.value is NaN or infinite at the fit; bound the curves to where it is finite")
