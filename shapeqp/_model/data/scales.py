"""The log and logit scales of x.

An x of 0, and under the logit one of 1, has no finite image. If the grid holds such a *limit*, it is put as far beyond
the other x as those span, and the gap between is stretched to reach it. At half or twice that distance, half-effect
doses move by a small part of their standard error, as the tests of the scales show. Saved splines rely on this rule.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from shapeqp._errors import DataError, warn
from shapeqp._model.data.arrays import Flags, Floats, check_choice
from shapeqp._model.data.keys import Keys, is_time


@dataclass(frozen=True)
class Gap:
    """The x from 0 to ``edge``, which are mapped linearly to ``start`` to ``edge`` before the scale applies."""

    edge: float
    start: float
    position: float  # of x = 0; ``start`` may have underflowed

    @property
    def stretch(self) -> float:
        return 1 - self.start / self.edge


@dataclass(frozen=True)
class Scale:
    """Maps x to the position u in which curves are fitted. The gap up to x = 1 is held as that of 1 − x."""

    low: Gap | None = None
    high: Gap | None = None

    name: ClassVar[str]
    top: ClassVar[float]  # the greatest x
    rule: ClassVar[str]

    def _forward(self, x: Floats) -> Floats:
        raise NotImplementedError

    def _backward(self, u: Floats) -> Floats:
        raise NotImplementedError

    def _rates(self, u: Floats, order: int) -> Floats:
        """This derivative of du/dx with respect to u."""
        raise NotImplementedError

    def is_outside(self, keys: Keys) -> Flags:
        return (keys < 0) | (keys > self.top)

    def check(self, keys: Keys, what: str) -> None:
        """Refuse x that the scale has no place for."""
        if is_time(keys):
            raise DataError(f"{what} holds dates or durations, but a {self.name} scale needs numbers; give it in days")
        if (bad := self.is_outside(keys)).any():
            at = int(bad.argmax())
            raise DataError(f"{what} is {keys.flat[at]:g}{f' at position {at}' * (keys.size > 1)}, {self.rule}")

    def placed(self, grid: Floats) -> Scale:
        """With a finite position for each limit that these sorted x hold."""
        has_low, has_high = bool(grid[0] == 0), bool(grid[-1] == self.top)
        inner = grid[int(has_low) : grid.size - has_high]
        first, last = inner[[0, -1]] if inner.size else (0.5, 0.5)
        low, high = self._forward(np.array([first, last]))
        distance = high - low if high - low > 1e-6 else 1.0

        def gap(edge: float, position: float) -> Gap:
            return Gap(float(edge), float(self._backward(np.array(position))), float(position))

        return type(self)(
            gap(first, low - distance) if has_low else None, gap(1 - last, -high - distance) if has_high else None
        )

    def seen_at(self, x: Floats) -> Scale:
        """With gaps that reach to the nearest of these x, to tell what one curve's own data cannot place."""
        inner = x[(x > 0) & (x < self.top)]
        low = self.low and replace(self.low, edge=float(inner.min()) if inner.size else self.low.edge)
        high = self.high and replace(self.high, edge=float(1 - inner.max()) if inner.size else self.high.edge)
        return type(self)(low, high)

    @np.errstate(all="ignore")
    def position(self, x: Keys) -> Floats:
        """Infinite at a limit that has no place, and beyond a limit."""
        x = np.asarray(x, np.float64)
        u = self._forward(x.clip(0.0, self.top))
        for sign, gap in self._gaps:
            own = x if sign > 0 else 1 - x
            stretched = np.where(own > 0, np.fmax(self._forward(gap.start + gap.stretch * own), gap.position), -np.inf)
            u = np.where(own < gap.edge, sign * np.where(own == 0, gap.position, stretched), u)
        return u

    @np.errstate(all="ignore")
    def x_at(self, u: Floats) -> Floats:
        x = self._backward(u)
        for sign, gap in self._gaps:
            own = np.where(sign * u <= gap.position, 0.0, (self._backward(sign * u) - gap.start) / gap.stretch)
            x = np.where(self._is_in(sign, gap, u), own.clip(0.0) if sign > 0 else 1 - own.clip(0.0), x)
        return x

    @np.errstate(over="ignore")
    def rates(self, u: Floats, count: int) -> list[Floats]:
        """du/dx, and so many derivatives with respect to u in all."""
        stretch = np.ones(np.shape(u))
        for sign, gap in self._gaps:
            stretch = np.where(self._is_in(sign, gap, u), gap.stretch, stretch)
        return [stretch * self._rates(u, order) for order in range(count)]

    def is_in_gap(self, u: Floats) -> Flags:
        """Whether a position lies at a limit, or between it and the nearest other x."""
        found = np.zeros(np.shape(u), np.bool_)
        for sign, gap in self._gaps:
            found |= self._is_in(sign, gap, u)
        return found

    def outwards(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Confidence limits for a position. The data cannot place one within a gap, so it moves to the far end."""
        low, high = self.edges
        lower, upper = np.where(lower < low, -np.inf, lower), np.where(upper > high, np.inf, upper)
        return np.minimum(lower, high), np.maximum(upper, low)

    def warn_in_gap(self, u: Floats, what: str) -> None:
        for sign, gap in self._gaps:
            if np.any(self._is_in(sign, gap, u) & (sign * u > gap.position)):
                start, stop = (0, gap.edge) if sign > 0 else (1 - gap.edge, 1)
                warn(f"{what} lies between x = {start:.10g} and {stop:.10g}, where there are no data to place it")

    @property
    def edges(self) -> tuple[float, float]:
        """The positions at which the gaps begin; infinite where there is none."""
        low, high = (-np.inf if gap is None else self._edge(gap) for gap in (self.low, self.high))
        return low, -high

    @property
    def _gaps(self) -> list[tuple[int, Gap]]:
        return [(sign, gap) for sign, gap in ((1, self.low), (-1, self.high)) if gap]

    def _edge(self, gap: Gap) -> float:
        return float(self._forward(np.array(gap.edge)))

    def _is_in(self, sign: int, gap: Gap, u: Floats) -> Flags:
        edge = self._edge(gap)
        return sign * u < edge - 1e-12 * max(abs(edge), 1.0)


class Log(Scale):
    name, top, rule = "log", np.inf, "but a log scale needs every x to be above 0, or 0 for a control"

    def _forward(self, x: Floats) -> Floats:
        return np.log(x)

    def _backward(self, u: Floats) -> Floats:
        return np.exp(u)

    def _rates(self, u: Floats, order: int) -> Floats:
        return (-1) ** order * np.exp(-u)


class Logit(Scale):
    name, top, rule = "logit", 1.0, "but a logit scale needs probabilities, from 0 to 1"

    def _forward(self, x: Floats) -> Floats:
        return np.log(x) - np.log1p(-x)

    def _backward(self, u: Floats) -> Floats:
        small = np.exp(-np.abs(u))
        return np.where(u < 0, small, 1.0) / (1 + small)

    def _rates(self, u: Floats, order: int) -> Floats:
        return 2 * (not order) + np.exp(u) + (-1) ** order * np.exp(-u)


SCALES: dict[str, Scale | None] = {"linear": None, "log": Log(), "logit": Logit()}


def scale_named(x_scale: Any) -> Scale | None:
    """None for the linear scale, on which x may also be dates."""
    check_choice(x_scale, "x_scale", *SCALES)
    return SCALES[x_scale]
