"""What threads and executors share: one solve, whose failure is a value."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeAlias

from shapeqp._cores import at_most
from shapeqp._errors import ShapeQPError
from shapeqp._results.curves.fit import Certified
from shapeqp._solvable import Solvable

Outcome: TypeAlias = Certified | ShapeQPError
Outcomes: TypeAlias = Generator[tuple[int, Outcome], None, None]


def attempt(problem: Solvable[Any], options: Mapping[str, Any], threads: int = 1) -> Outcome:
    try:
        with at_most(threads):
            return problem.solve(**options)
    except ShapeQPError as error:
        return error
    except Exception as error:
        return wrapped("the solve failed", error)


def wrapped(what: str, cause: BaseException) -> ShapeQPError:
    error = ShapeQPError(f"{what}: {type(cause).__name__}: {cause}")
    error.__cause__ = cause
    return error


def completed(futures: Mapping[Future[Any], Any]) -> Iterator[Future[Any]]:
    """As ``as_completed``, which never returns if someone cancels a future that no worker then picks up."""
    done: SimpleQueue[Future[Any]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    return (done.get() for _ in range(len(futures)))
