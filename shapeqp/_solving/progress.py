"""Progress reports, on request."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from shapeqp._backends.run import Step
from shapeqp._errors import DataError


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
