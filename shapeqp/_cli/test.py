"""``shapeqp test``."""

from __future__ import annotations

from argparse import Namespace

import shapeqp as sq
from shapeqp._cli.arguments import NULLS
from shapeqp._cli.outputs import check_outputs
from shapeqp._cli.problems import read_job
from shapeqp._cli.status import Status
from shapeqp._cli.summary import aligned
from shapeqp._cli.terminal import standard_output
from shapeqp._io.names import match_name
from shapeqp._io.spec import read_spec
from shapeqp._io.statements import Spec, Statement


def run(arguments: Namespace) -> Status:
    check_outputs(arguments)
    statements = _null(arguments)
    job = read_job(arguments, needs_shape=False)
    rows = job.observations.rows
    null = job.constraints(statements, job.observations.curves(rows))
    result = job.problem(rows).test(null, arguments.draws or 999, arguments.seed or 0)
    lines = {
        "null": ", ".join(map(repr, null)),
        "statistic": f"{result.statistic:.13g}",
        "p-value": f"{result.pvalue:.4g}",
        "method": result.method,
    }
    with standard_output() as stream:
        stream.write(f"{aligned(lines)}\n".encode(errors="replace"))
    return Status.OK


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
