"""The band of a monotone, convex or concave curve, from limits on its windows. It ignores the fit."""

from __future__ import annotations

import numpy as np

from shapeqp._inference.inputs import Inputs
from shapeqp._inference.intervals.envelope import CurveLimits, hull
from shapeqp._inference.intervals.windows import limits_on, windows_on
from shapeqp._model.data.arrays import Floats
from shapeqp._model.shapes import Curvature, Monotone

_MOST_CORNERS, _MOST_PLACES = 40, 300


def set_shape_band(out: CurveLimits, inputs: Inputs, curve: int, tail: float) -> None:
    cells, signs = inputs.cells[curve], inputs.structure.signs[curve]
    windows = windows_on(cells.size)
    low, high = map(inputs.link.predictor, limits_on(windows, inputs, curve, tail))
    (first, last), columns = windows.ends, out.places[cells.columns]
    # Somewhere in a window the curve is at least its lower limit. A rising one is so at the window's end.
    for sign in signs[Monotone] or {0}:
        used = slice(None) if sign else first == last
        np.fmax.at(out.lower[curve], columns[(last if sign > 0 else first)[used]], low[used])
        np.fmin.at(out.upper[curve], columns[(first if sign > 0 else last)[used]], high[used])
    if not signs[Curvature] or curve not in inputs.noise:
        return
    ends = places = cells.x[first], cells.x[last]
    if inputs.link.is_identity:  # a convex curve lies below its mean at the mean x, and a chord above
        centres = cells.x[0] + windows.sums(cells.weight * (cells.x - cells.x[0])) / windows.sums(cells.weight)
        places = (centres.clip(*ends),) * 2
    x = out.positions
    for sign in signs[Curvature]:
        inner, outer = (side[curve, 1:-1] for side in (out.lower, out.upper)[::sign])
        lowers, uppers = (sign * limit for limit in (low, high)[::sign])
        bound = np.fmin(_upper_bound(x, places, uppers), sign * outer)
        rightwards = _rays(x, bound, ends, places, lowers)
        leftwards = _rays(-x[::-1], bound[::-1], (-ends[1], -ends[0]), (-places[1], -places[0]), lowers)[::-1]
        inner[:], outer[:] = sign * np.fmax(sign * inner, np.fmax(rightwards, leftwards)), sign * bound


def _upper_bound(x: Floats, places: tuple[Floats, Floats], uppers: Floats) -> Floats:
    """The most that a convex curve can be, if it is below each upper limit somewhere between its two places.

    Left of its minimum it falls, so the later place is the worst case; right of it, the earlier one.
    """
    known = np.isfinite(uppers)
    if not known.any():
        return np.full(x.size, np.inf)
    sides = []
    for way, own in (1, places[1][known]), (-1, places[0][known]):
        order = (way * own).argsort()
        corners, heights = hull(way * own[order], uppers[known][order])
        sides.append(np.interp(way * x, corners, np.minimum.accumulate(heights), left=np.inf))
    return np.maximum(*sides)


def _rays(
    x: Floats, bound: Floats, ends: tuple[Floats, Floats], places: tuple[Floats, Floats], lowers: Floats
) -> Floats:
    """Past a window, a convex curve stays above the line from any earlier upper bound through its lower limit."""
    known, used = np.isfinite(bound), np.isfinite(lowers)
    if not (known.any() and used.any()):
        return np.full(x.size, -np.inf)
    corners, heights = (each[:: 1 + each.size // _MOST_CORNERS] for each in hull(x[known], bound[known]))
    starts, stops, early, late, lowers = (each[used] for each in (*ends, *places, lowers))
    best, through = np.full(lowers.size, -np.inf), late
    for corner, height in zip(corners.tolist(), heights.tolist(), strict=True):
        place = np.where(lowers >= height, late, early)
        slope = (lowers - height) / (place - corner)
        better = (corner <= starts) & (corner < place) & (slope > best)
        best, through = np.where(better, slope, best), np.where(better, place, through)
    # Each stretch of x takes the rays that are best at its two ends.
    marks = np.unique(np.linspace(0, x.size - 1, _MOST_PLACES).round().astype(np.int64))
    heights = np.where(
        (stops <= x[marks, None]) & (best > -np.inf), lowers + best * (x[marks, None] - through), -np.inf
    )
    chosen, stretch = heights.argmax(axis=1), marks.searchsorted(np.arange(x.size), "right") - 1
    found = np.full(x.size, -np.inf)
    for ray in chosen[stretch], chosen[np.minimum(stretch + 1, marks.size - 1)]:
        found = np.fmax(found, np.where(stops[ray] <= x, lowers[ray] + best[ray] * (x - through[ray]), -np.inf))
    return found
