"""What the two general QP backends share."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from shapeqp._backends.base import MORE_TIME, Solver
from shapeqp._backends.run import Run
from shapeqp._certificate.witness import Witness
from shapeqp._clock import seconds_left
from shapeqp._compiler.feasibility import conflict_in
from shapeqp._compiler.form import Form
from shapeqp._compiler.program_size import count_variables, why_no_program

if TYPE_CHECKING:
    from shapeqp._compiler.program import Program

# Above this a solve can take many minutes.
_MOST_UNASKED = 500_000


class General(Solver):
    def declines(self, form: Form) -> str | None:
        return why_no_program(form)

    def why_not_unasked(self, form: Form) -> str | None:
        if count_variables(form) <= _MOST_UNASKED:
            return None
        return (
            f"a QP of {count_variables(form):,} variables can take very long, and above {_MOST_UNASKED:,} it runs "
            f"only on request: pass backend={self.name!r}"
        )

    def solve(self, form: Form, run: Run) -> Witness:
        from shapeqp._compiler.program import standard_program

        @functools.cache
        def check_feasible() -> None:
            if (conflict := conflict_in(form)) is not None:
                raise conflict

        program = standard_program(form)
        # Elsewhere the search for a conflict costs a solve of its own, so it waits until the solver is in trouble.
        if form.order is not None or (program.lower > program.upper).any():
            check_feasible()
        with np.errstate(over="ignore", invalid="ignore"):
            self.search(run, program, check_feasible)
        if not run.certificate and seconds_left() > 0 and run.max_iter is None:
            check_feasible()
        return run.outcome(MORE_TIME)

    def search(self, run: Run, program: Program, check_feasible: Callable[[], None]) -> None:
        """Solve roughly and polish, submitting each candidate to ``run``."""
        raise NotImplementedError


def eased(program: Program) -> Program:
    """Without the extremes that derail iterative solvers: far-off limits and outsize weights."""
    relief = np.minimum(1.0, 1e6 / program.stiffness)
    return replace(
        program,
        curvature=program.curvature * relief,
        q=program.q * relief,
        constant=0.0,
        lower=np.where(program.lower < -1e6, -np.inf, program.lower),
        upper=np.where(program.upper > 1e6, np.inf, program.upper),
    )
