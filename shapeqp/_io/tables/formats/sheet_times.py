"""Dates and elapsed times as workbooks store them: a number of days with a format, or in ods ISO 8601 text."""

from __future__ import annotations

import datetime as dt
import re
from fractions import Fraction
from functools import lru_cache

import numpy as np

from shapeqp._model.data import durations

# A clock may show the time of a full date. This day is in 1927 or 1931, so a lesser number is taken for elapsed time.
_MOST_ELAPSED_DAYS = 10_000
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?!(?:h+|m+|s+)\])[^]]*\]')
_AMOUNT = r"(?:(\d{1,15}(?:\.\d{0,20})?)%s)?"
_ISO = re.compile(rf"(-?)P(?:0+Y)?(?:0+M)?{_AMOUNT % 'D'}(?:T{_AMOUNT % 'H'}{_AMOUNT % 'M'}{_AMOUNT % 'S'})?")


@lru_cache(1024)
def _codes(style: str) -> str:
    """The part of a number format that says what a positive number is."""
    return _LITERALS.sub("", style.lower()).partition(";")[0]


def is_elapsed(style: str) -> bool:
    """Whether a format counts on past a day, as [h]:mm does."""
    return _ELAPSED.search(_codes(style)) is not None


def _is_clock(style: str) -> bool:
    return not re.search("y|mmm", codes := _codes(style)) and (not codes or re.search("[hs]", codes) is not None)


def from_serial(days: float, style: str, from_1904: bool) -> dt.datetime | dt.timedelta | str:
    """What a number stands for under a format of dates or times, to the millisecond; or else an error's text."""
    try:
        span = dt.timedelta(milliseconds=round(days * 86_400_000))
        if is_elapsed(style) or (_is_clock(style) and days < _MOST_ELAPSED_DAYS):
            return span
        if from_1904:
            return dt.datetime(1904, 1, 1) + span
        if span.days == 0:  # day 1 is the first
            return span
        # The count includes a 29 February 1900 that never was.
        return dt.datetime(1899, 12, 31 if 0 < span.days < 60 else 30) + span
    except (OverflowError, ValueError):
        return "#VALUE!"


def as_shown(time: dt.datetime | dt.timedelta | str, style: str = "") -> dt.datetime | dt.timedelta | dt.time | str:
    """Less than a day as a time of day, unless the format says that it is elapsed time."""
    is_time_of_day = isinstance(time, dt.timedelta) and time.days == 0 and not is_elapsed(style)
    return (dt.datetime.min + time).time() if is_time_of_day else time  # type: ignore[operator]


def from_iso(text: str) -> str:
    """A duration such as -P1DT2H30M as h:mm:ss, to the microsecond. Any other text stays as it is."""
    if not (match := _ISO.fullmatch(text.strip())) or not any(match.groups()[1:]):
        return text
    sign, *amounts = match.groups()
    seconds = sum(Fraction(amount or 0) * unit for amount, unit in zip(amounts, (86_400, 3600, 60, 1), strict=True))
    if (microseconds := round(seconds * 10**6)) >= 2**63:
        return text
    span = dt.timedelta(microseconds=-microseconds if sign else microseconds)
    return str(as_shown(span)) if span.days == 0 else durations.as_text(np.array([span], "m8[us]"))[0]
