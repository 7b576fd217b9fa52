"""The PLQ problem of a form, in the storage that suits its design."""

from __future__ import annotations

from shapeqp._canonical.form import Form
from shapeqp._reductions.base import Reduction
from shapeqp._reductions.plq.banded import BandedPlq
from shapeqp._reductions.plq.dense import DensePlq
from shapeqp._reductions.plq.problem import PlqProblem
from shapeqp._reductions.turns import why_not_convex


def _as_plq(form: Form) -> PlqProblem:
    return DensePlq(form) if form.sum else BandedPlq(form)


def _why_not(form: Form) -> str | None:
    if form.on_basis is None:
        return "the curves are no splines"
    return why_not_convex(form)


PLQ = Reduction(_as_plq, _why_not)
