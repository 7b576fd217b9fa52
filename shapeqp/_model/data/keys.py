"""Values of x: numbers, integers too large for floats, or times, each kept without loss."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shapeqp import _kernels as kernels
from shapeqp._errors import DataError
from shapeqp._model.data import durations
from shapeqp._model.data.arrays import LARGEST, Flags, Floats, Ints, as_array, as_floats, listing
from shapeqp._model.data.containers import PERIODS, is_null, items_of, nulls_in, unmasked

# x values as stored: float64, int64 (only beyond 2^53), datetime64 or timedelta64.
Keys: TypeAlias = NDArray[Any]

DAY = np.timedelta64(1, "D")


def as_keys(value: Any, what: str) -> Keys:
    """A new array of x values, in the plainest type that holds them exactly. Missing ones are NaN or NaT."""
    array = _entries(value, what)
    if array.dtype.kind == "O" and any(map(_is_time_object, array.flat)):
        array = _times_from_objects(array, what)
    elif array.dtype.kind == "O" and any(type(item).__name__ == "Period" for item in array.flat):
        raise DataError(f"{what} {PERIODS}")
    elif array.dtype.kind == "O" and array.size and all(map(_is_integer, array.flat)):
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
    if (array.dtype.kind == "O" or array.dtype.itemsize > 8) and np.isfinite(floats).all():  # else no fit takes them
        _warn_if_merged(array.ravel(), floats.ravel(), what)
    return floats


def keys_with_gaps(value: Any, what: str, convert: Callable[[Any, str], Keys] = as_keys) -> tuple[Keys, Flags]:
    """Keys, and which of them are missing. Those that are present decide the type, and only they are converted.

    A missing key is NaN or NaT. Integers have neither, so there it repeats another key.
    """
    array = _entries(value, what)
    has_gaps = (missing := nulls_in(array)).any()
    # Beside a missing value, every library turns integers into floats.
    may_be_rounded = has_gaps and array.dtype.kind == "f" and not isinstance(value, np.ndarray)
    if may_be_rounded and (np.abs(array) >= np.float64(2**53)).any():
        array = np.array(items_of(value), object)
    given = np.ma.getdata(array)[~missing] if has_gaps else np.ma.getdata(array)
    if not given.size:
        given = np.empty(given.shape)
    elif given.dtype.kind == "O" and all(isinstance(item, str) for item in given.flat):
        given = given.astype(str)
    present = convert(given, what)
    if not has_gaps:
        return present, missing
    if present.dtype.kind == "i" and not present.size:
        return np.full(array.shape, np.nan), missing
    keys = np.full(array.shape, present[0] if present.dtype.kind == "i" else None, present.dtype)
    keys[~missing] = present
    return keys, missing


def _entries(value: Any, what: str) -> NDArray[Any]:
    """As ``as_array``, but with times in UTC, and no mask on objects."""
    if getattr(getattr(value, "dtype", None), "tz", None) is not None:
        return np.asarray(value, f"datetime64[{value.dtype.unit}]")
    array = as_array(value, what)
    return unmasked(array) if array.dtype.kind == "O" else array


def _is_time_object(item: Any) -> bool:
    return isinstance(item, dt.date | dt.timedelta | np.datetime64 | np.timedelta64) and not is_null(item)


def _is_integer(item: Any) -> bool:
    if isinstance(item, Decimal):  # as databases hand over long integers
        return item.as_tuple().exponent == 0 and abs(int(item)) < 2**62
    return isinstance(item, int | np.integer) and not isinstance(item, np.timedelta64)


def _warn_if_merged(given: NDArray[Any], floats: Floats, what: str) -> None:
    """Decimals, fractions and long floats can have more digits than a float holds."""
    order = floats.argsort()
    ties = np.flatnonzero(np.diff(floats[order]) == 0)
    pairs = ((a, b) for a, b in zip(given[order[ties]], given[order[ties + 1]], strict=True) if a != b)
    if pair := next(pairs, None):
        message = f"{what} holds {pair[0]} and {pair[1]}, which are one float and so are fitted as a tie"
        warnings.warn(f"{message}; subtract an origin to keep them apart", stacklevel=2)


def _times_from_objects(array: NDArray[Any], what: str) -> Keys:
    present = ~nulls_in(array)
    times = [_time_from_object(item, what) for item in array[present]]
    kinds = {time.dtype for time in times}
    if len(kinds) > 1:  # refuses what NumPy would wrap around, or take for another kind
        join_keys([np.array([time for time in times if time.dtype == kind]) for kind in kinds], what)
    keys = np.full(array.shape, None, np.result_type(*kinds))
    keys[present] = times
    return keys


def _time_from_object(item: Any, what: str) -> Any:
    if hasattr(item, "to_numpy"):  # pandas' scalars carry nanoseconds
        return item.to_numpy()
    if isinstance(item, dt.timedelta | np.timedelta64):
        return np.timedelta64(item)
    if isinstance(item, dt.datetime) and item.tzinfo is not None:
        return np.datetime64(item.replace(tzinfo=None)) - np.timedelta64(item.utcoffset() or dt.timedelta())
    if isinstance(item, dt.date | np.datetime64):
        return np.datetime64(item)
    raise DataError(f"{what} mixes dates with {item!r:.60}")


def dates_from_text(text: NDArray[np.str_], what: str) -> Keys:
    try:
        if not all(re.match(r"\d{4}-\d\d-\d\d", item) for item in text.flat):  # NumPy also reads "today" and "12"
            raise ValueError(listing(text.ravel().tolist(), 3))
        return text.astype("datetime64")
    except ValueError as error:
        raise DataError(f"{what} must hold dates such as 2026-01-31: {error}") from error


def durations_from_text(text: NDArray[np.str_], what: str) -> Keys:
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
    return difference / (DAY / np.array(count, f"m8[{unit}]"))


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
