"""Turning what users pass into plain float arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from shapeqp._errors import DataError
from shapeqp._kernels.types import DoubleDouble as DoubleDouble
from shapeqp._kernels.types import Flags as Flags
from shapeqp._kernels.types import Floats as Floats
from shapeqp._kernels.types import Ints as Ints
from shapeqp._model.data.containers import as_objects, for_numpy, is_null

Name: TypeAlias = Hashable

# Leaves room to add and subtract values without overflow.
LARGEST = 1e300
# This many floats fit in a processor's own cache.
_BLOCK = 1 << 15
# In a list with one of these, NumPy would read a missing value as text, or the numbers as times.
_MISREAD = frozenset({str, np.str_, np.datetime64, np.timedelta64, type(np.ma.masked)})


def as_array(value: Any, what: str) -> NDArray[Any]:
    """``value`` as an array, possibly masked and possibly sharing its memory."""
    if type(value) is np.ndarray or isinstance(value, np.ma.MaskedArray):
        return value
    try:
        return _from_list(value, what) if isinstance(value, list | tuple) else np.asarray(for_numpy(value))
    except ValueError as error:
        raise DataError(
            f"{what} has rows of different lengths; give such curves as a mapping from name to array"
        ) from error


def _from_list(items: list[Any] | tuple[Any, ...], what: str) -> NDArray[Any]:
    kinds = set(map(type, items))
    if (set(map(type, chain.from_iterable(items))) if kinds <= {list, tuple} else kinds) <= {float, int}:
        return np.asarray(items)
    if kinds & _MISREAD and any(map(is_null, items)):
        return as_objects(items)
    if any(hasattr(kind, "__len__") and not issubclass(kind, str | bytes) for kind in kinds):
        items = [as_array(row, what) for row in items]
        return np.ma.array(items) if any(map(np.ma.isMaskedArray, items)) else np.asarray(items)
    return np.asarray(items)


def as_floats(value: Any, what: str) -> Floats:
    """A new C-ordered float64 array. Missing and masked entries become NaN."""
    array = as_array(value, what)
    if isinstance(array, np.ma.MaskedArray):
        floats, present = np.full(array.shape, np.nan), ~np.ma.getmaskarray(array)
        floats[present] = as_floats(array.data[present], what)
        return floats
    kind = array.dtype.kind
    if kind in "fiub":
        return np.array(array, dtype=np.float64, order="C")
    if kind == "O":
        return np.array([_item_as_float(item, what) for item in array.flat], np.float64).reshape(array.shape)
    found = {"c": "complex numbers", "M": "dates", "m": "durations"}.get(kind, "text")
    example = f", such as {array.flat[0].item()!r}" if array.size and kind in "US" else ""
    raise DataError(f"{what} must hold real numbers, but holds {found}{example}")


def as_reals(value: Any, what: str) -> NDArray[Any]:
    """As ``as_floats``, but an array of plain numbers is left as it is, for ``joined`` to copy."""
    array = as_array(value, what)
    return array if type(array) is np.ndarray and array.dtype.kind in "fiub" else as_floats(array, what)


def joined(pieces: Sequence[NDArray[Any]]) -> tuple[Floats, tuple[float, float]]:
    """A new float64 array of these 1-D ones, with its least and greatest value. A NaN shows in both."""
    if max(map(len, pieces)) <= _BLOCK:
        ends = flat = np.concatenate(pieces, dtype=np.float64)
    else:  # each block is looked at while it is still in the cache
        blocks = [piece[start : start + _BLOCK] for piece in pieces for start in range(0, piece.size, _BLOCK)]
        flat, ends, filled = np.empty(sum(map(len, pieces))), np.empty((len(blocks), 2)), 0
        for number, block in enumerate(blocks):
            copy = flat[filled : filled + block.size]
            copy[:] = block
            ends[number], filled = (copy.min(), copy.max()), filled + block.size
    return flat, (float(ends.min()), float(ends.max()))


def _item_as_float(item: Any, what: str) -> float:
    if is_null(item):
        return math.nan
    if isinstance(item, np.datetime64 | np.timedelta64):  # float() would take their ticks
        raise DataError(f"{what} must hold real numbers, but holds {item!r}")
    if isinstance(item, str | bytes):
        raise DataError(f"{what} must hold real numbers, but holds text, such as {item!r}")
    if isinstance(item, complex | np.complexfloating):
        raise DataError(f"{what} must hold real numbers, but holds complex numbers")
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{what} must hold real numbers, but holds {item!r:.60}") from error


def as_number(value: Any, what: str) -> float:
    """One finite float."""
    array = as_floats(value, what)
    if array.ndim or not np.isfinite(array):
        raise DataError(f"{what} must be one finite number, not {value!r:.60}")
    return float(array)


def as_positive(value: Any, what: str) -> float:
    """One finite float above zero."""
    number = as_number(value, what)
    if number <= 0:
        raise DataError(f"{what} must be above 0, not {number:g}")
    return number


def as_level(value: Any) -> float:
    """A confidence."""
    if not 0 < (level := as_number(value, "level")) < 1:
        raise DataError(f"level must lie between 0 and 1, as 0.95 does, but is {level:g}")
    return level


def as_count(value: Any, what: str, least: int = 1) -> int:
    """One whole number of at least ``least``."""
    number = as_number(value, what)
    if number != int(number) or number < least:
        raise DataError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def as_flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{what} must be True or False, not {value!r}")
    return bool(value)


def check_choice(value: Any, what: str, *choices: str) -> None:
    if not isinstance(value, str) or value not in choices:
        *others, last = (f'"{choice}"' for choice in choices)
        allowed = f"{', '.join(others)} or {last}" if others else last
        raise DataError(f"{what} must be {allowed}, not {value!r:.60}")


def sums_by(groups: Ints, amounts: Floats, count: int) -> Floats:
    """The sum of the amounts in each of ``count`` groups."""
    return np.asarray(np.bincount(groups, amounts, count), np.float64)


def rows_by_code(codes: Ints) -> list[Ints]:
    """The places of 0, of 1, and so on."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def group_means(
    y: Floats, w: Floats, weights: Floats, total: Callable[[Floats], Floats], spread: Callable[[Floats], Floats]
) -> Floats:
    """The weighted mean of y in each group, or 0 without weight. A second pass wins back what rounding lost.

    ``total`` sums over each group, ``weights`` is that sum of w, and ``spread`` hands a group's value to its members.
    """
    divisor = np.where(weights > 0, weights, 1.0)
    means = total(w * y) / divisor
    return means + total(w * (y - spread(means))) / divisor


def blend(start: Floats, stop: Floats, along: Floats) -> Floats:
    """Linear interpolation that never leaves the range of its ends, and so never breaks monotonicity."""
    return np.clip(start + along * (stop - start), np.minimum(start, stop), np.maximum(start, stop))


def float_ranks(values: Floats) -> Ints:
    """Integers in the order of the floats, with neighbours one apart."""
    return _flip_negatives(np.asarray(values, np.float64).view(np.int64))


def ranked_floats(ranks: Ints) -> Floats:
    return _flip_negatives(ranks).view(np.float64)


def strictly_rising(values: Floats) -> Floats:
    """Sorted values, with those that rounding has tied moved one float apart."""
    if (values[1:] > values[:-1]).all():
        return values
    count = np.arange(values.size)
    return ranked_floats(np.maximum.accumulate(float_ranks(values) - count) + count)


def _flip_negatives(bits: Ints) -> Ints:
    flipped = bits >> 63
    flipped &= 2**63 - 1
    flipped ^= bits
    return flipped


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view for users. The array itself stays writable, since numba compiles anew for read-only ones."""
    view = array.view()
    view.flags.writeable = False
    return view


def plain_name(name: Any) -> Name:
    """A curve name without its NumPy wrapper."""
    if not isinstance(name, Hashable):
        raise DataError(f"{name!r:.60} cannot name a curve; give each name as an argument of its own")
    if isinstance(name, np.datetime64 | np.timedelta64) and isinstance(name.item(), int):
        return name  # Python has no type for nanoseconds
    return name.item() if isinstance(name, np.generic) else name


def listing(items: Any, most: int = 8) -> str:
    """The first few items, for a message."""
    shown = [repr(item) for item in items[:most]]
    return ", ".join(shown) + (f", … ({len(items)} in all)" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
