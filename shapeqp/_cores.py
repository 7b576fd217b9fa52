"""Spreading the independent pieces of one large fit over the processors.

Threads live only as long as a call, so a forked process misses none. Work is cut into pieces by its size alone, so
results do not depend on the number of threads.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import TypeVar

from shapeqp._errors import DataError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Starting a thread takes about as long as a light pass over a quarter of this many values.
WORTH_A_THREAD = 1 << 18

_most: ContextVar[int | None] = ContextVar("most", default=None)


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Limit the threads of each fit in a block."""
    token = _most.set(threads)
    try:
        yield
    finally:
        _most.reset(token)


def _threads() -> int:
    if own := os.environ.get("SHAPEQP_THREADS_PER_FIT", "").strip():
        if not (own.isdecimal() and int(own)):
            raise DataError(f"SHAPEQP_THREADS_PER_FIT must be a whole number of at least 1, not {own!r}")
        count = int(own)
    else:
        common = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        count = min(processors(), int(common) if common.isdecimal() and int(common) else processors())
    return min(count, _most.get() or count)


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item], size: int) -> list[Result]:
    """``function`` of each item. ``size`` is the number of values that all the calls together go through."""
    extra = min(len(items), size // WORTH_A_THREAD) - 1
    if extra < 1 or not (extra := min(extra, _threads() - 1)):
        return [function(item) for item in items]
    waiting = list(enumerate(items))[::-1]
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        try:
            while (entry := _taken(waiting)) is not None:
                results[entry[0]] = function(entry[1])
        except BaseException as error:  # Ctrl-C too: the others finish their piece, and take no more
            errors.append(error)
            waiting.clear()

    started = []
    try:
        with at_most(1):
            with suppress(RuntimeError):  # the system has no thread to spare
                for _ in range(extra):
                    thread = threading.Thread(target=copy_context().run, args=[work], name="shapeqp")
                    thread.start()
                    started.append(thread)
            work()
    finally:
        waiting.clear()
        for thread in started:
            thread.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]


def _taken(waiting: list[Item]) -> Item | None:
    try:
        return waiting.pop()
    except IndexError:
        return None
