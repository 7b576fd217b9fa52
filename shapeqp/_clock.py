"""One deadline for a whole call: every solve, search and proof under it sees the time that is left."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from shapeqp._errors import ConvergenceError

# When time is up, and the limit that says so.
_deadline: ContextVar[tuple[float, float]] = ContextVar("deadline", default=(math.inf, math.inf))


@contextmanager
def within(seconds: float | None) -> Iterator[None]:
    """Limit the time of a block. An earlier deadline stays in force."""
    token = _deadline.set(min(_deadline.get(), (time.perf_counter() + (seconds or math.inf), seconds or math.inf)))
    try:
        yield
    finally:
        _deadline.reset(token)


def seconds_left() -> float:
    return _deadline.get()[0] - time.perf_counter()


def seconds_for_library(most: float = 1e9) -> float:
    """The time left as a library takes it: above 0, and finite."""
    return min(max(seconds_left(), 1e-6), most)


class OutOfTime(ConvergenceError):
    """Ends a step that has nothing to show until it is done."""


def check_time() -> None:
    if seconds_left() <= 0:
        raise OutOfTime(f"the solve stopped at its time limit of {time_limit():g} s with no answer; raise time_limit")


def time_limit() -> float:
    return _deadline.get()[1]
