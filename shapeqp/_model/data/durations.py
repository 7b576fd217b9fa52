"""Elapsed time as text, such as 101:15:00.5."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

_SECONDS = r"(?P<seconds>[0-5]\d)(?:[.,](?P<fraction>\d{1,9}))?"
# Days come first as pandas, Python and .NET write them.
_CLOCK = re.compile(rf"(?P<sign>[-+]?)(?:(?P<days>\d+)(?: days?,? |\.))?(?P<hours>\d+):(?P<minutes>[0-5]\d):{_SECONDS}")
_STOPWATCH = re.compile(rf"(?P<sign>[-+]?)(?P<minutes>\d+):{_SECONDS}")


def nanoseconds(text: str) -> int | None:
    """What h:mm:ss or m:ss spells, if anything that 64 bits hold."""
    text = text.strip().replace("−", "-")
    if len(text) > 40 or not (match := _CLOCK.fullmatch(text) or _STOPWATCH.fullmatch(text)):
        return None
    parts = match.groupdict()
    days, hours, minutes, seconds = (int(parts.get(key) or 0) for key in ("days", "hours", "minutes", "seconds"))
    total = (((24 * days + hours) * 60 + minutes) * 60 + seconds) * 10**9 + int((parts["fraction"] or "").ljust(9, "0"))
    if total >= 2**63 or (parts["sign"] == "-" and "day" in text):  # there the sign is that of the days alone
        return None
    return -total if parts["sign"] == "-" else total


def as_text(durations: NDArray[np.timedelta64]) -> list[str]:
    """h:mm:ss, with as many decimals as the finest of them needs."""
    seconds, rest = np.divmod(np.abs(durations), np.timedelta64(1, "s"))
    fractions = rest // np.timedelta64(1, "ns")
    digits = next(digits for digits in range(10) if not (fractions % 10 ** (9 - digits)).any())
    rows = zip((durations < np.timedelta64(0, "s")).tolist(), seconds.tolist(), fractions.tolist(), strict=True)
    return [
        f"{'-' * negative}{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
        + f".{part:09}"[: digits and digits + 1]
        for negative, whole, part in rows
    ]
