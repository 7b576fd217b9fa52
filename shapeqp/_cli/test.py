"""``shapeqp test``."""

from __future__ import annotations

from argparse import Namespace
from collections import defaultdict
from dataclasses import replace
from typing import Any

import shapeqp as sq
from shapeqp._cli.additive import read_model
from shapeqp._cli.arguments import NULLS
from shapeqp._cli.outputs import check_outputs
from shapeqp._cli.problems import read_job, stated_spec
from shapeqp._cli.status import Status
from shapeqp._cli.summary import aligned
from shapeqp._cli.terminal import standard_output
from shapeqp._io.names import match_name
from shapeqp._io.spec.reader import read_spec
from shapeqp._io.spec.statements import Spec, Statement
from shapeqp._model.data.arrays import listing


def run(arguments: Namespace) -> Status:
    check_outputs(arguments)
    statements, spec = _null(arguments), stated_spec(arguments)
    problem, null, words = (_of_terms if spec.terms else _of_curves)(arguments, spec, statements)
    result = problem.test(null, arguments.draws or 999, arguments.seed or 0)
    lines = {
        "null": words,
        "statistic": f"{result.statistic:.13g}",
        "p-value": f"{result.pvalue:.4g}",
        "method": result.method,
    }
    with standard_output() as stream:
        stream.write(f"{aligned(lines)}\n".encode(errors="replace"))
    return Status.OK


def _of_curves(arguments: Namespace, spec: Spec, statements: list[Statement]) -> tuple[Any, Any, str]:
    rows = (job := read_job(arguments, spec, needs_shape=False)).observations.rows
    null = job.constraints(statements, job.observations.curves(rows))
    return job.problem(rows), null, ", ".join(map(repr, null))


def _of_terms(arguments: Namespace, spec: Spec, statements: list[Statement]) -> tuple[Any, Any, str]:
    """The first name in each statement is that of a term's column."""
    model = read_model(arguments, spec)
    null: dict[Any, list[sq.Constraint]] = defaultdict(list)
    terms = {column: term for term in spec.terms for column in term.columns}
    for statement in statements:
        if not statement.curves:
            raise sq.DataError(f"{statement.origin}: name a term first, as in --null constant {next(iter(terms))}")
        term = terms[match_name(statement.curves[0], list(terms), "term")]
        named = statement.curves if len(term.columns) > 1 else statement.curves[1:]
        built = term.build(model.table.labels, [replace(statement, curves=named)])
        null[built.column] += built.constraints
    return model.additive, null, "; ".join(f"{column}: {listing(added)}" for column, added in null.items())


def _null(arguments: Namespace) -> list[Statement]:
    stated = Spec() if arguments.null_spec is None else read_spec(arguments.null_spec)
    if stated != Spec(stated.constraints) or stated.columns:
        raise sq.DataError(f"{arguments.null_spec} may state only constraints, without columns; put the rest in --spec")
    flagged = [
        Statement(getattr(sq, match_name(shape, NULLS, "null").capitalize()), tuple(curves), {}, f"--null {shape}")
        for shape, *curves in arguments.null or ()
    ]
    if not (flagged or stated.constraints):
        raise sq.DataError("state the null, as in --null constant, or in a --null-spec file")
    return flagged + stated.constraints
