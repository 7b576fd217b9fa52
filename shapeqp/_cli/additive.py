"""The commands on an additive model: a spec file with ``[[terms]]``, or a fit that was saved from one."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import shapeqp as sq
from shapeqp._cli.arguments import first_given
from shapeqp._cli.frames import check_numbers, read_frame
from shapeqp._cli.outputs import picture, save_fit, write_table
from shapeqp._cli.problems import read_options
from shapeqp._cli.statistics import summarise_statistics
from shapeqp._cli.summary import describe_limits
from shapeqp._cli.terminal import say
from shapeqp._io.spec.statements import Spec
from shapeqp._io.tables.records import TableFrame
from shapeqp._io.tables.results import CurveRows, Results
from shapeqp._model.data.scales import SCALES
from shapeqp._model.families.base import family_of

_FOR_CURVES = ["x", "log_x", "x_scale", "curve", "by", "inverse", "report", "smooth", "sigma"]
_FOR_CURVES += "at", "derivative", "kind", "estimate"


@dataclass(frozen=True)
class Model:
    additive: sq.Additive
    table: TableFrame


def read_model(arguments: Namespace, spec: Spec) -> Model:
    _refuse_flags(arguments)
    numbers = [*arguments.y, *(arguments.weights or ())]
    if len(arguments.y) > 1 or len(numbers) > 2 or any(loss.curves for loss in spec.losses):
        raise sq.DataError("an additive model has one column of --y, at most one of --weights, and one loss")
    y, weights, loss = numbers[0], next(iter(numbers[1:]), None), spec.loss_by_curve(numbers)[numbers[0]]
    numbers += [spec.offset] if spec.offset else []
    labels: dict[str, Any] = {term.by: () for term in spec.terms if term.by}
    labels |= {term.columns[0]: () if term.labels is True else term.labels for term in spec.terms if term.labels}
    unknown = [column for term in spec.terms for column in term.columns if column not in labels]
    expected = [name for term in spec.terms for statement in term.constraints for name in statement.typed_names]
    subject, serial = arguments.subject, arguments.serial
    if serial is True:
        raise sq.DataError("for a model of [[terms]], --serial needs the column of time, as in --serial day")
    # A column that has another role too is read as that role needs.
    times = [] if serial in (None, *numbers, *labels, *unknown) else [serial]
    labels |= {} if subject in (None, *numbers, *times, *labels, *unknown) else {subject: ()}
    options = read_options(arguments, expected)
    table = read_frame(arguments.file, options, [*numbers, *times], labels, unknown, numbers)
    check_numbers(table, numbers, weights)
    if family := family_of(loss):
        counted = True if weights is None else table.columns[weights] > 0
        table.refuse(y, family._excludes(table.columns[y]) & counted, f"must be {family._demand}")
    terms = [term.build(table.labels) for term in spec.terms]
    for term in terms:
        scale, x = SCALES[term.x_scale], table.columns.get(term.column)
        if scale and isinstance(x, np.ndarray) and x.dtype.kind == "f":
            table.refuse(term.column, scale.is_outside(x), f"is out of range, {scale.rule}")
    additive = sq.Additive(
        table.columns, y=y, terms=terms, loss=loss, weights=weights, offset=spec.offset, subject=subject, serial=serial
    )
    return Model(additive, table)


def fit_model(model: Model, arguments: Namespace, options: Mapping[str, Any]) -> None:
    fit = model.additive.solve(**options)
    say(repr(fit))
    # Files first: a reader that closes the pipe early must not cost them.
    save_fit(fit, arguments)
    if arguments.summary is not None:
        summarise_statistics({"": fit}, arguments)
    if arguments.plot is not None:
        with picture(arguments.plot, len(fit)) as axes:
            fit.plot(axes)
    _write(model.table, fit.fitted, _limits(fit, None, arguments), arguments)


def predict_rows(fit: sq.AdditiveFit, arguments: Namespace) -> None:
    if arguments.data is None:
        raise sq.DataError("this is an additive model; give the rows to predict in a table, with --data FILE")
    _refuse_flags(arguments)
    columns = {column.name: column for term in fit._records.inputs for column in reversed(term.columns)}
    labels = {str(name): tuple(map(str, own.labels)) for name, own in columns.items() if own.labels}
    numbers = [str(name) for name, own in columns.items() if not own.labels]
    options = read_options(arguments, [label for own in labels.values() for label in own])
    table = read_frame(arguments.data, options, numbers, dict.fromkeys(labels, ()))
    frame = {name: table.columns[str(name)] for name in columns}
    unseen = arguments.unseen or "raise"
    means = fit.predict(frame, arguments.outside or "clip", unseen=unseen)
    beyond = np.isnan(means if arguments.outside else fit.predict(frame, "nan", unseen=unseen)) & ~np.isnan(means)
    if beyond.any():
        say(f"note: {beyond.sum():,} of the rows lie beyond the data, where the terms level off")
    _write(table, means, _limits(fit, frame, arguments, unseen), arguments)


def _limits(fit: sq.AdditiveFit, frame: Any, arguments: Namespace, unseen: str = "raise") -> Any:
    if arguments.interval:
        return fit.interval(frame, arguments.interval, unseen=unseen)
    return fit.band(frame, arguments.band, unseen=unseen) if arguments.band else None


def _refuse_flags(arguments: Namespace) -> None:
    if flag := first_given(arguments, _FOR_CURVES):
        raise sq.DataError(f"{flag} is for curves in one x, and not for a model of [[terms]]")
    if getattr(arguments, "interval", None) and arguments.band:
        raise sq.DataError("--interval does not go with --band; choose one")


def _write(table: TableFrame, means: Any, limits: Any, arguments: Namespace) -> None:
    """The columns that were read, and then the results."""
    results = {"fit": means} | ({} if limits is None else {"lower": limits.lower, "upper": limits.upper})
    if limits is not None:
        say(describe_limits("error bars", limits.level, limits.method))
    header = [f"{name} (data)" if name in results else name for name in table.columns]
    columns = [_written(column) for column in table.columns.values()]
    write_table(Results([*header, *results], [CurveRows((), *columns, *results.values())]), arguments.output)


def _written(column: Any) -> Any:
    """Labels and integers have no NaN, so a missing one is written as NA."""
    if hasattr(column, "categories"):
        return np.array([*column.categories, "NA"], object)[column.codes]
    return np.where(column.mask, "NA", column.data.astype(str)).astype(object) if np.ma.is_masked(column) else column
