"""Running a backend and certifying what it returns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.registry import REFERENCE
from shapeqp._backends.run import Run, Step
from shapeqp._canonical.form import Form
from shapeqp._certificate.distance import distance, is_strictly_convex, is_unique
from shapeqp._certificate.judge import Certificate, certify
from shapeqp._certificate.objective import objective_of
from shapeqp._certificate.witness import AtPoints, Knots, PrimalDual, Search, Witness
from shapeqp._clock import seconds_left, time_limit, within
from shapeqp._errors import ConvergenceError, DataError, InfeasibleError, ShapeQPError, UnsupportedError
from shapeqp._model.data.arrays import Flags, Floats, as_count, as_positive
from shapeqp._model.data.layout import why_no_table
from shapeqp._model.families import as_known
from shapeqp._model.losses import Loss
from shapeqp._model.penalties import Penalty
from shapeqp._model.tolerances import EXACT, ULPS, allowance
from shapeqp._reductions.infeasibility.feasibility import conflict_in
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.order.sparse_table import SparseTable, as_table
from shapeqp._reductions.qp.reduction import PROGRAM
from shapeqp._reductions.turns import places_in, with_turns_in
from shapeqp._reductions.working import FIRST_STEP
from shapeqp._solving.choice import automatic, explain, require_capable, runs_automatically
from shapeqp._solving.diagnosis import awkward_data
from shapeqp._solving.fill import fill
from shapeqp._solving.fill_lines import moved_to
from shapeqp._solving.likelihood.newton import newton
from shapeqp._solving.progress import reporter

# What auto gives an iterative backend before it moves on or gives up, unless the user sets a limit.
AUTOMATIC_SECONDS = 600.0
_EARLY_TOL = 1e-4  # the tolerance for Newton's steps before the last
UNFILLED = "the fit is certified, but where nothing is observed its values may not be the nearest to interpolation"


@dataclass(frozen=True)
class Settings:
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    progress: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(cls, tol: Any, max_iter: Any, time_limit: Any, progress: Any, options: Mapping[str, Any]) -> Settings:
        return cls(
            None if tol is None else as_positive(tol, "tol"),
            None if max_iter is None else as_count(max_iter, "max_iter"),
            None if time_limit is None else as_positive(time_limit, "time_limit"),
            progress,
            options,
        )


@dataclass(frozen=True, eq=False)
class Answer:
    held: Floats | SparseTable
    witness: Witness
    certificate: Certificate
    backend: str
    iterations: int
    history: tuple[Step, ...]

    @property
    def values(self) -> Floats:
        return self.witness.values if isinstance(self.held, SparseTable) else self.held


@dataclass(frozen=True)
class Provenance:
    """How a fit came about."""

    backend: str
    certificate: Certificate
    unit: float  # the range of y without its outliers, which the certificate's measures are fractions of
    iterations: int = 0
    history: tuple[Step, ...] = ()
    verified: bool = False
    penalty: Penalty | None = None
    # One for each curve, or one for all. A plain ``Loss`` stands for any that is not known.
    losses: tuple[Loss, ...] = ()

    @classmethod
    def of(cls, form: Form, answer: Answer, verified: bool, penalty: Penalty | None, losses: Iterable[Loss]) -> Self:
        run = answer.iterations, answer.history
        return cls(
            answer.backend,
            answer.certificate,
            form.unit,
            *run,
            verified,
            penalty,
            tuple(as_known(form.family or loss) for loss in losses),
        )


def solve(form: Form, solver: Solver | None, settings: Settings, filled: bool = True) -> Answer:
    """A certified answer from ``solver``, or from the automatic choice if it is None."""
    if not (FIRST_STEP.declines(form) or form.structure.turns):
        return _solve_by_newton(form, solver, settings, filled)
    try:
        if solver is None:
            return _solve_automatically(form, settings, filled)
        require_capable(solver, form)
        return _attempt(form, solver, settings, settings.tol or solver.accuracy, filled)
    except ConvergenceError as error:
        cut_short = settings.max_iter is not None or seconds_left() <= 0
        if cut_short or (solver and solver.outside) or not (cause := ". Also, ".join(awkward_data(form))):
            raise
        other = "; or use backend 'qp', which is more precise" if solver and solver.falls_back else ""
        raise DataError(f"no certified answer was reached: {cause}{other}") from error


def _solve_automatically(form: Form, settings: Settings, filled: bool) -> Answer:
    failure = None
    for candidate in automatic(form):
        limited = candidate.automatic_max_iter and settings.max_iter is None and runs_automatically(REFERENCE, form)
        own = replace(settings, max_iter=candidate.automatic_max_iter) if limited else settings
        try:
            with within(None if seconds_left() < math.inf else AUTOMATIC_SECONDS):
                return _attempt(form, candidate, own, settings.tol or EXACT, filled)
        except ConvergenceError as error:
            if settings.max_iter is not None or seconds_left() <= 0 or not candidate.falls_back:
                raise
            failure = error
    raise failure or UnsupportedError(str(explain(form)))


def _solve_by_newton(form: Form, solver: Solver | None, settings: Settings, filled: bool) -> Answer:
    steps: list[tuple[Form, Answer]] = []

    def step(squares: Form, own: float | None) -> Witness:
        # The small solver does its best whatever it is asked for. If a proof of that failed, qp would take far longer.
        own = own or (max(tol, _EARLY_TOL) if form.on_basis and solver is None else settings.tol)
        steps[:] = [(squares, solve(squares, solver, replace(settings, tol=own, progress=None), filled=False))]
        run.backend = steps[0][1].backend
        return steps[0][1].witness

    tol = settings.tol or (EXACT if solver is None else solver.accuracy)
    with reporter(settings.progress, "Newton's method") as report:
        run = Run(form, "", tol, optimum_of, settings.max_iter, settings.time_limit, report)
        witness = newton(form, run, step)
    squares, last = steps[0]
    last = _filled(squares, last, bool(solver and solver.outside)) if filled else last
    values, witness = last.values, replace(witness, inner=last.witness)
    assert run.certificate is not None
    certificate = run.certificate if values is witness.values else certify(form, values, tol, witness)
    if not certificate:
        raise ConvergenceError(
            f"backend {last.backend!r} returned an answer that is {certificate}", values, certificate
        )
    return Answer(values, witness, certificate, last.backend, run.iterations, tuple(run.history))


def optimum_of(form: Form) -> Witness:
    """A verified optimum, with whatever values the backend left where nothing is observed."""
    return solve(form, None, Settings(), filled=False).witness


def check(form: Form, values: Floats, tol: float) -> tuple[Certificate, Witness]:
    """Judge values that come with no proof. If they are not their own witness, an optimum is found as one."""
    witness = Witness(values)
    certificate = certify(form, values, tol)
    if certificate.ok or not np.isfinite(values).all():
        return certificate, witness
    try:
        witness = optimum_of(form)
    except InfeasibleError:
        return certificate, witness
    except ShapeQPError:
        if ORDER.find(form) is None and certificate.violation <= tol:  # then "not ok" would be no verdict at all
            raise
        return certificate, witness
    certificate = certify(form, values, tol, witness)
    if not certificate and certificate.violation <= tol and not is_unique(form):
        with suppress(ShapeQPError):
            if verdict := certify(form, values, tol, nearer := _optimum_near(form, values, tol, witness)):
                return verdict, nearer
    return certificate, witness


def check_on_grid(form: Form, values: Floats, tol: float) -> Certificate:
    """Judge values in the units of y on the grid, whatever the values of the form are."""
    if not (form.likelihood or form.on_basis):
        return check(form, values, tol)[0]
    if not np.isfinite(values).all():
        return Certificate(False, math.inf, math.inf, tol)
    with np.errstate(all="ignore"):
        eta = form.link.predictor(values)
        breach = form.structure.on_grid.violation(eta) / form.unit if np.isfinite(eta).all() else math.inf
    try:
        best = solve(form, None, Settings())
    except InfeasibleError:
        return Certificate(False, breach, math.inf, tol)
    own = form.structure.table(best.values)
    if form.likelihood:
        apart = form.likelihood.relative(values - form.link.mean(own), own)
    else:
        apart = np.maximum(np.abs(values - own) - allowance(own, form.centre), 0.0) / form.unit
    # Values near a feasible curve break nothing by more than that, although rounding may have lost their η.
    breach, gap = (
        min(breach, float(apart.max())),
        best.certificate.gap + float(apart[_counted_cells(form)].max()),
    )
    return Certificate(breach <= tol and gap <= tol, breach, gap, tol)


def _counted_cells(form: Form) -> Flags:
    """Those with an observation, and under a penalty on the grid all."""
    return (form.data.cell_weights > 0) | (form.penalty is not None and not form.on_basis)


def _optimum_near(form: Form, values: Floats, tol: float, found: Witness) -> Witness:
    """Where there are many optima: the best fit within the tolerance of the values, as a claim to be one of them."""
    ranges = places_in(form, values)
    convex = with_turns_in(form, ranges)
    radius = np.where(_counted_cells(form), 0.9 * tol * form.unit + ULPS / 2 * np.abs(values), np.inf)
    near = optimum_of(convex if is_strictly_convex(convex) else convex.confined(values, radius))
    if isinstance(near, PrimalDual):  # the rows that confined it come last, and must not have been needed
        near = replace(near, point=near.point[: PROGRAM.of(convex).kkt.shape[0]])
    return Search(near.values, near, ranges, found.root) if isinstance(found, Search) else near


def _attempt(form: Form, solver: Solver, settings: Settings, tol: float, filled: bool) -> Answer:
    for option in settings.options:
        if option not in solver.options:
            raise DataError(f"backend {solver.name!r} has no option {option!r}")
    if solver.outside and not form.structure.turns and (conflict := conflict_in(form)) is not None:
        raise conflict
    with reporter(settings.progress, solver.name) as report:
        run = Run(form, solver.name, tol, optimum_of, settings.max_iter, settings.time_limit, report, settings.options)
        witness = solver.solve(form, run)
        values = witness.sparse if isinstance(witness, AtPoints) else witness.values
        if solver.outside:
            certificate, witness = check(form, witness.values, tol)
        else:
            certificate = certify(form, values, tol, witness)
        if report is not None and not run.history:
            report(run.step(values, witness, certificate))
    if not certificate.ok:
        message = f"backend {solver.name!r} returned an answer that is {certificate}"
        message += f"; it reached its time limit of {time_limit():g} s" * (seconds_left() <= 0)
        best = None if why_no_table(*form.shape) else as_table(values)
        raise ConvergenceError(message, best, certificate, tuple(run.history))
    answer = Answer(values, witness, certificate, solver.name, run.iterations, tuple(run.history))
    return _filled(form, answer, solver.outside) if filled else answer


def _filled(form: Form, answer: Answer, outside: bool) -> Answer:
    """The answer with its unobserved cells set by the common rule. Failing at that must not lose the fit."""
    if isinstance(answer.held, SparseTable) or form.on_basis or form.data.complete:
        return answer
    if form.penalty:
        return _interpolated(form, form.penalty, answer) if form.has_linear_penalty else answer
    values, order = answer.values, ORDER.find(form)
    if order is not None and outside:  # the slightest breach would leave nothing to fill with
        values = order.to_user(order.repair(order.arrangement.inward(values)))
    with suppress(ShapeQPError):
        values = fill(form, values, answer.witness, optimum_of, form.data.cell_weights > 0)
        if certificate := certify(form, values, answer.certificate.tol, answer.witness):
            return replace(answer, held=values, certificate=certificate)
    warnings.warn(UNFILLED, stacklevel=2)
    return answer


def _interpolated(form: Form, penalty: Penalty, answer: Answer) -> Answer:
    """Total variation leaves a choice between two observations. The common rule makes it, if that costs nothing."""
    fixed, tol = form.data.cell_weights > 0, answer.certificate.tol
    if penalty._derivative > 1:  # beyond its observations a curve goes straight on
        fixed |= (fixed.cumsum(axis=1) == 0) | (fixed[:, ::-1].cumsum(axis=1)[:, ::-1] == 0)
    with suppress(ShapeQPError):
        free, found = form.with_lams(0.0), answer.witness
        is_lines = isinstance(found, Knots) and ORDER.find(free) is None
        values = fill(free, answer.values, found if is_lines else Witness(answer.values), optimum_of, fixed)
        before, after = (objective_of(form, each) for each in (answer.values, values))
        if after > 1.001 * before and distance(form, values, answer.values) > tol:
            return answer
        witness = moved_to(form, found, values) if isinstance(found, Knots) else found
        if not (certificate := certify(form, values, tol, witness)):
            certificate = certify(form, values, tol, witness := _optimum_near(form, values, tol, found))
        if certificate:
            return replace(answer, held=values, witness=witness, certificate=certificate)
    return answer
