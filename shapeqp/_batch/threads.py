"""Solving on this process's threads."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from shapeqp._batch.work import Outcomes, attempt, completed
from shapeqp._blas import one_blas_thread
from shapeqp._solvable import Solvable

# A smaller problem spends its time in Python, where threads only queue for the interpreter lock.
_WORTH_A_THREAD = 20_000


def on_threads(problems: Mapping[int, Solvable[Any]], options: Mapping[str, Any], workers: int) -> Outcomes:
    large = {index for index, problem in problems.items() if problem._size >= _WORTH_A_THREAD}
    if min(workers, len(large)) < 2:
        large = set()
    yield from (
        (index, attempt(problem, options, workers)) for index, problem in problems.items() if index not in large
    )
    pool = ThreadPoolExecutor(workers, "shapeqp")
    try:
        with one_blas_thread:  # inside a block of threadpoolctl, only the caller's thread can set it
            futures = {pool.submit(attempt, problems[index], options): index for index in sorted(large)}
            yield from ((futures[future], future.result()) for future in completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)
