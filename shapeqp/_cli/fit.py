"""``shapeqp fit``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import shapeqp as sq
from shapeqp._cli.additive import fit_model, read_model
from shapeqp._cli.arguments import stated_limits
from shapeqp._cli.error_bars import limit_columns, limits
from shapeqp._cli.estimates import parsed_expressions, write_estimates
from shapeqp._cli.groups import fit_groups
from shapeqp._cli.inverses import check_levels, describe_inverses
from shapeqp._cli.outcome import Outcome, outcome_of
from shapeqp._cli.outputs import check_outputs, save_fit, write_curves
from shapeqp._cli.pictures import MOST_PANELS, plot_outcomes
from shapeqp._cli.problems import Job, read_job, stated_spec
from shapeqp._cli.report import write_report
from shapeqp._cli.statistics import summarise_statistics
from shapeqp._cli.status import Status, status_of
from shapeqp._cli.summary import aligned, describe_limits, summarise, summarise_groups
from shapeqp._cli.terminal import is_terminal, say
from shapeqp._io.names import match_name, shown
from shapeqp._io.tables.results import CurveRows


def run(arguments: Namespace) -> Status:
    _check_flags(arguments)
    options = _solve_options(arguments)
    if (spec := stated_spec(arguments)).terms:
        fit_model(read_model(arguments, spec), arguments, options | {"progress": is_terminal() or None})
        return Status.OK
    if arguments.report is not None and not (arguments.inverse or arguments.estimate):
        raise sq.DataError("--report needs a question, such as --inverse 50% or --estimate")
    job = read_job(arguments, spec, arguments.by)
    return _fit_one(job, arguments, options) if arguments.by is None else _fit_groups(job, arguments, options)


def _check_flags(arguments: Namespace) -> None:
    if arguments.by is not None and arguments.save is not None:
        raise sq.DataError("--save takes one fit, so it cannot go with --by")
    if arguments.compact and (arguments.save is None or arguments.smooth is not None):
        raise sq.DataError("--compact goes with --save, and not with --smooth, which needs the whole grid")
    if arguments.inverse and arguments.smooth is not None:
        raise sq.DataError("--inverse does not apply to the curves of --smooth; for smooth curves, use --spline")
    limit_columns(arguments)
    check_levels(arguments)
    parsed_expressions(arguments)
    check_outputs(arguments)


def _solve_options(arguments: Namespace) -> dict[str, Any]:
    options = {**stated_limits(arguments), "verify": arguments.verify}
    if arguments.backend is not None:
        options["backend"] = match_name(arguments.backend, ["auto", *sq.available_backends()], "backend")
    return options


def _fit_one(job: Job, arguments: Namespace, options: dict[str, Any]) -> Status:
    fit = job.problem(job.observations.rows).solve(progress=is_terminal() or None, **options)
    say(summarise(fit))
    save_fit(fit, arguments)
    if arguments.save is not None and arguments.smooth is not None:
        say("note: the saved model is the fit before smoothing; give predict --smooth too")
    outcome = outcome_of(fit, arguments)
    if arguments.smooth is not None:
        bandwidth = f"bandwidth {outcome.curves.bandwidth:.6g}"
        say(aligned({"smoothed": f"{bandwidth}; the certificate is for the fit before smoothing"}))
    return _write({"": outcome}, arguments)


def _fit_groups(job: Job, arguments: Namespace, options: dict[str, Any]) -> Status:
    groups = job.observations.split(arguments.by)
    if arguments.plot is not None and len(groups) > MOST_PANELS:
        raise sq.DataError(f"--plot draws at most {MOST_PANELS} groups, and {shown(arguments.by)} has {len(groups):,}")
    outcomes, errors = fit_groups(job, groups, arguments, options)
    say(summarise_groups([outcome.fit for outcome in outcomes.values()], len(groups)))
    status = _write(outcomes, arguments) if outcomes else Status.OK
    return status_of(errors[0]) if errors else status


def _write(outcomes: dict[str, Outcome], arguments: Namespace) -> Status:
    """Standard output comes last: a reader that closes the pipe early must not cost the files."""
    if arguments.summary is not None:
        summarise_statistics({group: outcome.fit for group, outcome in outcomes.items()}, arguments)
    if band := next(iter(outcomes.values())).band:
        say(describe_limits("error bars", band.level, band.method))
    if arguments.plot is not None:
        plot_outcomes(outcomes, arguments)
    status = _say_inverses(outcomes, arguments)
    if arguments.report not in (None, "-"):
        write_report(outcomes, arguments)
    if arguments.estimate and arguments.report is None:
        write_estimates({group: each.estimates for group, each in outcomes.items()}, arguments.output, arguments.by)
    elif arguments.report != "-" or arguments.output is not None:
        rows = [row for group, outcome in outcomes.items() for row in _rows(outcome, [group] if arguments.by else [])]
        write_curves(rows, arguments.output, arguments.by, ("x", "fit", *limit_columns(arguments)))
    if arguments.report == "-":
        write_report(outcomes, arguments)
    return status


def _say_inverses(outcomes: dict[str, Outcome], arguments: Namespace) -> Status:
    """A curve that has no inverse is an error, but does not cost the other results."""
    inverses, status = {group: outcome.inverses for group, outcome in outcomes.items()}, Status.OK
    if arguments.report != "-" and (lines := describe_inverses(inverses)):
        say("\n".join(lines))
    for group, own in inverses.items():
        source = f"{arguments.by} {shown(group)}: " if arguments.by else ""
        for error in dict.fromkeys(str(each.error) for each in own if each.error):
            say(f"shapeqp: error: {source}{error}")
            status = Status.BAD_INPUT
    return status


def _rows(outcome: Outcome, labels: list[str]) -> Iterator[CurveRows]:
    curves = outcome.curves
    for name, values in zip(curves.names, curves.values, strict=True):
        yield CurveRows([*labels, str(name)], curves.x, values, *limits(outcome.band, name))
