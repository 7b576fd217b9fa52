"""The grid of x, and where other values fall on it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model.data import durations
from shapeqp._model.data.arrays import (
    Floats,
    Ints,
    as_array,
    blend,
    strictly_rising,
)
from shapeqp._model.data.keys import (
    DAY,
    Keys,
    as_keys,
    dates_from_text,
    distance,
    durations_from_text,
    exactly_as,
    is_time,
    last_not_above,
)
from shapeqp._model.data.scales import Scale


class Axis:
    """The grid: sorted, distinct x values. Without keys it counts 0, 1, 2, …

    Keys are x as the user knows it. Positions, steps and the ruler are on the scale on which curves are fitted.
    """

    scale: Scale | None = None  # None for the linear one
    title = "x"  # for pictures
    narrow: tuple[Any, ...] = ()  # the types shorter than float64 that x was given in

    def __init__(self, size: int, keys: Keys | None = None) -> None:
        self.size = size
        if keys is not None:
            self.keys = keys

    def like(self, keys: Keys) -> Axis:
        """Another grid on the same scale."""
        axis = Axis(keys.size, keys)
        axis.narrow, axis.scale, axis.title = self.narrow, self.scale, self.title
        return axis

    def on(self, scale: Scale | None) -> Axis:
        """The same grid on a scale, with a place for any limit of the scale that it holds."""
        axis = self.like(self.keys)
        axis.scale = scale and scale.placed(self.keys)
        return axis

    @property
    def scale_name(self) -> str:
        return self.scale.name if self.scale else "linear"

    @property
    def finite(self) -> tuple[int, int]:
        """The start and the stop of the grid points that are no limit of the scale, as a control is."""
        if not self.scale or not self.size:
            return 0, self.size
        return int(self.keys[0] == 0), self.size - int(self.keys[-1] == self.scale.top)

    @property
    def marks(self) -> Keys:
        """The grid as whatever ``distance`` measures on this scale."""
        return self.positions if self.scale else self.keys

    @cached_property
    def keys(self) -> Keys:
        return np.arange(self.size, dtype=np.float64)

    @cached_property
    def steps(self) -> Floats:
        return distance(self.marks[:-1], self.marks[1:])

    @cached_property
    def span(self) -> float:
        return float(distance(self.marks[0], self.marks[-1]))

    @cached_property
    def positions(self) -> Floats:
        """The grid as floats."""
        positions = self.position_of(self.keys)
        return strictly_rising(positions) if self.scale else positions  # distinct x can have one logarithm

    @cached_property
    def ruler(self) -> Keys:
        """The grid in some unit of its own, in which the distance from an earlier point to a later one is exact."""
        if self.keys.dtype.kind == "f":
            return self.marks
        ticks = self.keys.view(np.uint64)
        return ticks - ticks[0]

    def interpolate(self, values: Floats, known: Ints) -> Floats:
        """The broken line through the values at the ``known`` grid points, level beyond them."""
        before = np.repeat(np.arange(known.size), np.diff(known[1:], prepend=0, append=self.size))
        left, right = known[before], known[np.minimum(before + 1, known.size - 1)]
        width = distance(self.marks[left], self.marks[right])
        along = np.maximum(distance(self.marks[left], self.marks), 0.0) / np.where(width > 0, width, np.inf)
        return blend(values[left], values[right], along)

    def position_of(self, keys: Keys) -> Floats:
        """Keys on the scale of ``positions``."""
        if self.scale:
            return self.scale.position(keys)
        return keys if self.keys.dtype.kind == "f" else distance(self.keys[0], keys)

    def key_at(self, positions: Floats) -> Keys:
        """The x at positions within the grid, or NaN or NaT. Times are to the microsecond, if the grid is coarser."""
        if self.keys.dtype.kind == "f" and not self.scale:
            return positions
        left = last_not_above(self.positions, positions)
        start, beyond = self.keys[left], positions - self.positions[left]
        if self.scale:
            between = self.scale.x_at(positions).clip(start, self.keys[np.minimum(left + 1, self.size - 1)])
            return np.where(beyond == 0, start, between)
        if not is_time(self.keys):
            return start + beyond
        tick = np.timedelta64(1, "ns" if np.datetime_data(self.keys.dtype)[0] == "ns" else "us")
        return start + np.round(beyond * (DAY / tick)) * tick

    def key_or_beyond(self, positions: Floats) -> Keys:
        """As ``key_at``. An infinite position stays so, or becomes the limit of the scale; a time becomes NaT."""
        keys = self.key_at(np.where(beyond := np.isinf(positions), np.nan, positions))
        if is_time(keys):
            return keys
        return np.where(beyond, self.scale.x_at(positions) if self.scale else positions, keys)

    def convert(self, value: Any, what: str) -> Keys:
        """A user's x values as keys that compare with the grid's."""
        if self.keys.dtype.kind == "M" and as_array(value, what).dtype.kind == "U":
            value = dates_from_text(np.asarray(value), what)
        if self.keys.dtype.kind == "m" and as_array(value, what).dtype.kind == "U":
            value = durations_from_text(np.asarray(value), what)
        keys = as_keys(value, what)
        kind = self.keys.dtype.kind
        if keys.size == 0:
            return np.empty(keys.shape, self.keys.dtype)
        if (is_time(keys) or is_time(self.keys)) and keys.dtype.kind != kind:
            wanted = {"M": "dates", "m": "durations"}.get(kind, "numbers")
            raise DataError(f"{what} must hold {wanted}, as x does")
        if kind == "f":
            return keys.astype(np.float64, copy=False)
        if (exact := exactly_as(keys, self.keys.dtype)) is not None:
            return exact
        # NumPy compares times in the finer unit, which may not reach that far.
        common = np.result_type(keys, self.keys)
        if is_time(keys) and any(exactly_as(side, common) is None for side in (keys, self.keys[[0, -1]])):
            raise DataError(f"{what} and the grid lie too far apart in time to be compared as {common}")
        return keys

    def window(self, start: Any, stop: Any, what: str) -> slice:
        """The grid points for which NumPy holds ``start <= x <= stop``; None leaves an end open."""
        first = 0 if start is None else min(self._ranks(start, bisect_left, what))
        return slice(first, self.size if stop is None else max(self._ranks(stop, bisect_right, what)))

    def range_of(self, between: tuple[Any, ...] | None, what: str) -> tuple[float, float]:
        """The positions at which a window starts and stops within the grid."""
        first, last = self.positions[[0, -1]]
        start, stop = (
            end if x is None else self.position_of(self.convert(x, what).reshape(1))[0]
            for x, end in zip(between or (None, None), (first, last), strict=True)
        )
        if between and not max(start, first) < min(stop, last):
            raise DataError(f"{what} holds no stretch of the data, which cover {self.label_range(0, self.size - 1)}")
        return float(max(start, first)), float(min(stop, last))

    def _ranks(self, end: Any, bisect: Callable[..., int], what: str) -> list[int]:
        """Where one end falls in the grid, for each type that x was given in."""
        key = self.convert(end, what)[()]
        if is_time(self.keys):
            return [bisect(self.keys, key)]
        # NumPy rounds a Python number to the type of x, and compares integers with a float as floats.
        with np.errstate(over="ignore"):
            keys = [key, *(np.float64(kind(end)) for kind in self.narrow if not isinstance(end, np.generic))]
        return [bisect(self.keys, np.float64(key) if isinstance(end, float) else key) for key in keys]

    def around(self, keys: Keys) -> Ints:
        """The grid points that decide a broken line at the keys."""
        left = last_not_above(self.keys, keys)
        needed = np.zeros(self.size + 1, np.bool_)
        needed[left] = needed[left + (self.keys[left] < keys)] = True
        return np.flatnonzero(needed[:-1])

    def label(self, index: int) -> str:
        """A grid point, for a message."""
        key = self.keys[index]
        if self.keys.dtype.kind == "m":
            return durations.as_text(self.keys[[index]])[0]
        return f"{key:.10g}" if self.keys.dtype.kind == "f" else str(key)

    def label_range(self, first: int, last: int) -> str:
        return f"x = {self.label(first)}" + ("" if first == last else f" to {self.label(last)}")
