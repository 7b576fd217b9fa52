"""``fit_many``: its arguments, its progress and the order of its results."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from typing import Any

from shapeqp._backends.registry import find_solver
from shapeqp._batch.executors import on_executor
from shapeqp._batch.threads import on_threads
from shapeqp._cores import processors
from shapeqp._errors import DataError, ShapeQPError
from shapeqp._model.data.arrays import as_count
from shapeqp._solvable import Result, Solvable
from shapeqp._solving.pipeline import Settings


def fit_many(
    problems: Iterable[Solvable[Result]],
    executor: Executor | None = None,
    progress: Any = None,
    *,
    threads: int | None = None,
    **solve_options: Any,
) -> list[Result | ShapeQPError]:
    """Solve every problem. The list holds, in order, each one's ``Fit`` or the ``ShapeQPError`` that it raised.

    Parameters
    ----------
    problems
        Any iterable of ``Problem``, ``Additive`` or ``Distribution``.
    executor
        A ``concurrent.futures`` executor, such as a process pool or Dask's ``client.get_executor()``. It is left
        running. Without one, the problems are solved on threads.
    progress
        True for a bar, or a function that is called with the number of problems done and the number in all.
    threads
        The most threads to use when there is no executor. The default is one for each processor.
    **solve_options
        For ``Problem.solve``, such as ``backend`` or ``tol``.

    Examples
    --------
    >>> from shapeqp import Data, Increasing, Problem
    >>> problems = [Problem(Data(y), [Increasing()]) for y in ([2, 1], [1, 5, 3])]
    >>> [fit.fitted for fit in fit_many(problems)]
    [array([1.5, 1.5]), array([1., 4., 4.])]
    """
    if not isinstance(problems, Iterable) or isinstance(problems, Mapping | str):
        raise DataError(f"problems must be a list of Problem, not {type(problems).__name__}")
    _check_executor(executor, threads)
    workers = processors() if threads is None else as_count(threads, "threads")
    items = list(problems)
    valid = {index: item for index, item in enumerate(items) if isinstance(item, Solvable)}
    _check_options(solve_options, valid.values())
    results: dict[int, Any] = {
        index: DataError(f"problems[{index}] must be a Problem, not {type(item).__name__}")
        for index, item in enumerate(items)
        if index not in valid
    }
    run = on_threads(valid, solve_options, workers) if executor is None else on_executor(valid, solve_options, executor)
    with _reporter(progress, len(items)) as report, closing(run):
        for index, outcome in run:
            results[index] = outcome
            report(len(results), len(items))
    return [results[index] for index in range(len(items))]


def _check_executor(executor: Any, threads: int | None) -> None:
    if executor is None:
        return
    if hasattr(executor, "get_executor"):
        raise DataError("executor is a Dask client; pass client.get_executor()")
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise DataError(f"executor must be a concurrent.futures executor, not {executor!r:.60}")
    if threads is not None:
        raise DataError("give threads or an executor, not both: an executor has its own number of workers")


def _check_options(options: Mapping[str, Any], problems: Collection[Solvable[Any]]) -> None:
    """A mistake that every problem would repeat is raised once."""
    Settings.checked(options.get("tol"), options.get("max_iter"), options.get("time_limit"), None, {})
    backend = options.get("backend", "auto")
    if problems and backend != "auto" and not any(problem._own_solver(backend) for problem in problems):
        find_solver(backend)


@contextmanager
def _reporter(progress: Any, total: int) -> Iterator[Callable[[int, int], Any]]:
    if progress is True:
        from tqdm.auto import tqdm

        with tqdm(total=total, desc="fitting", unit=" fits") as bar:
            yield lambda done, _: bar.update(done - bar.n)
    elif callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield lambda done, total: None
    else:
        raise DataError(f"progress must be True or a function that takes (done, total), not {progress!r:.60}")
