"""Intervals on the grid. The fit at x is about the mean of its block, or the line of its piece."""

from __future__ import annotations

import numpy as np
from scipy import special

from shapeqp._inference.inputs import Inputs
from shapeqp._inference.intervals.envelope import CurveLimits
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.families.base import Family
from shapeqp._model.links import IDENTITY, LOG
from shapeqp._model.shapes import Curvature, Monotone
from shapeqp._model.tolerances import TIGHT, ULPS
from shapeqp._reductions.order.isotonic import fit_rows

# These were set by simulation, on other truths than those of ``benchmarks/coverage.py``.
_AT_AN_END = 0.25  # how much further the limit of a first or a last block reaches inwards
_LEVEL, _SLOPE = 1.2, 0.5  # the weights of a piece's two variances
_OUTER = 1.12  # the outer limit of a bent curve is widened, since making it bent narrows it again
_INNER_END = 0.35


def draw_blocks(out: CurveLimits, inputs: Inputs, curve: int, tail: float) -> None:
    cells, noise, loss = inputs.cells[curve], inputs.noise[curve], inputs.losses[curve]
    fit, signs = inputs.fitted(curve), inputs.signs[curve][Monotone]
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(fit)) > (inputs.same if len(signs) == 1 else np.inf)))
    sizes, weight = np.diff(starts, append=cells.size), np.add.reduceat(cells.weight, starts)
    mean, way = inputs.link.mean(fit[starts]), max(signs)
    down = up = np.full(starts.size, noise.quantile(tail))
    if free := len(signs) == 1 and cells.size > 1:
        # Nothing beyond an end holds the fit back, so it strays outwards there.
        up, down = (up * (1 + _AT_AN_END * (weight / weight[::step].cumsum()[::step]) ** 2) for step in (way, -way))
    if isinstance(loss, Family):
        weight = weight / inputs.dispersion.variance
        lower, upper = (loss._limits(mean * weight, weight, special.ndtr(-z), 0.5) for z in (down, up))
        limits = lower[0], upper[1]
    else:
        error = np.sqrt(np.add.reduceat(cells.weight * noise.variance, starts)) / weight * cells.unit
        limits = mean - down * error, mean + up * error
    scale, counts = LOG if inputs.is_multiplicative else IDENTITY, sizes.astype(np.float64)
    low = _monotone(limits[0], counts, way).repeat(sizes)
    high = scale.mean(_monotone(scale.predictor(limits[1]), counts, way)).repeat(sizes)
    if isinstance(loss, Family) and free:
        means, weights = mean.repeat(sizes), cells.weight / inputs.dispersion.variance
        zeros, ones = np.flatnonzero(means == 0)[::way], np.flatnonzero(means == loss._range.high)[::-way]
        high[zeros] = np.maximum(high[zeros], loss._limits(np.zeros(zeros.size), _ahead(weights[zeros]), tail)[1])
        low[ones] = np.minimum(low[ones], loss._limits(ahead := _ahead(weights[ones]), ahead, tail)[0])
    for side, limit in (out.lower, low), (out.upper, high):
        side[curve, out.places[cells.columns]] = inputs.link.predictor(limit)


def _ahead(weights: Floats) -> Floats:
    """The weight that limits a curve in a run of zeros. No noise ends the run early, so it may well have risen within.

    Only the zeros ahead speak against that, and they count twice, since the curve is higher there.
    """
    return 2 * weights[::-1].cumsum()[::-1] - weights


def _monotone(limits: Floats, weights: Floats, way: int) -> Floats:
    """The nearest monotone limits. To pass on the tightest would lose coverage, and the widest would gain too much."""
    return way * fit_rows(way * limits, weights) if np.isfinite(limits).all() else limits


def draw_pieces(out: CurveLimits, inputs: Inputs, curve: int, tail: float) -> None:
    cells, noise, signs = inputs.cells[curve], inputs.noise[curve], inputs.signs[curve][Curvature]
    fit, x = inputs.fitted(curve), (cells.x - cells.x[0]) / (cells.x[-1] - cells.x[0] or 1.0)
    centre, weight, variance = inputs.linearised(curve, fit)
    knots = _kinks(x, fit, np.inf if len(signs) > 1 else inputs.unit if inputs.link.is_identity else 1.0)
    level, slope = _variances(x, weight, variance, knots)
    spread = level + slope if len(signs) > 1 else _LEVEL * level + _SLOPE * slope
    reach = noise.quantile(tail) * np.sqrt(spread) * (cells.unit if inputs.link.is_identity else 1.0)
    columns = out.places[cells.columns]
    inside = slice(columns[0], columns[-1] + 1)
    places = out.positions[columns[0] - 1 : columns[-1]]
    for sign, side in (-1, out.lower), (1, out.upper):
        own, sag = reach * (_OUTER if signs == {sign} else 1.0), 0.0 * places
        if signs == {-sign}:  # a convex fit strays upwards at its ends
            for end, knot in (knots[:2], knots[:-3:-1]) if knots.size > 1 else ():
                own *= 1 + _INNER_END * np.maximum(1 - (x - x[end]) / (x[knot] - x[end]), 0.0) ** 2
            sag = _sag(cells.x, -sign * fit, places)
        side[curve, inside] = np.interp(places, cells.x, centre + sign * own) + sign * sag


def _kinks(x: Floats, fit: Floats, unit: float) -> Ints:
    """The cells at which the straight pieces of a fit end."""
    along = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    off = np.abs(fit[1:-1] - fit[:-2] - along * (fit[2:] - fit[:-2]))
    return np.unique([0, *1 + np.flatnonzero(off > TIGHT * unit + 4 * ULPS * np.abs(fit[1:-1])), x.size - 1])


def _variances(x: Floats, weight: Floats, variance: Floats, knots: Ints) -> tuple[Floats, Floats]:
    """Of a line on each piece, at each cell: the share of its level and of its slope. A kink takes their mean."""
    if x.size == 1:
        return variance / weight, np.zeros(1)
    sizes = np.diff(knots) + 1
    starts, pieces = sizes.cumsum() - sizes, np.arange(sizes.size).repeat(sizes)
    own = np.arange(pieces.size) - pieces
    w, noisy = weight[own], (weight * variance)[own]

    def total(amounts: Floats) -> Floats:
        return np.add.reduceat(amounts, starts)[pieces]

    away = (x[own] - total(w * x[own]) / total(w)) ** 2
    level, slope = total(noisy) / total(w) ** 2, away * total(noisy * away) / total(w * away) ** 2
    return np.bincount(own, level) / np.bincount(own), np.bincount(own, slope) / np.bincount(own)


def _sag(x: Floats, fit: Floats, places: Floats) -> Floats:
    """How far a convex curve through these points can hang below their chords, given the slopes on either side."""
    if x.size < 3:
        return np.where(np.isin(places, x), 0.0, np.inf)
    turns = np.pad(np.maximum(np.diff(np.diff(fit) / np.diff(x)), 0.0), 1, constant_values=np.inf)
    step = np.minimum(x.searchsorted(places, "right"), x.size - 1) - 1
    return np.fmin(turns[step] * (places - x[step]), turns[step + 1] * (x[step + 1] - places)).clip(0.0) * ~np.isin(
        places, x
    )
