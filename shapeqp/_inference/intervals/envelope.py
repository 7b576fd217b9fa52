"""Lower and upper limits on the curves, and what the constraints make of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._canonical.expressions import limits_of
from shapeqp._canonical.gaps import ordered_envelope
from shapeqp._canonical.structure import Structure
from shapeqp._inference.inputs import Inputs
from shapeqp._model.data.arrays import Floats, blend
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.keys import last_not_above
from shapeqp._model.links import Link
from shapeqp._model.shapes import Bound, Combination, Curvature, Monotone, Order, Peak
from shapeqp._model.shapes.slope import SlopeBound
from shapeqp._reductions.order.isotonic import fit_rows

_FINE = 400
_TIGHTNESS = 0.5  # the share of the way from the nearest monotone limits to the tightest


@dataclass(frozen=True, eq=False)
class Envelope:
    """Limits on the link's scale at some ``positions``, with one more column for all x beyond each end.

    Between two positions they are interpolated, or with ``steps`` they are the wider of the two.
    """

    positions: Floats
    lower: Floats
    upper: Floats
    steps: bool
    link: Link

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """In the units of y."""
        return self.link.mean(-self._above(-self.lower, places)), self.link.mean(self._above(self.upper, places))

    def _above(self, limits: Floats, places: Floats) -> Floats:
        positions, inner = self.positions, limits[:, 1:-1]
        if places is positions:
            return inner.copy()
        left = last_not_above(positions, places)
        right = np.minimum(left + (places > positions[left]), positions.size - 1)
        found = np.maximum(start := inner[:, left], stop := inner[:, right])
        if not self.steps:
            with np.errstate(invalid="ignore", divide="ignore"):
                between = blend(start, stop, (places - positions[left]) / (positions[right] - positions[left]))
            found = np.where(np.isfinite(between), between, found)
        found = np.where(places < positions[0], limits[:, :1], np.where(places > positions[-1], limits[:, -1:], found))
        return np.where(np.isnan(places), np.nan, found)

    def span(self, curve: int, level: float) -> tuple[float, float]:
        """The least and the greatest position at which the limits contain a level; infinite beyond the grid."""
        lower, upper, x = self.lower[curve], self.upper[curve], np.concatenate(([-np.inf], self.positions, [np.inf]))
        holding = np.flatnonzero(
            (np.minimum(lower[:-1], lower[1:]) <= level) & (np.maximum(upper[:-1], upper[1:]) >= level)
        )
        if not holding.size:
            return np.nan, np.nan

        def end(outer: int, inner: int) -> float:
            if lower[outer] <= level <= upper[outer]:
                return float(x[outer])
            limit = upper if level > upper[outer] else lower
            if np.isinf(x[outer]) or np.isinf(x[inner]):
                return float(x[inner] if np.isinf(x[outer]) else x[outer])
            share = 0.0 if self.steps else (level - limit[outer]) / (limit[inner] - limit[outer])
            return float(x[outer] + share * (x[inner] - x[outer]))

        return end(holding[0], holding[0] + 1), end(holding[-1] + 1, holding[-1])


class CurveLimits:
    """An envelope that is being built: infinite at first, on the grid and on more positions unless it has ``steps``."""

    def __init__(self, inputs: Inputs, steps: bool) -> None:
        grid, self._inputs, self._steps = inputs.layout.axis.positions, inputs, steps
        self.positions, self.places = grid, np.arange(1, grid.size + 1)  # the column of each grid point
        if not steps and grid.size > 1:
            parts = np.ceil(np.diff(grid) * (_FINE / (grid[-1] - grid[0]))).clip(min(8, -(-_FINE // grid.size)))
            if parts.max() > 1:
                self.places = np.append(0, parts.cumsum()).astype(np.int64) + 1
                self.positions = np.interp(np.arange(1, self.places[-1] + 1), self.places, grid)
        if inputs.ends and not steps and not np.isin(inputs.ends.axis.positions, self.positions).all():
            self.positions = np.union1d(self.positions, inputs.ends.axis.positions)
            self.places = self.positions.searchsorted(grid) + 1
        shape = len(inputs.predictor), self.positions.size + 2
        self.lower, self.upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        if self.positions is grid:
            self.fit = inputs.predictor
        elif inputs.spline:
            self.fit = inputs.spline(self.positions)
        else:
            self.fit = np.array([np.interp(self.positions, grid, levels) for levels in inputs.predictor])

    def impose_order(self, wider: CurveLimits) -> None:
        """Make pointwise limits monotone and ordered, within wider ones that are so already.

        The nearest that have the shape would cover too often, and the tightest too seldom.
        """
        self.lower, self.upper = np.fmax(self.lower, wider.lower), np.fmin(self.upper, wider.upper)
        widths = self.upper - self.lower
        precisions = np.square(widths.min(initial=np.inf, where=widths > 0) / widths).clip(1e-30, 1.0)
        for curve, signs in enumerate(self._inputs.structure.signs):
            for sign, side in ((1, self.lower[curve]), (-1, self.upper[curve])) if len(signs[Monotone]) == 1 else ():
                known = 1 + np.flatnonzero(np.isfinite(side[1:-1]))[:: sign * sum(signs[Monotone])]
                if known.size:
                    nearest = fit_rows(rising := sign * side[known], np.nan_to_num(precisions[curve, known], nan=1e-30))
                    side[known] = sign * (nearest + _TIGHTNESS * (np.maximum.accumulate(rising) - nearest))
        orders = self._on_positions.with_parts(self._on_positions.of(Order))
        for sign, side in self._sides if orders.parts else ():
            tightest, widest = ordered_envelope(orders, side, sign), ordered_envelope(orders, side, -sign)
            side[:] = np.where(np.isfinite(widest), tightest / 2 + widest / 2, tightest)

    def tighten(self) -> bool:
        """Pass each limit on as far as bounds, monotonicity and order carry it. Return whether any then cross."""
        whole = self._on_positions
        np.fmax(self.lower, -np.inf, out=self.lower)  # an overflow bounds nothing
        np.fmin(self.upper, np.inf, out=self.upper)
        for part in self._inputs.structure.of(Bound):
            columns = part.curve, self.places[part.window]
            self.lower[columns] = np.maximum(self.lower[columns], part.lower)
            self.upper[columns] = np.minimum(self.upper[columns], part.upper)
        for part in whole.of(Bound):
            self.lower[part.curve, part.window].clip(part.lower, out=self.lower[part.curve, part.window])
            self.upper[part.curve, part.window].clip(None, part.upper, out=self.upper[part.curve, part.window])
        self.lower, self.upper = ordered_envelope(whole, self.lower, 1), ordered_envelope(whole, self.upper, -1)
        if self._pass_on_slopes() | self._pass_on_sums():
            self.lower, self.upper = ordered_envelope(whole, self.lower, 1), ordered_envelope(whole, self.upper, -1)
        return bool((self.lower > self.upper + 1e-9 * self._inputs.unit).any())

    def _pass_on_slopes(self) -> bool:
        """A curve less the line of its least slope rises, and less that of its greatest it falls."""
        parts = self._inputs.structure.of(SlopeBound)
        for part in parts:
            window = slice(self.places[part.start], self.places[part.stop - 1] + 1)
            x = self.positions[window.start - 1 : window.stop - 1] - self.positions[window.start - 1]
            for (way, slope), (sign, side) in product(((1, part.lower), (-1, part.upper)), self._sides):
                if np.isfinite(slope):
                    rest = sign * (side[part.curve, window] - slope * x)[:: sign * way]
                    side[part.curve, window] = sign * np.maximum.accumulate(rest)[:: sign * way] + slope * x
        return bool(parts)

    def _pass_on_sums(self) -> bool:
        """Where a weighted sum of curves is limited, each is limited by what the others leave."""
        parts = [part for part in self._inputs.structure.of(Combination) if not part.varies]
        stated = [(part, own) for part in parts if (own := limits_of(part)) and not own.order]
        for part, (weights, _, lower, upper) in stated:
            window = slice(self.places[part.start], self.places[part.stop - 1] + 1)
            terms = np.array([side[[*weights], window] for _, side in self._sides]) * np.c_[[*weights.values()]]
            for at, (curve, factor) in enumerate(weights.items()):
                least, most = np.sort(np.delete(terms, at, axis=1), axis=0).sum(axis=1)
                ends = (np.array([lower - most, upper - least]) / factor)[:: 1 if factor > 0 else -1]
                np.fmax(self.lower[curve, window], ends[0], out=self.lower[curve, window])
                np.fmin(self.upper[curve, window], ends[1], out=self.upper[curve, window])
        return bool(stated)

    @property
    def _sides(self) -> tuple[tuple[int, Floats], ...]:
        return (1, self.lower), (-1, self.upper)

    def finish(self) -> Envelope:
        """A convex curve gets a convex upper limit, a concave one a concave lower, and all limits contain the fit."""
        for curve, signs in enumerate(self._inputs.structure.signs):
            if len(signs[Curvature]) > 1:
                self._extend_line(curve)
            for sign in signs[Curvature]:
                outer = (self.upper if sign > 0 else self.lower)[curve, 1:-1]
                if (known := np.flatnonzero(np.isfinite(outer))).size:
                    corners, heights = hull(self.positions[known], sign * outer[known])
                    between = slice(known[0], known[-1] + 1)
                    outer[between] = sign * np.interp(self.positions[between], corners, heights)
        for part in self._inputs.structure.of(Peak):  # between two heights, such a curve is at least the lesser
            lower = self.lower[part.curve]
            lower[:] = np.minimum(np.maximum.accumulate(lower), np.maximum.accumulate(lower[::-1])[::-1])
        if any(signs[Curvature] for signs in self._inputs.structure.signs):
            self.tighten()
        fit = np.pad(self.fit, ((0, 0), (1, 1)), "edge")
        lower, upper = np.minimum(self.lower, fit), np.maximum(self.upper, fit)
        return Envelope(self.positions, lower, upper, self._steps, self._inputs.link)

    def _extend_line(self, curve: int) -> None:
        """A line whose limits at one end lie wholly above those at the other goes on that way beyond them."""
        lower, upper = self.lower[curve], self.upper[curve]
        for (high, above), (low, below) in permutations(((-2, -1), (1, 0))):
            if lower[high] > upper[low]:
                lower[above], upper[below] = max(lower[above], lower[high]), min(upper[below], upper[low])

    @cached_property
    def _on_positions(self) -> Structure:
        """The windows on these columns. What holds up to an end of the grid is taken to hold beyond it."""
        structure, ends, columns = self._inputs.structure, self._inputs.ends, self.positions.size + 2
        stated, parts = [(structure, self.places)], []
        if ends and not self._steps:
            stated.append((ends, self.positions.searchsorted(ends.axis.positions) + 1))
        for own, places in stated:
            size = own.axis.size
            for part in own.parts:
                if isinstance(part, Monotone | Order | Bound) and part.start < part.stop:
                    start = 0 if part.start == 0 and part.stop > min(1, size - 1) else places[part.start]
                    stop = columns if part.stop == size and part.start < max(size - 1, 1) else places[part.stop - 1] + 1
                    parts.append(replace(part.constant() if isinstance(part, Bound) else part, start=start, stop=stop))
        return Structure(structure.names, Axis(columns), tuple(parts))


def hull(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The corners of the greatest convex function below some finite points, with x in order."""
    firsts = np.flatnonzero(np.append(True, x[1:] > x[:-1]))
    x, y = x[firsts], np.minimum.reduceat(y, firsts)
    if x.size < 3:
        return x, y
    steps = np.diff(x) / (x[-1] - x[0])
    slopes = fit_rows(np.diff(y) / (np.ptp(y) or 1.0) / steps, steps)
    corners = np.concatenate(([True], slopes[1:] > slopes[:-1] + 1e-9, [True]))
    return x[corners], y[corners]
