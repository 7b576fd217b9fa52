"""``shapeqp distribution``, and ``predict`` on a fit that it saved."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

import shapeqp as sq
from shapeqp._cli.arguments import first_given, stated_limits
from shapeqp._cli.frames import check_numbers, read_frame
from shapeqp._cli.outputs import check_outputs, picture, write_table
from shapeqp._cli.points import typed_points
from shapeqp._cli.problems import read_options
from shapeqp._cli.status import Status
from shapeqp._cli.summary import describe_limits
from shapeqp._cli.terminal import say
from shapeqp._io.names import fold, listing, match_name
from shapeqp._io.tables.records import TableFrame
from shapeqp._io.tables.results import CurveRows, Results

QUESTIONS = "quantiles", "cdf", "survival"
_FOR_CURVES = "inverse", "estimate", "derivative", "kind", "outside", "smooth", "band", "sigma"
_FLAGS = {"true": 1.0, "t": 1.0, "yes": 1.0, "false": 0.0, "f": 0.0, "no": 0.0}


def run(arguments: Namespace) -> Status:
    _question(arguments, arguments.observed is not None)
    check_outputs(arguments)
    fit = _read_model(arguments).solve(verify=arguments.verify, **stated_limits(arguments))
    say(repr(fit))
    results = _answer(fit, _at(fit, arguments), arguments)
    # Files first: a reader that closes the pipe early must not cost them.
    if arguments.save is not None:
        fit.save(arguments.save)
    if arguments.plot is not None:
        with picture(arguments.plot) as (ax,):
            fit.plot(ax)
    write_table(results, arguments.output)
    return Status.OK


def predict_distribution(fit: sq.DistributionFit, arguments: Namespace) -> None:
    if flag := first_given(arguments, _FOR_CURVES):
        raise sq.DataError(f"{flag} is for curves, and this is a fit of distributions; give --quantiles or --cdf")
    x, name, labels = _at(fit, arguments), str(fit._outcomes.x.name), fit._outcomes.x.labels
    if arguments.data is not None:
        options = read_options(arguments, list(map(str, labels or ())))
        x = read_frame(arguments.data, options, [] if labels else [name], {name: ()} if labels else {})
        x = np.asarray(x.columns[name], object) if labels else x.columns[name]
    write_table(_answer(fit, x, arguments), arguments.output)


def _read_model(arguments: Namespace) -> sq.Distribution:
    x, y, weights, observed, order = (getattr(arguments, flag) for flag in ("x", "y", "weights", "observed", "order"))
    if arguments.event is not None and observed is None:
        raise sq.DataError("--event names a value in the column of --observed, so give that too")
    if len(set(named := [name for name in (x, y, weights, observed) if name is not None])) < len(named):
        raise sq.DataError("--x, --y, --weights and --observed must name different columns")
    numbers = [name for name in (y, weights) if name is not None]
    labels = {name: () for name, given in ((x, order), (observed, arguments.event)) if given}
    unknown = [name for name in (x, observed) if name is not None and name not in labels]
    table = read_frame(arguments.file, read_options(arguments, order or ()), numbers, labels, unknown, numbers)
    check_numbers(table, numbers, weights)
    columns = dict(table.columns)
    if observed is not None:
        columns[observed] = _events(table, observed, arguments.event)
    if order:
        order = [match_name(label, table.labels[x], "label") for label in order]
    elif len(table.labels.get(x, ())) > 1 and not columns[x].ordered:
        raise sq.DataError(f"--x holds the labels {listing(table.labels[x])}; list them with --order, smallest y first")
    return sq.Distribution.from_frame(
        columns, y=y, x=x, weights=weights, observed=observed, order=order, increasing=not arguments.decreasing
    )


def _events(table: TableFrame, name: str, event: list[str] | None) -> Any:
    values, labels = table.columns[name], table.labels.get(name)
    if labels is not None:
        marked = [match_name(each, labels, "value of --observed") for each in event or ()]
        meanings = [label in marked if event else _FLAGS.get(fold(label), -1.0) for label in labels]
        values = np.array([*meanings, np.nan])[values.codes]
    fault = "is not 1 or true for an event, nor 0 or false; name the value that marks an event with --event"
    table.refuse(name, ~(np.isin(values, (0, 1)) | np.isnan(values)) if values.dtype.kind == "f" else np.ones(1), fault)
    return values


def _question(arguments: Namespace, is_censored: bool) -> str:
    default = "survival" if is_censored else "quantiles"
    question = next((flag for flag in QUESTIONS if getattr(arguments, flag) is not None), default)
    if arguments.interval and question == "quantiles":
        raise sq.DataError("--interval gives limits for --cdf or --survival, and not for quantiles")
    return question


def _at(fit: sq.DistributionFit, arguments: Namespace) -> Any:
    if not arguments.at:
        return fit.x
    labels = fit._outcomes.x.labels
    if labels is None:
        return typed_points(arguments.at, fit.x)
    return np.fromiter((match_name(text, labels, "label") for text in arguments.at), object)


def _answer(fit: sq.DistributionFit, x: Any, arguments: Namespace) -> Results:
    """A row for each x and each level or y."""
    question = _question(arguments, fit._outcomes.observed is not None)
    if question == "quantiles":
        asked = np.array(arguments.quantiles or [0.1, 0.5, 0.9])
        values = fit.quantile(x, asked)
        columns = {"q": np.tile(asked, len(x)), "quantile": values}
    else:
        asked = np.array(getattr(arguments, question) or fit.thresholds)
        values = getattr(fit, question)(x, asked)
        columns = {"y": np.tile(asked, len(x)), question: values}
    if np.isnan(values).any() and len(fit._tables) > 1:
        say("note: a value is missing where censoring leaves it open")
    if arguments.interval:
        limits = fit.interval(x, asked, arguments.interval, survival=question == "survival")
        columns |= {"lower": limits.lower, "upper": limits.upper}
        say(describe_limits("error bars", limits.level, limits.method))
    if np.ma.is_masked(x) or x.dtype.kind == "O":
        x = np.array(["NA" if item is None or item != item else str(item) for item in x.tolist()], object)
    return Results(["x", *columns], [CurveRows((), x.repeat(asked.size), *map(np.ravel, columns.values()))])
