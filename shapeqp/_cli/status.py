"""Exit codes."""

from __future__ import annotations

from enum import IntEnum

from shapeqp._errors import ConvergenceError, InfeasibleError, ShapeQPError


class Status(IntEnum):
    # 1 is left to Python, which ends with it after a traceback.
    OK = 0
    BAD_INPUT = 2
    INFEASIBLE = 3
    NOT_CONVERGED = 4
    DISAGREEMENT = 5
    INTERRUPTED = 130
    CLOSED_PIPE = 141


def status_of(error: ShapeQPError) -> Status:
    if isinstance(error, InfeasibleError):
        return Status.INFEASIBLE
    return Status.NOT_CONVERGED if isinstance(error, ConvergenceError) else Status.BAD_INPUT
