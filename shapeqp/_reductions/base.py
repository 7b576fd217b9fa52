"""What all reductions have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

from shapeqp._canonical.form import Form
from shapeqp._errors import UnsupportedError

Reduced = TypeVar("Reduced")


class Reduction(Generic[Reduced]):
    """Maps a form to the problem that some backends solve, or says why it cannot. That problem maps answers back.

    ``reduce`` returns the problem or the reason, and runs once for each form. Where it is costly, ``objection`` gives
    the reason without it. The problem must not refer to the form, or their arrays would wait for the garbage collector.
    """

    def __init__(
        self, reduce: Callable[[Form], Reduced | str], objection: Callable[[Form], str | None] | None = None
    ) -> None:
        self._reduce, self._objection = reduce, objection

    def declines(self, form: Form) -> str | None:
        found = self._objection(form) if self._objection else self._outcome(form)
        return found if isinstance(found, str) else None

    def find(self, form: Form) -> Reduced | None:
        """The reduced problem, or None if the form is not of this kind."""
        found = self._outcome(form)
        return None if isinstance(found, str) else found

    def of(self, form: Form) -> Reduced:
        if isinstance(found := self._outcome(form), str):
            raise UnsupportedError(found)
        return found

    def _outcome(self, form: Form) -> Reduced | str:
        if (found := form.reduced.get(self)) is None:
            found = form.reduced[self] = (self._objection and self._objection(form)) or self._reduce(form)
        return found


def why_not_plain(form: Form) -> str | None:
    """Why the problem is more than a loss of the values on the grid."""
    if form.on_basis:
        return form.design.described
    if form.penalty:
        return f"{type(form.penalty).__name__} ties neighbouring values together"
    return "it is stated on a link's scale" if form.likelihood else None
