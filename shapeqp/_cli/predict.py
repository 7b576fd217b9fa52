"""``shapeqp predict``."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

import shapeqp as sq
from shapeqp._cli.additive import predict_rows
from shapeqp._cli.arguments import first_given
from shapeqp._cli.distribution import QUESTIONS, predict_distribution
from shapeqp._cli.error_bars import error_bars, limit_columns, limits
from shapeqp._cli.estimates import estimates, parsed_expressions, write_estimates
from shapeqp._cli.inverses import check_levels, inverses
from shapeqp._cli.outputs import check_outputs, write_curves
from shapeqp._cli.points import typed_points
from shapeqp._cli.smoothing import smoothed
from shapeqp._cli.status import Status
from shapeqp._cli.terminal import say
from shapeqp._io.tables.results import CurveRows
from shapeqp._model.data import durations


def run(arguments: Namespace) -> Status:
    question = first_given(arguments, QUESTIONS)
    if not (arguments.at or arguments.inverse or arguments.estimate or arguments.data is not None or question):
        raise sq.DataError(
            "one of the arguments --at --inverse --estimate --data is required; see shapeqp predict --help"
        )
    if parsed_expressions(arguments) and arguments.inverse:
        raise sq.DataError("--estimate does not go with --inverse; ask for curve().inverse(Y)")
    options = {key: value for key in ("kind", "outside") if (value := getattr(arguments, key)) is not None}
    if arguments.smooth is not None and (options or arguments.inverse or arguments.derivative):
        raise sq.DataError("--kind, --outside, --inverse and --derivative do not apply to the curves of --smooth")
    if arguments.inverse and (arguments.derivative or arguments.outside):
        raise sq.DataError("--derivative and --outside go with --at, and not with --inverse")
    if arguments.data is None and (arguments.section or arguments.transpose or arguments.fill_down):
        raise sq.DataError("--section, --transpose and --fill-down are for the table of --data")
    limit_columns(arguments)
    check_levels(arguments)
    check_outputs(arguments)
    fit = sq.load(arguments.file)
    if arguments.unseen and not isinstance(fit, sq.AdditiveFit):
        raise sq.DataError("--unseen is for the labels of an additive model")
    if isinstance(fit, sq.DistributionFit):
        predict_distribution(fit, arguments)
    elif question:
        raise sq.DataError(f"{question} is for a fit that shapeqp distribution saved")
    elif isinstance(fit, sq.AdditiveFit):
        predict_rows(fit, arguments)
    elif arguments.data is not None:
        raise sq.DataError("--data is for additive models, and this fit has curves in one x; give --at")
    elif arguments.estimate:
        x = arguments.at and typed_points(arguments.at, fit.x)
        write_estimates({"": estimates(fit, arguments, x)}, arguments.output)
    elif arguments.inverse:
        _invert(fit, arguments)
    else:
        _evaluate(fit, arguments, options)
    return Status.OK


def _evaluate(fit: sq.Fit, arguments: Namespace, options: dict[str, str]) -> None:
    x, curves = typed_points(arguments.at, fit.x), smoothed(fit, arguments.smooth)
    method, column = ("derivative", "derivative") if arguments.derivative else ("predict", "fit")
    band = error_bars(fit, arguments, x)
    results = [
        CurveRows([str(name)], x, getattr(curves[name], method)(x, **options), *limits(band, name))
        for name in fit.names
    ]
    wraps = len(fit._structure.periodic) == len(fit) and arguments.smooth is None
    if arguments.outside is None and not wraps and ((x < fit.x[0]) | (x > fit.x[-1])).any():
        first, last = durations.as_text(fit.x[[0, -1]]) if fit.x.dtype.kind == "m" else fit.x[[0, -1]]
        say(f"note: the data cover x = {first} to {last}; beyond that the curves level off")
    write_curves(results, arguments.output, columns=("x", column, *limit_columns(arguments)))


def _invert(fit: sq.Fit, arguments: Namespace) -> None:
    results = []
    for each in inverses(fit, error_bars(fit, arguments), arguments):
        if each.error or each.why_no_limits:
            raise each.error or sq.UnsupportedError(each.why_no_limits)
        y = np.array([str(each.level)], object) if each.level.relative else np.array([each.level.value])
        results.append(CurveRows([str(each.curve)], y, each.x, *each.limits))
    if any(np.isnan(rows.columns[1]).any() for rows in results):
        say("note: x is missing where a curve does not take the value within the data")
    write_curves(results, arguments.output, columns=("y", "x", *limit_columns(arguments)))
