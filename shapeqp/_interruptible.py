"""Calls into libraries that look at neither the clock nor Ctrl-C, such as SuperLU."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import TypeVar

from shapeqp._clock import check_time, seconds_left, time_limit

Result = TypeVar("Result")

# A matrix with fewer entries is factorised within a fraction of a second, however it fills in.
_BRIEF = 20_000
# A library that has been told the time limit needs a moment to hand over what it has: this, or a tenth of the limit.
_GRACE = 0.2
_NAME = "shapeqp library"


def interruptible(call: Callable[[], Result], entries: int) -> Result:
    """The result of work on a matrix of so many ``entries``, or ``OutOfTime``.

    Long work runs on another thread, so that this one can stop waiting. That thread then ends with its call.
    """
    check_time()
    if entries < _BRIEF:
        return call()
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # No daemon: one that returns from Clarabel while Python exits aborts the process.
    thread = threading.Thread(target=copy_context().run, args=[work], name=_NAME, daemon=False)
    try:
        thread.start()
    except RuntimeError:  # the system has no thread to spare
        return call()
    while not wait([outcome], 0.05).done:  # Windows delivers Ctrl-C only between waits
        if seconds_left() < -max(_GRACE, time_limit() / 10):
            check_time()
    thread.join()
    return outcome.result()


def left_running() -> bool:
    """Whether a call goes on that nobody waits for. Python would wait for it before it exits."""
    return any(thread.name == _NAME for thread in threading.enumerate())
