"""From the flags, the spec file and the table to problems."""

from __future__ import annotations

import inspect
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapeqp as sq
from shapeqp._cli.arguments import SHAPES
from shapeqp._cli.terminal import reading_progress, say_notes
from shapeqp._io.names import match_name
from shapeqp._io.source import STANDARD_INPUT
from shapeqp._io.spec.reader import read_spec
from shapeqp._io.spec.statements import Spec, Statement
from shapeqp._io.tables.observations import Columns, Observations
from shapeqp._io.tables.values.labels import Rows
from shapeqp._io.tables.wanted import ReadOptions
from shapeqp._model.data.data import sample_of
from shapeqp._model.data.layout import check_cells
from shapeqp._model.families import LOSSES


@dataclass(frozen=True)
class Job:
    """A table and what is stated about its curves."""

    observations: Observations
    spec: Spec
    losses: dict[str, sq.Loss]
    serial: bool

    def problem(self, rows: Rows, kind: type[sq.Problem] = sq.Problem) -> Any:
        """The problem on these rows of the table."""
        curves = self.observations.curves(rows)
        data = self.observations.data(curves, self.spec.x_scale, self.serial)
        constraints = self.constraints(self.spec.constraints, curves)
        losses = {name: self.losses[name] for name in curves}
        self.observations.check_domains(curves, losses)
        distinct = set(losses.values())
        loss = distinct.pop() if len(distinct) == 1 else losses
        check_cells(*sample_of(data).layout.shape)  # the command writes every cell
        return kind(data, constraints, loss=loss, penalty=self.spec.penalty, basis=self.spec.basis)

    def constraints(self, statements: list[Statement], curves: dict[str, Rows]) -> list[sq.Constraint]:
        return [
            constraint
            for statement in statements
            for constraint in statement.constraints(
                list(curves), lambda column, curve: self.observations.values(column, curves[curve])
            )
        ]


def read_job(arguments: Namespace, spec: Spec, by: str | None = None, needs_shape: bool = True) -> Job:
    if arguments.x is None:
        raise sq.DataError("the following arguments are required: --x, unless a --spec file has [[terms]]")
    if needs_shape and not (spec.constraints or spec.penalty or spec.basis):
        raise sq.DataError("state a shape, with a flag such as --increasing or --convex, or in a --spec file")
    if isinstance(arguments.serial, str):
        raise sq.DataError("curves are serial along --x, so write --serial alone; it takes a column only for [[terms]]")
    weights = arguments.weights or ()
    columns = Columns(arguments.x, arguments.y, arguments.curve, weights, by, spec.columns, arguments.subject)
    observations = Observations(arguments.file, columns, read_options(arguments, spec.typed_names))
    say_notes(observations.notes)
    names = observations.curve_names
    # Once for the whole file, so that a misspelt name is one error and not one for each group.
    for statement in spec.constraints:
        statement.matched(names)
        if statement.kind is sq.Ordered and len(names) == 1 and not statement.expressions:
            raise sq.DataError(f"{statement.origin} needs two or more curves: list them in --y, or give --curve")
    return Job(observations, spec, spec.loss_by_curve(names), bool(arguments.serial))


def read_options(arguments: Namespace, expected: Sequence[str]) -> ReadOptions:
    flags = "encoding", "decimal", "date_format", "sheet", "section", "transpose", "fill_down"
    return ReadOptions(
        **{flag: getattr(arguments, flag) for flag in flags}, expected=expected, progress=reading_progress
    )


def stated_spec(arguments: Namespace) -> Spec:
    if arguments.spec == arguments.file == STANDARD_INPUT:
        raise sq.DataError("the table and --spec cannot both come from standard input")
    stated = Spec() if arguments.spec is None else read_spec(arguments.spec)
    constraints, losses = _constraints(arguments) + stated.constraints, stated.losses
    if arguments.loss is not None:
        if any(not loss.curves for loss in losses):
            raise sq.DataError(f"both --loss and {arguments.spec} state the loss; keep one")
        losses = [*losses, _loss(arguments.loss)]
    basis = stated.basis or (sq.Spline() if arguments.spline else None)
    if stated.terms and (constraints or basis):
        raise sq.DataError(f"{arguments.spec} has [[terms]], so state each one's shape there, and not by a flag")
    if basis and stated.penalty:
        raise sq.DataError(
            f"a spline has its own roughness; in {arguments.spec}, put lam in [basis] and drop [penalty]"
        )
    if arguments.offset is not None and (stated.offset or not stated.terms):
        raise sq.DataError("--offset goes with a --spec file that has [[terms]] and no offset of its own")
    x_scale, offset = (
        "log" if arguments.log_x else arguments.x_scale or stated.x_scale,
        arguments.offset or stated.offset,
    )
    if stated.x_scale not in ("linear", x_scale):
        raise sq.DataError(
            f"{arguments.spec} states a {stated.x_scale} scale of x, and a flag a {x_scale} one; keep one"
        )
    return Spec(constraints, losses, stated.penalty, x_scale, basis, stated.terms, offset)


def _constraints(arguments: Namespace) -> list[Statement]:
    statements = [
        Statement(getattr(sq, flag.capitalize()), tuple(curves), {}, f"--{flag}")
        for flag in (*SHAPES, "ordered")
        for curves in getattr(arguments, flag) or ()
    ]
    bounds = {key: value for key in ("lower", "upper") if (value := getattr(arguments, key)) is not None}
    if bounds:
        statements.append(Statement(sq.Bounded, (), bounds, " and ".join(f"--{key}" for key in bounds)))
    for statement in statements:
        statement.build(*statement.curves)
    return statements


def _loss(text: str) -> Statement:
    """A name, and after a colon the loss's argument if it has one."""
    name, colon, typed = text.partition(":")
    kinds = {kind.__name__.lower(): kind for kind in LOSSES}
    name = match_name(name, list(kinds), "loss")
    parameters = inspect.signature(kinds[name]).parameters
    optional = any(each.default is not each.empty for each in parameters.values())
    try:
        given = [typed if optional and typed.isalpha() else float(typed)] if colon else []
        values = dict(zip(parameters, given, strict=not optional))
    except ValueError:
        form = ":".join([name, *map(str.upper, parameters)])
        raise sq.DataError(f"--loss {text}: write it as {form}" + ", with a number" * bool(parameters)) from None
    statement = Statement(kinds[name], (), values, "--loss")
    statement.build()
    return statement
