"""The x axis: numbers, integers too large for floats, or dates, each kept without loss."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shapeqp import _kernels as kernels
from shapeqp._cached import cached_property
from shapeqp._errors import DataError
from shapeqp._model import durations
from shapeqp._model.arrays import (
    LARGEST,
    Floats,
    Ints,
    as_array,
    as_floats,
    blend,
    check_choice,
    is_null,
    listing,
    strictly_rising,
)

# x values as stored: float64, int64 (only beyond 2^53), datetime64 or timedelta64.
Keys: TypeAlias = NDArray[Any]

NO_LOGARITHM = (
    "but a log scale needs every x above 0; put a zero-dose control a few dilutions below the lowest dose, "
    "or leave it out"
)
_DAY = np.timedelta64(1, "D")


def as_keys(value: Any, what: str) -> Keys:
    """A new array of x values, in the plainest type that holds them exactly. Missing ones are NaN or NaT."""
    zoned = getattr(getattr(value, "dtype", None), "tz", None) is not None
    array = np.asarray(value, f"datetime64[{value.dtype.unit}]") if zoned else as_array(value, what)
    if array.dtype.kind == "O" and any(isinstance(item, dt.date | dt.timedelta) for item in array.flat):
        array = _times_from_objects(array, what)
    elif array.dtype.kind == "O" and array.size and all(isinstance(item, int | np.integer) for item in array.flat):
        if all(-(2**63) <= item < 2**63 for item in map(int, array.flat)):
            array = array.astype(np.int64)
        else:
            raise DataError(f"{what} holds integers too large for 64 bits; shift it, or give floats")
    if array.dtype.kind in "Mm":
        if np.datetime_data(array.dtype)[0] in ("ps", "fs", "as"):
            raise DataError(f"{what} is finer than nanoseconds; give it as integers")
        coarse = np.datetime_data(array.dtype)[0] in ("Y", "M", "generic")
        times = np.array(array, f"{array.dtype.kind}8[D]" if coarse else array.dtype)
        times[np.ma.getmaskarray(array)] = np.array("NaT", times.dtype)
        return times
    if array.dtype.kind in "iu" and array.size and not np.ma.is_masked(array):
        low, high = int(array.min()), int(array.max())
        if max(-low, high) > 2**53:
            if max(high, high - low) >= 2**63:
                raise DataError(f"{what} holds integers too far apart or too large for 64 bits; shift it")
            return np.array(array, np.int64)
    floats = as_floats(array, what)
    if array.dtype.kind == "O" or array.dtype.itemsize > 8:
        _warn_if_merged(array[np.isfinite(floats)], floats[np.isfinite(floats)], what)
    return floats


def _warn_if_merged(given: NDArray[Any], floats: Floats, what: str) -> None:
    """Decimals, fractions and long floats can have more digits than a float holds."""
    order = floats.argsort()
    ties = np.flatnonzero(np.diff(floats[order]) == 0)
    pairs = ((a, b) for a, b in zip(given[order[ties]], given[order[ties + 1]], strict=True) if a != b)
    if pair := next(pairs, None):
        message = f"{what} holds {pair[0]} and {pair[1]}, which are one float and so are fitted as a tie"
        warnings.warn(f"{message}; subtract an origin to keep them apart", stacklevel=2)


def _times_from_objects(array: NDArray[Any], what: str) -> Keys:
    return np.array([_time_from_object(item, what) for item in array.flat]).reshape(array.shape)


def _time_from_object(item: Any, what: str) -> Any:
    if is_null(item):
        return np.datetime64("NaT", "D")
    if hasattr(item, "to_numpy"):  # pandas' scalars carry nanoseconds
        return item.to_numpy()
    if isinstance(item, dt.timedelta):
        return np.timedelta64(item)
    if isinstance(item, dt.datetime) and item.tzinfo is not None:
        return np.datetime64(item.replace(tzinfo=None)) - np.timedelta64(item.utcoffset() or dt.timedelta())
    if isinstance(item, dt.date | np.datetime64):
        return np.datetime64(item)
    raise DataError(f"{what} mixes dates with {item!r:.60}")


def _dates_from_text(text: NDArray[np.str_], what: str) -> Keys:
    try:
        if not all(re.match(r"\d{4}-\d\d-\d\d", item) for item in text.flat):  # NumPy also reads "today" and "12"
            raise ValueError(listing(text.ravel().tolist(), 3))
        return text.astype("datetime64")
    except ValueError as error:
        raise DataError(f"{what} must hold dates such as 2026-01-31: {error}") from error


def _durations_from_text(text: NDArray[np.str_], what: str) -> Keys:
    ticks = [durations.nanoseconds(item) for item in text.flat]
    if None in ticks:
        raise DataError(
            f"{what} must hold elapsed times such as 24:15:00, not {str(text.flat[ticks.index(None)])!r:.60}"
        )
    return np.array(ticks, "m8[ns]").reshape(text.shape)


def narrow_floats(columns: Iterable[Any]) -> tuple[Any, ...]:
    """The floating-point types shorter than float64 among these arrays."""
    heads = (column[:1] if isinstance(column, list | tuple) else column for column in columns)
    return tuple({as_array(head, "x").dtype.type for head in heads} & {np.float32, np.float16})


def is_time(keys: Keys) -> bool:
    return keys.dtype.kind in "Mm"


def check_keys(keys: Keys, what: str) -> None:
    """Refuse missing, infinite and overflowing x."""
    if keys.size == 0 or keys.dtype.kind == "i":
        return
    if is_time(keys):
        bad = np.isnat(keys)
    elif keys.min() >= -LARGEST and keys.max() <= LARGEST:
        return
    else:
        bad = ~(np.abs(keys) <= LARGEST)
    if bad.any():
        at = int(bad.argmax())
        raise DataError(
            f"{what} is {keys.flat[at]} at position {at}; every x must be present, finite and within ±{LARGEST:g}"
        )


def is_log(x_scale: Any) -> bool:
    check_choice(x_scale, "x_scale", "linear", "log")
    return x_scale == "log"


def check_positive(keys: Keys, what: str) -> None:
    """Refuse x that a log scale has no place for."""
    if is_time(keys):
        raise DataError(f"{what} holds dates or durations, but a log scale needs numbers; give it in days, say")
    if (bad := keys <= 0).any():
        at = int(bad.argmax())
        raise DataError(f"{what} is {keys.flat[at]:g}{f' at position {at}' * (keys.size > 1)}, {NO_LOGARITHM}")


def join_keys(pieces: list[Keys], what: str) -> Keys:
    """Concatenate x values without losing the digits of large integers or the range of dates."""
    kinds = {piece.dtype.kind for piece in pieces}
    if len(kinds) > 1 and kinds & set("Mm"):
        raise DataError(f"{what} mixes dates, durations or numbers; use one kind")
    target = np.dtype(np.int64) if "i" in kinds else np.result_type(*{piece.dtype for piece in pieces})
    converted = []
    for piece in pieces:
        if (new := exactly_as(piece, target)) is None:
            raise DataError(f"{what} mixes {piece.dtype} and {target} values that no one type holds exactly")
        converted.append(new)
    return np.concatenate(converted)


def distance(start: Any, stop: Any) -> Floats:
    """``stop - start`` as floats, in days for dates. Subtracting first keeps every digit."""
    kind = np.result_type(start, stop)
    if kind.kind == "f":
        return np.asarray(np.subtract(stop, start), np.float64)
    start, stop = (np.asarray(end, kind).view(np.int64) for end in (start, stop))
    # Differences beyond 64 bits, such as 300 years in nanoseconds, have no last digit to keep.
    rough = np.subtract(stop, start, dtype=np.float64)
    difference = np.where(np.abs(rough) < 9e18, np.subtract(stop, start), rough)
    unit, count = np.datetime_data(kind) if kind.kind in "Mm" else ("D", 1)
    return difference / (_DAY / np.array(count, f"m8[{unit}]"))


def exactly_as(keys: Keys, kind: np.dtype[Any]) -> Keys | None:
    """The keys in another type, or None if that would change them."""
    if keys.dtype == kind:
        return keys
    try:
        with np.errstate(invalid="ignore"):
            converted = keys.astype(kind)
        return converted if np.array_equal(converted.astype(keys.dtype), keys, equal_nan=is_time(keys)) else None
    except OverflowError:  # where older versions of NumPy wrap around
        return None


def last_not_above(grid: Keys, keys: Keys) -> Ints:
    """For each key, the last grid point that is not above it, or else the first. A missing key gets any."""
    if keys.size < 50_000 or keys.dtype != grid.dtype:
        return np.maximum(grid.searchsorted(keys, "right") - 1, 0)
    return kernels.sorting.last_not_above(*(each.view(np.int64) if is_time(each) else each for each in (grid, keys)))


class Axis:
    """The grid: sorted, distinct x values. Without keys it counts 0, 1, 2, …

    Keys are x as the user knows it. Positions, steps and the ruler are on the scale on which curves are fitted.
    """

    log = False
    narrow: tuple[Any, ...] = ()  # the types shorter than float64 that x was given in

    def __init__(self, size: int, keys: Keys | None = None) -> None:
        self.size = size
        if keys is not None:
            self.keys = keys

    def like(self, keys: Keys) -> Axis:
        """Another grid on the same scale."""
        axis = Axis(keys.size, keys)
        axis.narrow, axis.log = self.narrow, self.log
        return axis

    @property
    def marks(self) -> Keys:
        """The grid as whatever ``distance`` measures on this scale."""
        return self.positions if self.log else self.keys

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
        return strictly_rising(positions) if self.log else positions  # distinct x can have one logarithm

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
        if self.log:
            with np.errstate(divide="ignore"):
                return np.log(np.maximum(keys, 0.0))
        return keys if self.keys.dtype.kind == "f" else distance(self.keys[0], keys)

    def key_at(self, positions: Floats) -> Keys:
        """The x at positions within the grid, or NaN or NaT. Times are to the microsecond, if the grid is coarser."""
        if self.keys.dtype.kind == "f" and not self.log:
            return positions
        left = last_not_above(self.positions, positions)
        start, beyond = self.keys[left], positions - self.positions[left]
        if self.log:
            return np.minimum(start * np.exp(beyond), self.keys[np.minimum(left + 1, self.size - 1)])
        if not is_time(self.keys):
            return start + beyond
        tick = np.timedelta64(1, "ns" if np.datetime_data(self.keys.dtype)[0] == "ns" else "us")
        return start + np.round(beyond * (_DAY / tick)) * tick

    def convert(self, value: Any, what: str) -> Keys:
        """A user's x values as keys that compare with the grid's."""
        if self.keys.dtype.kind == "M" and as_array(value, what).dtype.kind == "U":
            value = _dates_from_text(np.asarray(value), what)
        if self.keys.dtype.kind == "m" and as_array(value, what).dtype.kind == "U":
            value = _durations_from_text(np.asarray(value), what)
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
