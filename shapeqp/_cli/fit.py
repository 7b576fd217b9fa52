"""``shapeqp fit``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import shapeqp as sq
from shapeqp._cli.arguments import stated_limits
from shapeqp._cli.outputs import check_outputs, write_curves, write_plot
from shapeqp._cli.problems import Job, read_job
from shapeqp._cli.reversal import reversal_warning
from shapeqp._cli.smoothing import smoothed
from shapeqp._cli.status import Status, status_of
from shapeqp._cli.summary import summarise, summarise_groups
from shapeqp._cli.terminal import is_watched, say
from shapeqp._io.names import match_name, shown
from shapeqp._io.results import CurveRows


def run(arguments: Namespace) -> Status:
    if arguments.by is not None and (arguments.plot, arguments.save) != (None, None):
        raise sq.DataError("--plot and --save take one fit, so they cannot go with --by")
    check_outputs(arguments)
    options = _solve_options(arguments)
    job = read_job(arguments, arguments.by)
    return _fit_one(job, arguments, options) if arguments.by is None else _fit_groups(job, arguments, options)


def _solve_options(arguments: Namespace) -> dict[str, Any]:
    options = {**stated_limits(arguments), "verify": arguments.verify}
    if arguments.backend is not None:
        options["backend"] = match_name(arguments.backend, ["auto", *sq.available_backends()], "backend")
    return options


def _fit_one(job: Job, arguments: Namespace, options: dict[str, Any]) -> Status:
    fit = job.problem(job.observations.rows).solve(progress=is_watched() or None, **options)
    curves = smoothed(fit, arguments.smooth)
    say(summarise(fit, curves))
    if warning := reversal_warning(job, job.observations.rows, fit):
        say(f"warning: {warning}")
    # Files first: a reader that closes the pipe early must not cost them.
    if arguments.save is not None:
        fit.save(arguments.save)
        if curves is not fit:
            say("note: the saved model is the fit before smoothing; give predict --smooth too")
    if arguments.plot is not None:
        write_plot(curves, arguments.plot, x=arguments.x, y=arguments.y[0] if len(arguments.y) == 1 else None)
    write_curves(_rows(curves), arguments.output)
    return Status.OK


def _fit_groups(job: Job, arguments: Namespace, options: dict[str, Any]) -> Status:
    groups = job.observations.split(arguments.by)
    problems, errors = {}, {}
    for group, rows in groups.items():
        try:
            problems[group] = job.problem(rows)
        except sq.ShapeQPError as error:
            errors[group] = error
    outcomes = sq.fit_many(list(problems.values()), progress=is_watched() or None, **options)
    fits, results = [], []
    for group, outcome in zip(problems, outcomes, strict=True):
        if isinstance(outcome, sq.ShapeQPError):
            errors[group] = outcome
            continue
        fits.append(outcome)
        results += _rows(smoothed(outcome, arguments.smooth), group)
        if warning := reversal_warning(job, groups[group], outcome):
            say(f"warning: {arguments.by} {shown(group)}: {warning}")
    failed = [group for group in groups if group in errors]
    for group in failed:
        say(f"shapeqp: error: {arguments.by} {shown(group)}: {errors[group]}")
    say(summarise_groups(fits, len(groups)))
    if fits:
        write_curves(results, arguments.output, arguments.by)
    return status_of(errors[failed[0]]) if failed else Status.OK


def _rows(curves: Any, *group: str) -> list[CurveRows]:
    pairs = zip(curves.names, curves.values, strict=True)
    return [CurveRows((*group, str(name)), curves.x, values) for name, values in pairs]
