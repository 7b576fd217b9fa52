"""Survival under a constraint at one time t, for each group and many t.

With N at risk beyond t, and a_i beyond each earlier event of weight d_i, the most likely curves with a given S(t) have
S(t) = Π (a_i + k) / (a_i + d_i + k). The multiplier k is at least −N, and 0 for Kaplan–Meier. These loops take
r = N + k, the effective number of survivors at t, and work with the odds S / (1 − S), which are concave in r.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from shapeqp._kernels.jit import kernel, step
from shapeqp._kernels.types import Floats, Ints

_TERMS, _RADII = 12, 16.0  # a series in k takes the events that are so many radii away, and is then exact to rounding
_FEW = 8


@kernel
def odds(events: Any, starts: Ints, counts: Ints, at_risk: Floats, survivors: Floats) -> Floats:
    """The odds of survival, and their derivatives in r. Tables have a row for each group, and columns in order of time.

    ``events`` is (a, d), group after group from ``starts``. ``counts`` says how many of them each cell has passed.
    Ranges of columns are halved until one Taylor series of log S serves for nearly all events that they have passed.
    """
    result, series = np.empty((2, *counts.shape)), np.empty((66, _TERMS + 1))
    ranges, circles = np.empty((66, 3), np.int64), np.empty((66, 2))
    for group in range(len(counts)):
        own = events[0][starts[group] : starts[group + 1]], events[1][starts[group] : starts[group + 1]]
        passed, left, r, top = counts[group], at_risk[group], survivors[group], 0
        ranges[0, 0], ranges[0, 1], ranges[0, 2], circles[0, 0], circles[0, 1] = 0, r.size, 0, 0.0, 0.0
        series[0] = 0.0
        while top >= 0:
            low, high, taken = ranges[top, 0], ranges[top, 1], ranges[top, 2]
            least, most = np.inf, -np.inf
            for column in range(low, high):
                least, most = min(least, r[column] - left[column]), max(most, r[column] - left[column])
            centre, radius = (least + most) / 2, (most - least) / 2
            scale = (
                radius
                or circles[top, 1]
                or 1e-6 * (own[0][max(passed[high - 1] - 2, 0)] + centre if own[0].size else 1.0)
            )
            if taken:
                _shift(series[top], (centre - circles[top, 0]) / circles[top, 1], scale / circles[top, 1])
            circle = centre, radius, scale
            taken = _take(series[top], own, taken, passed[low] - 1, circle)
            last = passed[high - 1] - 2
            if high - low > _FEW and last - _FEW >= taken and not _is_far(own[0][last - _FEW], circle):
                ranges[top, 0] = ranges[top + 1, 1] = (low + high) // 2
                ranges[top + 1, 0], ranges[top, 2], ranges[top + 1, 2] = low, taken, taken
                circles[top : top + 2, 0], circles[top : top + 2, 1] = centre, scale
                for power in range(_TERMS + 1):
                    series[top + 1, power] = series[top, power]
                top += 1
                continue
            for column in range(low, high):
                taken = _take(series[top], own, taken, passed[column] - 1, circle)
                place = (r[column] - left[column] - centre) / scale
                log, slope = _horner(series[top], place) if taken else (0.0, 0.0)
                found = _finish(
                    own, taken, passed[column], left[column], r[column], log, slope / scale if taken else 0.0
                )
                result[0, group, column], result[1, group, column] = found
            top -= 1
    return result


@step
def _is_far(beyond: float, circle: Any) -> bool:
    """The last term keeps rounding in k from showing in a + k."""
    return bool(beyond + circle[0] > _RADII * circle[1] + beyond / 4096)


@step
def _take(series: Floats, events: Any, taken: int, end: int, circle: Any) -> int:
    """Add to a series in (k − centre) / scale the factors of the events before ``end`` that are far away."""
    (beyond, weights), (centre, _, scale) = events, circle
    while taken < end and _is_far(beyond[taken], circle):
        a, d = beyond[taken] + centre, weights[taken]
        near, far = -scale / a, -scale / (a + d)
        difference = part = far * d / a  # near^p − far^p, without cancellation
        series[0] -= math.log1p(d / a)
        for power in range(1, _TERMS + 1):
            series[power] -= difference * (1.0 / power)
            part *= far
            difference = near * difference + part
        taken += 1
    return taken


@step
def _shift(series: Floats, offset: float, ratio: float) -> None:
    for low in range(_TERMS):
        for power in range(_TERMS - 1, low - 1, -1):
            series[power] += offset * series[power + 1]
    factor = 1.0
    for power in range(_TERMS + 1):
        series[power], factor = series[power] * factor, factor * ratio


@step
def _horner(series: Floats, place: float) -> tuple[float, float]:
    value, slope = 0.0, 0.0
    for power in range(_TERMS, -1, -1):
        value, slope = value * place + series[power], slope * place + value
    return value, slope


@step
def _finish(events: Any, taken: int, passed: int, left: float, r: float, log: float, slope: float) -> Any:
    """Multiply in the other events one by one. The last of them may have the factor 0."""
    if not passed:
        return np.inf, np.inf
    alive = math.exp(log)
    dead = 1.0 - alive if alive < 0.9 else -math.expm1(log)
    slope *= alive
    for event in range(taken, passed):
        a, d = (events[0][event] - left) + r, events[1][event]
        inverse = 1.0 / (a + d)
        lost = alive * d * inverse
        alive, dead, slope = alive * a * inverse, dead + lost, (slope * a + lost) * inverse
    return alive / dead, slope / (dead * dead)


@kernel
def pool(tangents: Floats, at_risk: Floats, survivors: Floats, tie: float) -> Floats:
    """A step of Newton's method in each column: PAVA of the odds across the groups, each on its tangent in r.

    The odds must rise from row to row, and the groups of a block share out all their weight at risk. Returns the odds,
    and overwrites ``survivors``. On its tangent, a group takes r = (odds − base) · rate if that is positive.
    """
    groups = len(at_risk)
    levels, lines = np.empty(at_risk.shape), np.empty((2, groups))
    firsts, blocks = np.empty(groups + 1, np.int64), np.empty((groups, 5))  # odds, ΣN, Σ rate, Σ base·rate, top base
    for column in range(at_risk.shape[1]):
        count = 0
        for group in range(groups):
            value, slope, left = tangents[0, group, column], tangents[1, group, column], at_risk[group, column]
            base = rate = 0.0
            if value < np.inf:
                base, rate = max(value - slope * survivors[group, column], 0.0), 1.0 / slope
                value = max(value + slope * (left - survivors[group, column]), 0.0)
            lines[0, group], lines[1, group], first, rates, moment, highest = base, rate, group, rate, base * rate, base
            while count and blocks[count - 1, 0] > value * (1 + tie):
                count -= 1
                first, left, rates = firsts[count], left + blocks[count, 1], rates + blocks[count, 2]
                moment, highest = moment + blocks[count, 3], max(highest, blocks[count, 4])
                value = (left + moment) / rates
                if value < highest:
                    value = _root(lines, first, group + 1, left, value)
            firsts[count], blocks[count, 0], blocks[count, 1] = first, value, left
            blocks[count, 2], blocks[count, 3], blocks[count, 4], count = rates, moment, highest, count + 1
        firsts[count] = groups
        for block in range(count):
            first, stop, value = firsts[block], firsts[block + 1], blocks[block, 0]
            rest, loosest = blocks[block, 1], first
            for group in range(first, stop):
                share = max(value - lines[0, group], 0.0) * lines[1, group] if stop - first > 1 and rest > 0 else 0.0
                levels[group, column], survivors[group, column] = value, share
                if _takes(lines, group, value) > _takes(lines, loosest, value):
                    loosest = group
            for group in range(first, stop):  # rounding goes to the group whose odds it moves least
                rest -= survivors[group, column] * (group != loosest)
            survivors[loosest, column] = max(rest, 0.0)
    return levels


@step
def _takes(lines: Floats, group: int, value: float) -> float:
    return lines[1, group] if lines[0, group] <= value else 0.0


@step
def _root(lines: Floats, first: int, stop: int, left: float, value: float) -> float:
    """The greatest odds at which a block takes no more than the weight ``left``, from a ``value`` above them."""
    while True:
        rates, moment, lowest = 0.0, 0.0, np.inf
        for group in range(first, stop):
            rate = _takes(lines, group, value)
            rates, moment = rates + rate, moment + rate * lines[0, group]
            lowest = min(lowest, lines[0, group]) if lines[1, group] else lowest
        lower = max((left + moment) / rates, lowest) if rates and left else lowest
        if not lower < value:
            return max(value, lowest)
        value = lower
