"""Curves beyond an end of the grid: the end slope goes on, as far as bounds and order allow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.keys import Keys
from shapeqp._model.shapes import Bound, Curvature, Monotone, Order, SlopeBound
from shapeqp._results.curves.traces import Trace


@dataclass(frozen=True, eq=False)
class Extended(Trace):
    """The ``inner`` trace, which is these ``rows`` of ``everything``, and beyond the grid its extension."""

    inner: Trace
    everything: Trace
    structure: Structure
    rows: slice

    def values(self, x: Keys) -> Floats:
        return self._extend(self.inner.values(x), x, _Extension.values)

    def slopes(self, x: Keys) -> Floats:
        return self._extend(self.inner.slopes(x), x, _Extension.slopes)

    def _extend(self, results: Floats, x: Keys, read: Callable[[_Extension, slice, Floats], Floats]) -> Floats:
        for side, end in (-1, self.axis.keys[:1]), (1, self.axis.keys[-1:]):
            if (beyond := x > end if side > 0 else x < end).any():
                extension = _Extension(
                    self.structure, side, self.everything.values(end)[:, 0], self.everything.slopes(end)[:, 0]
                )
                results[:, beyond] = read(
                    extension, self.rows, np.abs(self.axis.position_of(x[beyond]) - self.axis.position_of(end))
                )
        return results


class _Extension:
    """Curves that meet go on together, as near to their mean slope as their own slopes and curvature allow.

    They stop at a bound, or if one would have to turn.

    What holds up to the end of the grid is taken to hold beyond it. ``side`` is −1 for the left end and +1 for the
    right one. Distances and speeds count outwards.
    """

    def __init__(self, structure: Structure, side: int, values: Floats, slopes: Floats) -> None:
        count, size = structure.shape
        self._side, self._floors, self._ceilings = side, np.full(count, -np.inf), np.full(count, np.inf)
        rising, falling, orders = np.zeros(count, np.bool_), np.zeros(count, np.bool_), []
        (slowest, fastest), curvature = np.full((2, count), [[-np.inf], [np.inf]]), np.zeros((2, count), np.bool_)
        for part in structure.parts:
            if not isinstance(part, Monotone | Order | Bound | SlopeBound | Curvature) or not (
                part.stop == size if side > 0 else part.start == 0
            ):
                continue
            if isinstance(part, Monotone):
                (rising if part.sign == side else falling)[part.curve] = True
            elif isinstance(part, SlopeBound):
                least, most = sorted((side * part.lower, side * part.upper))
                slowest[part.curve] = max(slowest[part.curve], least)
                fastest[part.curve] = min(fastest[part.curve], most)
            elif isinstance(part, Curvature):
                curvature[int(part.sign > 0), part.curve] = True
            elif isinstance(part, Order):
                orders.append((part.curve, part.above, part.gap))
            elif part.stop - part.start > 1:  # a bound at one point, like one that varies, holds on the grid alone
                self._floors[part.curve] = max(self._floors[part.curve], float(part.constant().lower))
                self._ceilings[part.curve] = min(self._ceilings[part.curve], float(part.constant().upper))
        low, high, gaps = np.array(orders).reshape(-1, 3).T
        low, high = low.astype(np.int64), high.astype(np.int64)

        speeds, groups, stopped = side * slopes, np.arange(count), np.zeros(count, np.bool_)
        stages = [(0.0, values, speeds)]
        while True:  # each round joins two groups or stops one
            start, values, speeds = stages[-1]
            room = np.where(speeds > 0, self._ceilings - values, values - self._floors)
            room[np.where(speeds > 0, falling, rising)] = 0.0
            closing = np.concatenate((np.abs(speeds), speeds[low] - speeds[high]))
            room = np.maximum(np.concatenate((room, values[high] - values[low] - gaps)), 0.0)
            with np.errstate(all="ignore"):
                waits = np.where(closing > 0, room / closing, np.inf)
            if (wait := waits[event := int(waits.argmin())]) == np.inf:
                break
            if event >= count:
                groups[groups == groups[high[event - count]]] = groups[low[event - count]]
            members = groups == groups[event if event < count else low[event - count]]
            stopped[members] = event < count or stopped[members].any()
            concave, convex = curvature & members
            least, most = speeds[convex].max(initial=-np.inf), speeds[concave].min(initial=np.inf)
            speed = np.clip(speeds[members].mean(), least, most)
            speed = 0.0 if stopped[members].any() else np.clip(speed, slowest[members].max(), fastest[members].min())
            stages.append((start + wait, values + wait * speeds, np.where(members, speed, speeds)))
        self._starts, self._predictor, self._speeds = (np.array(each).T for each in zip(*stages, strict=True))

    def values(self, rows: slice, distances: Floats) -> Floats:
        stage = self._starts.searchsorted(distances, "right") - 1
        speeds = self._speeds[rows, stage]
        values = self._predictor[rows, stage] + speeds * np.where(speeds != 0, distances - self._starts[stage], 0.0)
        return np.clip(values, self._floors[rows, None], self._ceilings[rows, None])

    def slopes(self, rows: slice, distances: Floats) -> Floats:
        return self._side * self._speeds[rows, self._starts.searchsorted(distances, "right") - 1]
