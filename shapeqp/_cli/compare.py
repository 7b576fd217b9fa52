"""``shapeqp compare``."""

from __future__ import annotations

from argparse import Namespace

import shapeqp as sq
from shapeqp._cli.additive import read_model
from shapeqp._cli.arguments import stated_limits
from shapeqp._cli.outputs import check_outputs, picture
from shapeqp._cli.problems import read_job, stated_spec
from shapeqp._cli.status import Status
from shapeqp._cli.terminal import is_terminal, standard_output


def run(arguments: Namespace) -> Status:
    check_outputs(arguments)
    problem: sq.Problem | sq.Additive
    if (spec := stated_spec(arguments)).terms:
        problem = read_model(arguments, spec).additive
    else:
        problem = (job := read_job(arguments, spec)).problem(job.observations.rows)
    comparison = problem.compare(arguments.backend, progress=is_terminal() or None, **stated_limits(arguments))
    if arguments.plot is not None:
        with picture(arguments.plot) as (ax,):
            comparison.plot(ax)
    with standard_output() as stream:
        stream.write(f"{comparison}\n".encode(errors="replace"))
    return Status.OK if comparison.ok else Status.DISAGREEMENT
