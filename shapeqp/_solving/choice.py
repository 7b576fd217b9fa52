"""Which backend solves a problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from shapeqp._backends.base import Solver
from shapeqp._backends.registry import AUTOMATIC, BUILT_IN, solvers
from shapeqp._compiler.form import Form
from shapeqp._compiler.program_size import count_variables
from shapeqp._errors import UnsupportedError
from shapeqp._model.shapes.order import Order

# Above this the reference can take many minutes, so it runs only when asked for by name.
MOST_AUTOMATIC_VARIABLES = 500_000


class Explanation(str):
    """Text that also has ``backend``, which ``auto`` picks (None if nothing), and ``reasons`` for each other."""

    backend: str | None
    reasons: Mapping[str, str]
    __repr__ = str.__str__


def why_not_unasked(solver: Solver, form: Form) -> str | None:
    """Why a capable backend is not run unless it is named."""
    if solver.name in ("qp", "osqp") and count_variables(form) > MOST_AUTOMATIC_VARIABLES:
        return (
            f"a QP of {count_variables(form):,} variables can take very long, and above "
            f"{MOST_AUTOMATIC_VARIABLES:,} it runs only on request: pass backend={solver.name!r}"
        )
    return None


def automatic(form: Form) -> Iterator[Solver]:
    """The backends that ``auto`` tries, in order."""
    for solver in AUTOMATIC:
        if not (solver.declines(form) or why_not_unasked(solver, form) or _loses_to_reference(solver, form)):
            yield solver


def has_reference(form: Form) -> bool:
    """Whether ``auto`` can fall back on the reference."""
    return not (BUILT_IN["qp"].declines(form) or why_not_unasked(BUILT_IN["qp"], form))


def _loses_to_reference(solver: Solver, form: Form) -> bool:
    """Dykstra's steps shrink with the number of orders that meet in one curve."""
    if solver.name != "dykstra":
        return False
    orders = Counter(curve for part in form.structure.of(Order) for curve in (part.curve, part.above))
    return max(orders.values(), default=0) > 12 and has_reference(form)


def reason_to_decline(solver: Solver, form: Form) -> str | None:
    """As ``declines``, but a fault in an outside backend becomes its reason."""
    try:
        return solver.declines(form)
    except Exception as error:
        if solver in AUTOMATIC:
            raise
        return f"its declines() failed with {type(error).__name__}: {error}"


def explain(form: Form) -> Explanation:
    picked = next(automatic(form), None)
    reasons = {}
    for name, solver in solvers().items():
        if solver is not picked:
            reason = reason_to_decline(solver, form)
            able = why_not_unasked(solver, form) or "could solve it too"
            reasons[name] = f"declines: {reason}" if reason else able
    headline = f"auto picks {picked.name}" if picked else "no backend solves this problem automatically"
    explanation = Explanation("\n".join([headline, *(f"  {name:<12} {reason}" for name, reason in reasons.items())]))
    explanation.backend, explanation.reasons = picked.name if picked else None, reasons
    return explanation


def require_capable(solver: Solver, form: Form) -> None:
    reason = reason_to_decline(solver, form)
    if reason:
        others = [name for name, other in solvers().items() if not reason_to_decline(other, form)]
        advice = f"Use {' or '.join(others)}" if others else "No other backend solves it either"
        raise UnsupportedError(f"backend {solver.name!r} declines: {reason}. {advice}")
