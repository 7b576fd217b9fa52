"""The meaning of ``--by``. An error or a warning names its group, and a group that fails does not end the run."""

from __future__ import annotations

import threading
import warnings
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import shapeqp as sq
from shapeqp._cli.outcome import Outcome, outcome_of
from shapeqp._cli.problems import Job
from shapeqp._cli.terminal import is_terminal, say
from shapeqp._io.names import listing, shown
from shapeqp._io.tables.values.labels import Rows

_MOST_WARNINGS = 10
_current = threading.local()  # its ``group`` is the one that this thread works on


class _GroupProblem(sq.Problem):
    group: str

    def solve(self, *arguments: Any, **options: Any) -> sq.Fit:
        _current.group = self.group
        return super().solve(*arguments, **options)


def fit_groups(
    job: Job, groups: dict[str, Rows], arguments: Namespace, options: dict[str, Any]
) -> tuple[dict[str, Outcome], list[sq.ShapeQPError]]:
    """The outcome of each group that has one, and the errors of the others. Both are in the order of the groups."""
    errors: dict[str, sq.ShapeQPError] = {}
    problems, outcomes = {}, {}
    with _warnings_by_group(arguments.by, groups):
        for group, rows in groups.items():
            with _working_on(group, errors):
                problems[group] = job.problem(rows, _GroupProblem)
                problems[group].group = group
        fits = sq.fit_many(list(problems.values()), progress=is_terminal() or None, **options)
        for group, fit in zip(problems, fits, strict=True):
            with _working_on(group, errors):
                if isinstance(fit, sq.ShapeQPError):
                    raise fit
                outcomes[group] = outcome_of(fit, arguments)
    failed = [group for group in groups if group in errors]
    for group in failed:
        say(f"shapeqp: error: {arguments.by} {shown(group)}: {errors[group]}")
    return outcomes, [errors[group] for group in failed]


@contextmanager
def _working_on(group: str, errors: dict[str, sq.ShapeQPError]) -> Iterator[None]:
    _current.group = group
    try:
        yield
    except sq.ShapeQPError as error:
        errors[group] = error


@contextmanager
def _warnings_by_group(by: str, groups: dict[str, Rows]) -> Iterator[None]:
    """Say each distinct warning once, at the end, with the groups that gave it."""
    caught: dict[str | None, list[str]] = defaultdict(list)
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: caught[getattr(_current, "group", None)].append(str(message))
        yield
    sources: dict[str, list[str]] = defaultdict(list)
    for group in groups:
        for message in dict.fromkeys(caught[group]):
            sources[message].append(group)
    for message in caught[None]:  # from a thread that a solver started
        say(f"warning: {message}")
    for message, own in [*sources.items()][:_MOST_WARNINGS]:
        say(f"warning: {by} {listing(own)}: {message}")
    if rest := [*sources.values()][_MOST_WARNINGS:]:
        own = [*dict.fromkeys(group for each in rest for group in each)]
        say(f"warning: there are {len(rest):,} more warnings, for {by} {listing(own)}")
