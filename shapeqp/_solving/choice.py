"""Which backend solves a problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from shapeqp._backends.base import Solver
from shapeqp._backends.registry import AUTOMATIC, REFERENCE, solvers
from shapeqp._canonical.form import Form
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.layout import why_no_table
from shapeqp._reductions.working import for_backends


class Explanation(str):
    """Text that also has ``backend``, which ``auto`` picks (None if nothing), and ``reasons`` for each other."""

    backend: str | None
    reasons: Mapping[str, str]
    __repr__ = str.__str__

    @classmethod
    def _of(cls, backend: str | None, reasons: Mapping[str, str]) -> Explanation:
        headline = f"auto picks {backend}" if backend else "no backend solves this problem automatically"
        explanation = cls("\n".join([headline, *(f"  {name:<12} {reason}" for name, reason in reasons.items())]))
        explanation.backend, explanation.reasons = backend, reasons
        return explanation


def automatic(form: Form) -> Iterator[Solver]:
    """The backends that ``auto`` tries, in order."""
    form = for_backends(form)
    for solver in AUTOMATIC:
        if runs_automatically(solver, form) and not (
            solver.loses_to_reference(form) and runs_automatically(REFERENCE, form)
        ):
            yield solver


def runs_automatically(solver: Solver, form: Form) -> bool:
    return not (_declines(solver, form) or solver.why_only_on_request(for_backends(form)))


def _declines(solver: Solver, form: Form) -> str | None:
    if form.on_basis and not solver.takes_splines:
        return f"it works on the grid, and {form.design.described}"
    if solver.needs_table and (reason := why_no_table(*form.shape)):
        return f"it needs the whole table, and {reason}"
    return solver.declines(for_backends(form))


def reason_to_decline(solver: Solver, form: Form) -> str | None:
    """As ``declines``, but a fault in an outside backend becomes its reason."""
    try:
        return _declines(solver, form)
    except Exception as error:
        if not solver.outside:
            raise
        return f"its declines() failed with {type(error).__name__}: {error}"


def explain(form: Form) -> Explanation:
    picked = next(automatic(form), None)
    reasons = {}
    for name, solver in solvers().items():
        if solver is not picked:
            reason = reason_to_decline(solver, form)
            able = solver.why_only_on_request(for_backends(form)) or "could solve it too"
            reasons[name] = f"declines: {reason}" if reason else able
    return Explanation._of(picked.name if picked else None, reasons)


def require_capable(solver: Solver, form: Form) -> None:
    reason = reason_to_decline(solver, form)
    if reason:
        others = [name for name, other in solvers().items() if not reason_to_decline(other, form)]
        advice = f"Use {' or '.join(others)}" if others else "No other backend solves it either"
        raise UnsupportedError(f"backend {solver.name!r} declines: {reason}. {advice}")
