"""``shapeqp fit``."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import shapeqp as sq
from shapeqp._cli.additive import fit_model, read_model
from shapeqp._cli.arguments import stated_limits
from shapeqp._cli.error_bars import error_bars, limit_columns, limits
from shapeqp._cli.estimates import asked, estimates, write_estimates
from shapeqp._cli.outputs import check_outputs, write_curves, write_plot
from shapeqp._cli.problems import Job, read_job, stated_spec
from shapeqp._cli.reversal import reversal_warning
from shapeqp._cli.smoothing import smoothed
from shapeqp._cli.status import Status, status_of
from shapeqp._cli.summary import aligned, summarise, summarise_groups, summarise_inverse
from shapeqp._cli.terminal import is_watched, say
from shapeqp._io.names import listing, match_name, shown
from shapeqp._io.tables.results import CurveRows


def run(arguments: Namespace) -> Status:
    if arguments.by is not None and (arguments.plot, arguments.save) != (None, None):
        raise sq.DataError("--plot and --save take one fit, so they cannot go with --by")
    if arguments.inverse and arguments.smooth is not None:
        raise sq.DataError("--inverse does not apply to the curves of --smooth; for smooth curves, use --spline")
    limit_columns(arguments)
    asked(arguments)
    check_outputs(arguments)
    options = _solve_options(arguments)
    if (spec := stated_spec(arguments)).terms:
        fit_model(read_model(arguments, spec), arguments, options | {"progress": is_watched() or None})
        return Status.OK
    job = read_job(arguments, spec, arguments.by)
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
    if band := error_bars(fit, arguments):
        say(aligned({"error bars": f"{100 * band.level:g}%. {band.method}"}))
    if arguments.plot is not None:
        draw = partial(fit.plot, band=band) if band else curves.plot
        write_plot(draw, arguments.plot, x=arguments.x, y=arguments.y[0] if len(arguments.y) == 1 else None)
    try:
        if arguments.inverse:
            say(summarise_inverse({"": (fit, band)}, arguments.inverse))
    finally:  # a curve that has no inverse must not cost the fit
        if arguments.estimate:
            write_estimates([((), estimates(fit, arguments))], arguments)
        else:
            write_curves(_rows(curves, band), arguments.output, columns=("x", "fit", *limit_columns(arguments)))
    return Status.OK


def _fit_groups(job: Job, arguments: Namespace, options: dict[str, Any]) -> Status:
    groups = job.observations.split(arguments.by)
    errors: dict[str, sq.ShapeQPError] = {}
    problems, fits, bands, results, answers = {}, {}, {}, [], []
    for group, rows in groups.items():
        with _recording(errors, group):
            problems[group] = job.problem(rows)
    outcomes = sq.fit_many(list(problems.values()), progress=is_watched() or None, **options)
    for group, outcome in zip(problems, outcomes, strict=True):
        with _recording(errors, group):
            if isinstance(outcome, sq.ShapeQPError):
                raise outcome
            with _warnings_from(f"{arguments.by} {shown(group)}"):
                bands[group] = error_bars(outcome, arguments)
                answers.append(([group], estimates(outcome, arguments)))
            results += _rows(smoothed(outcome, arguments.smooth), bands[group], group)
            fits[group] = outcome
    failed = [group for group in groups if group in errors]
    for group in failed:
        say(f"shapeqp: error: {arguments.by} {shown(group)}: {errors[group]}")
    say(summarise_groups(list(fits.values()), len(groups)))
    if backwards := [group for group, fit in fits.items() if reversal_warning(job, groups[group], fit)]:
        say(f"warning: the stated order fits far worse than its reverse for {arguments.by} {listing(backwards)}")
    if fits:
        if arguments.estimate:
            write_estimates(answers, arguments)
        else:
            write_curves(results, arguments.output, arguments.by, ("x", "fit", *limit_columns(arguments)))
        if arguments.inverse:
            say(summarise_inverse({group: (fit, bands[group]) for group, fit in fits.items()}, arguments.inverse))
    return status_of(errors[failed[0]]) if failed else Status.OK


@contextmanager
def _recording(errors: dict[str, sq.ShapeQPError], group: str) -> Iterator[None]:
    """A group's failure must not end the run."""
    try:
        yield
    except sq.ShapeQPError as error:
        errors[group] = error


@contextmanager
def _warnings_from(source: str) -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in caught:
        say(f"warning: {source}: {warning.message}")


def _rows(curves: Any, band: sq.Band | None, *group: str) -> list[CurveRows]:
    pairs = zip(curves.names, curves.values, strict=True)
    return [CurveRows((*group, str(name)), curves.x, values, *limits(band, name)) for name, values in pairs]
