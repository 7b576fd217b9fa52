"""What the two general QP backends share."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import power_of_two
from shapeqp._certificate.witness import Witness
from shapeqp._clock import OutOfTime, seconds_left
from shapeqp._model.tolerances import LEVERAGE
from shapeqp._reductions.infeasibility.feasibility import conflict_in
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.qp.program import Program
from shapeqp._reductions.qp.reduction import PROGRAM, count_variables

# Above this a solve can take many minutes.
_MOST_AUTOMATIC = 500_000


class General(Solver):
    takes_splines = True

    def declines(self, form: Form) -> str | None:
        return PROGRAM.declines(form)

    def why_only_on_request(self, form: Form) -> str | None:
        if count_variables(form) <= _MOST_AUTOMATIC:
            return None
        return (
            f"a QP of {count_variables(form):,} variables can take very long, and above {_MOST_AUTOMATIC:,} it runs "
            f"only on request: pass backend={self.name!r}"
        )

    def solve(self, form: Form, run: Run) -> Witness:
        @functools.cache
        def check_feasible() -> None:
            if (conflict := conflict_in(form)) is not None:
                raise conflict

        program = PROGRAM.of(form)
        # Elsewhere the search for a conflict costs a solve of its own, so it waits until the solver is in trouble,
        # unless outliers are so large that their rounding could hide one.
        has_huge_outliers = form.span > LEVERAGE * form.unit
        if ORDER.find(form) is not None or has_huge_outliers or (program.lower > program.upper).any():
            check_feasible()
        import_module("scipy.sparse.linalg")  # now, so that the limit reaches its BLAS
        with np.errstate(all="ignore"), one_blas_thread, suppress(OutOfTime):
            self.search(run, program, check_feasible)
        if not run.certificate and seconds_left() > 0 and run.max_iter is None:
            check_feasible()
        return run.outcome()

    def search(self, run: Run, program: Program, check_feasible: Callable[[], None]) -> None:
        """Solve roughly and polish, submitting each candidate to ``run``."""
        raise NotImplementedError


def well_scaled(program: Program, zoom: float) -> Program:
    """In the variables z / zoom, and without the extremes on which iterative solvers fail."""
    size = np.maximum(program.curvature, np.abs(program.q) / zoom * (program.curvature == 0))
    damping = 1e6 / np.maximum(size, 1e6)
    lower, upper = program.lower / zoom, program.upper / zoom
    # An outlier is brought closer, since without its limit a loss has no minimum.
    upper[: program.stated] = np.minimum(upper[: program.stated], 1e3)
    lower, upper = np.where(lower < -1e6, -np.inf, lower), np.where(upper > 1e6, np.inf, upper)
    q = program.q * damping / zoom
    return replace(program, curvature=program.curvature * damping, q=q, constant=0.0, lower=lower, upper=upper)


def size_of_fit(form: Form) -> float:
    """About how large the values are in the program's units. Only a squared loss follows its outliers."""
    squared = any(group.epigraph and group.epigraph.square for group in form.data.groups)
    return power_of_two(max(0.5, PROGRAM.of(form).demand, squared * form.span / PROGRAM.of(form).scale / 2))
