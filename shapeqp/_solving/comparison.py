"""Running every capable backend beside the reference."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from shapeqp._backends.base import Solver
from shapeqp._backends.registry import REFERENCE
from shapeqp._backends.run import Step
from shapeqp._basis.design import GRID
from shapeqp._canonical.form import Form
from shapeqp._certificate.distance import distance, is_unique
from shapeqp._certificate.objective import objective_of
from shapeqp._clock import within
from shapeqp._errors import ConvergenceError, DataError, InfeasibleError, UnsupportedError
from shapeqp._kernels.jit import stop_interpreting
from shapeqp._model.tolerances import EXACT, SLACK, allowance
from shapeqp._reductions.working import for_backends
from shapeqp._solving.choice import explain, reason_to_decline
from shapeqp._solving.pipeline import AUTOMATIC_SECONDS, Answer, Settings, solve


@dataclass(frozen=True)
class ComparisonRow:
    """One backend's result.

    ``distance`` is a fraction of the range of y; ``violation`` and ``gap``, of that range without its outliers.
    ``verdict`` is ``"ok"``, ``"disagrees"`` (certified, yet not the reference's answer), ``"uncertified"``
    or ``"failed"`` (no answer); ``message`` explains the last three.
    """

    backend: str
    verdict: str
    seconds: float
    iterations: int = 0
    objective: float = math.nan
    distance: float = math.nan
    violation: float = math.nan
    gap: float = math.nan
    message: str = ""
    history: tuple[Step, ...] = field(default=(), repr=False)

    @property
    def ok(self) -> bool:
        return self.verdict == "ok"


def disagreement(form: Form, answer: Answer, reference: Answer) -> float:
    """The distance between two answers; or, where optima need not be unique, that which their objectives show."""
    apart = distance(form, answer.values, reference.values)
    if is_unique(form) or not apart:
        return apart
    data, best = form.data, reference.values
    objectives = [objective_of(form, each.values, each.witness) for each in (answer, reference)]
    best, data = form.structure.table(best), replace(data, design=GRID)  # the loss sees the values on the grid
    reach = allowance(best, form.centre) + EXACT * form.unit
    score = np.maximum(np.abs(data.score(best + reach)), np.abs(data.score(best - reach))) / form.weight_scale
    beyond = abs(objectives[0] - objectives[1]) - SLACK * abs(objectives[1]) - float(np.sum(score * reach))
    return min(apart, beyond / (float(score.sum()) * form.unit or 1.0))


def verify(form: Form, answer: Answer) -> None:
    """Raise unless ``answer`` agrees with the reference."""
    reference = solve(form, REFERENCE, Settings(), filled=False)
    apart = disagreement(form, answer, reference)
    if not apart <= answer.certificate.tol + EXACT:
        message = f"backend {answer.backend!r} disagrees with the reference by {apart:.1e} of the range of y"
        raise ConvergenceError(message, answer.values, answer.certificate, answer.history)


def compare(
    form: Form, solvers: list[Solver], named: bool, settings: Settings
) -> tuple[tuple[ComparisonRow, ...], dict[str, str], str | None]:
    """The rows, why the other backends declined, and the name of the reference.

    ``named`` says that the user chose the backends, so that none is too slow to run.
    """
    stop_interpreting()  # or the backends that run first would be timed as plain Python
    declined, results = {}, {}
    for solver in {solver.name: solver for solver in (REFERENCE, *solvers)}.values():
        reason = reason_to_decline(solver, form)
        reason = reason or (None if named and solver in solvers else solver.why_only_on_request(for_backends(form)))
        if reason:
            declined[solver.name] = reason
        else:
            # The reference is not held to the limits that the others are being tried under.
            own = (
                Settings(time_limit=AUTOMATIC_SECONDS, progress=settings.progress) if solver is REFERENCE else settings
            )
            results[solver.name] = _timed(form, solver, own)
    if not results:
        raise UnsupportedError(str(explain(form)))
    answers = [result for result, _ in results.values() if isinstance(result, Answer)]
    reference = answers[0] if answers else None
    rows = tuple(_row(form, name, *result, reference) for name, result in results.items())
    return rows, declined, reference.backend if reference else None


def _timed(form: Form, solver: Solver, settings: Settings) -> tuple[Answer | Exception, float]:
    """A quick first run may be all imports and compilation, so the time is that of a second one."""
    result: Answer | Exception
    for attempt in range(2):
        started = time.perf_counter()
        try:
            with within(settings.time_limit):
                result = solve(form, solver, settings, filled=False)
        except InfeasibleError:
            raise
        except Exception as error:
            result = error
        seconds = time.perf_counter() - started
        if attempt or solver.outside or max(form.cells, form.data.y.size) > 20_000 or not isinstance(result, Answer):
            break
        settings = replace(settings, progress=None)
    return result, seconds


def _row(form: Form, name: str, result: Answer | Exception, seconds: float, reference: Answer | None) -> ComparisonRow:
    if isinstance(result, Answer):
        assert reference is not None
        values, certificate, history, iterations = result.values, result.certificate, result.history, result.iterations
        allowed = certificate.tol + reference.certificate.tol
        agrees = disagreement(form, result, reference) <= allowed
        verdict, message = ("ok", "") if agrees else ("disagrees", f"it differs from {reference.backend}")
    elif isinstance(result, ConvergenceError) and result.best is not None:
        values, certificate, history = result.best, result.certificate, result.history
        verdict, message, iterations = "uncertified", str(result), history[-1].iteration if history else 0
    else:
        own = isinstance(result, ConvergenceError | DataError)
        return ComparisonRow(name, "failed", seconds, message=str(result) if own else repr(result))
    apart = (
        math.nan
        if reference is None
        else float(np.abs(form.seen(values) - form.seen(reference.values)).max()) / form.span
    )
    objective = objective_of(form, values, result.witness if isinstance(result, Answer) else None)
    measures = objective, apart, certificate.violation, certificate.gap
    return ComparisonRow(name, verdict, seconds, iterations, *measures, message, history)
