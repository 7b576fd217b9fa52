"""Solving on the user's executor, whose workers may be other processes and may die."""

from __future__ import annotations

import math
import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, field
from typing import Any

from shapeqp._batch.pickling import SafelyPickled
from shapeqp._batch.work import Outcome, Outcomes, attempt, completed, wrapped
from shapeqp._errors import DataError, ShapeQPError
from shapeqp._kernels.jit import stop_interpreting
from shapeqp._solvable import Solvable

# A batch is large enough to repay a trip to a worker, and batches are many enough to keep workers busy.
_BATCH_CELLS = 50_000
_BATCH_PROBLEMS = 64
_FEWEST_BATCHES = 64


def on_executor(problems: Mapping[int, Solvable[Any]], options: Mapping[str, Any], executor: Executor) -> Outcomes:
    futures: dict[Future[list[_Reply]], list[int]] = {}
    lost: list[int] = []
    try:
        for batch in _batches(problems):
            try:
                futures[_submit(executor, [problems[index] for index in batch], options)] = batch
            except Exception as error:
                if not futures:
                    raise DataError(f"the executor accepts no work: {type(error).__name__}: {error}") from error
                lost += batch
        for future in completed(futures):
            batch = futures.pop(future)
            if future.cancelled():
                yield from ((index, wrapped("the executor gave up", CancelledError("cancelled"))) for index in batch)
            elif future.exception() is not None:
                lost += batch
            else:
                yield from zip(batch, map(_Reply.opened, future.result()), strict=True)
    finally:
        for future in futures:
            future.cancel()
    # A worker that dies takes down all that it holds. One at a time, only the problem that kills it is lost.
    yield from ((index, _alone(executor, problems[index], options)) for index in sorted(lost))


def _batches(problems: Mapping[int, Solvable[Any]]) -> Iterator[list[int]]:
    most = min(_BATCH_PROBLEMS, math.ceil(len(problems) / _FEWEST_BATCHES))
    batch: list[int] = []
    cells = 0
    for index, problem in problems.items():
        if batch and (len(batch) == most or cells + problem._size > _BATCH_CELLS):
            yield batch
            batch, cells = [], 0
        batch.append(index)
        cells += problem._size
    if batch:
        yield batch


def _submit(executor: Executor, problems: list[Solvable[Any]], options: Mapping[str, Any]) -> Future[list[_Reply]]:
    return executor.submit(_work, _Request([SafelyPickled((problem, options)) for problem in problems]))


def _alone(executor: Executor, problem: Solvable[Any], options: Mapping[str, Any]) -> Outcome:
    try:
        return _submit(executor, [problem], options).result()[0].opened()
    except Exception as error:
        return wrapped("the executor lost this problem", error)


@dataclass
class _Request:
    tasks: list[SafelyPickled]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __dask_tokenize__(self) -> str:
        """Dask would otherwise hash the data, and answer a second try with the failure of the first."""
        return self.token


class _Reply:
    """An outcome on its way back. Pickling drops an error's cause, so that travels beside it."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = SafelyPickled(outcome)
        self._cause = SafelyPickled(getattr(outcome, "__cause__", None))
        self._plain = _plain(outcome) if isinstance(outcome, ShapeQPError) else None

    def opened(self) -> Outcome:
        outcome, failure = self._outcome.content, self._outcome.failure
        if failure is not None:
            outcome = self._plain or wrapped("the fit could not be sent back from the worker", failure)
        if isinstance(outcome, ShapeQPError) and self._cause.content is not None:
            outcome.__cause__ = self._cause.content
        return outcome


def _plain(error: ShapeQPError) -> ShapeQPError:
    """The kind and the message of an error, without attachments that may not pickle."""
    kind = next(kind for kind in type(error).__mro__ if kind.__module__ == ShapeQPError.__module__)
    return kind(str(error))


def _work(request: _Request) -> list[_Reply]:
    stop_interpreting()  # or the last bits of a fit would depend on how long its worker had run
    return [
        _Reply(
            attempt(*task.content)
            if task.failure is None
            else wrapped("the problem could not be sent to a worker", task.failure)
        )
        for task in request.tasks
    ]
