"""Progress reports, on request."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from shapeqp._backends.run import Step
from shapeqp._errors import DataError

_LONG = 2.0  # seconds


@contextmanager
def reporter(progress: Any, backend: str) -> Iterator[Callable[[Step], Any] | None]:
    """The callback for ``progress``: the user's own, one that moves a tqdm bar, or None."""
    if progress is None or progress is False or callable(progress):
        yield progress or None
        return
    if progress is not True:
        raise DataError(f"progress must be True or a function that takes a step, not {progress!r:.60}")
    from tqdm.auto import tqdm

    with tqdm(desc=backend, unit=" iterations") as bar:

        def show(step: Step) -> None:
            bar.set_postfix(gap=f"{step.gap:.0e}", refresh=False)
            bar.update(step.iteration - bar.n)

        yield show


@contextmanager
def counter(progress: Any, total: int, things: str) -> Iterator[Callable[[], None]]:
    """What to call after each of so many things. None gives a bar on a terminal, once the run has proved long."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise DataError(f"progress must be True, False or a function that takes a count, not {progress!r:.60}")
    bars: list[Any] = []
    done, due = 0, time.monotonic() + (0 if progress is True else _LONG)

    def advance() -> None:
        nonlocal done
        done += 1
        if callable(progress):
            progress(done)
        elif bars:
            bars[0].update()
        elif progress is not False and time.monotonic() >= due:
            from tqdm.auto import tqdm

            bars.append(tqdm(total=total, initial=done, unit=f" {things}", disable=False if progress else None))

    try:
        yield advance
    finally:
        for bar in bars:
            bar.close()
