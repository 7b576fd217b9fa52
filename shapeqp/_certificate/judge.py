"""The verdict on a set of values."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._certificate.distance import ObjectiveTerms, distance, excess
from shapeqp._certificate.kkt import kkt_bounds
from shapeqp._certificate.likelihood import mismatch
from shapeqp._certificate.lines import lines_bounds
from shapeqp._certificate.order import order_bounds
from shapeqp._certificate.peaks import peak_bounds
from shapeqp._certificate.plq import plq_bounds
from shapeqp._certificate.ragged_chain import measures_at_points, ragged_bounds
from shapeqp._certificate.witness import AtPoints, Coefficients, Knots, NewtonWitness, PrimalDual, Search, Witness
from shapeqp._model.data.arrays import Floats
from shapeqp._reductions.infeasibility.feasibility import conflict_in
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN
from shapeqp._reductions.order.sparse_table import SparseTable
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR
from shapeqp._reductions.plq import PLQ
from shapeqp._reductions.qp.reduction import PROGRAM
from shapeqp._reductions.turns import halves, separate_peaks, with_turns_in

_OVERFLOW = 1e305


@dataclass(frozen=True)
class Certificate:
    """The verdict on a fit. Both measures are fractions of the range of y without its outliers.

    Attributes
    ----------
    ok
        Whether ``violation`` and ``gap`` are both at most ``tol``.
    violation
        The largest amount by which the values break a constraint.
    gap
        A verified bound on how far the values are from optimal; infinite if nothing could be verified.
    """

    ok: bool
    violation: float
    gap: float
    tol: float

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        verdict = "certified" if self.ok else "NOT certified"
        return f"{verdict} (violation {self.violation:.1g}, gap {self.gap:.1g}, tolerance {self.tol:.1g})"


def largest_error(verdict: Certificate) -> float:
    return max(verdict.violation, verdict.gap)


def certify(form: Form, values: Floats | SparseTable, tol: float, witness: Witness | None = None) -> Certificate:
    if isinstance(values, SparseTable):
        assert isinstance(witness, AtPoints)
        breach, gap = measures_at_points(form, values.values, witness.canonical, tol)
        return Certificate(bool(breach <= tol and gap <= tol), breach, gap, tol)
    if not (values.min() > -_OVERFLOW and values.max() < _OVERFLOW):
        return Certificate(False, math.inf, math.inf, tol)
    with np.errstate(over="ignore", invalid="ignore"):
        breach = form.structure.violation(values) / form.unit
        if form.data.custom_loss and not math.isfinite(form.data.value(values)):
            return Certificate(False, breach, math.inf, tol)  # outside a loss's domain, its derivative means nothing
        gap, witness = math.inf, witness or Witness(values)
        prove = next((proof for applies, proof in _PROOFS if applies(form, witness)), None)
        if prove and (witness.values is values or np.isfinite(witness.values).all()):
            for error, optimum in prove(form, witness, tol):
                apart = 0.0 if optimum is values else distance(form, values, optimum)
                gap = min(gap, float(error + apart))  # a NaN never replaces the gap
                if gap <= tol:
                    break
    return Certificate(bool(breach <= tol and gap <= tol), breach, gap, tol)


def _newton_bounds(form: Form, witness: NewtonWitness, tol: float) -> Iterator[tuple[float, Floats]]:
    squares, values = witness.step.problem(form), witness.inner.values
    verdict = certify(squares, values, tol, witness.inner)
    yield largest_error(verdict) + mismatch(form, squares, values), values


def _search_bounds(form: Form, search: Search, tol: float) -> Iterator[tuple[float, Floats]]:
    """The best fit is feasible, and no leaf of a tree that covers all turns does better."""

    def judged(relaxed: Form, witness: Witness) -> float:
        return largest_error(certify(relaxed, witness.values, tol, witness))

    own, values = with_turns_in(form, search.ranges), search.best.values
    error = max(form.structure.violation(values) / form.unit, judged(own, search.best))
    best, stack = ObjectiveTerms.of(own, search.best), [(search.root, [turn.places for turn in form.structure.turns])]
    while stack:
        node, ranges = stack.pop()
        relaxed = with_turns_in(form, ranges)
        if node.children is not None:
            stack += zip(node.children, halves(ranges, node.turn), strict=True)
        elif node.witness is None:
            error = max(error, math.inf if conflict_in(relaxed) is None else 0.0)
        else:
            error = max(error, judged(relaxed, node.witness))
            error = float(np.maximum(error, excess(form, best, ObjectiveTerms.of(relaxed, node.witness), at_most=True)))
    yield error, values


# The proof for each kind of problem. It yields values, each with a bound on its distance from an optimum, cheapest
# first. Those that name a kind of witness cannot do without its numbers.
_PROOFS: list[tuple[Callable[[Form, Witness], Any], Callable[[Form, Any, float], Iterator[tuple[float, Floats]]]]] = [
    (lambda form, witness: isinstance(witness, AtPoints) and RAGGED_CHAIN.find(form), ragged_bounds),
    (lambda form, witness: isinstance(witness, NewtonWitness) and form.data.smooth, _newton_bounds),
    (lambda form, witness: isinstance(witness, Coefficients) and not PLQ.declines(form), plq_bounds),
    (lambda form, _: ORDER.find(form), order_bounds),
    (lambda form, _: separate_peaks(form), peak_bounds),
    (lambda form, witness: isinstance(witness, Search) and form.structure.turns, _search_bounds),
    (lambda form, witness: isinstance(witness, Knots) and not PIECEWISE_LINEAR.declines(form), lines_bounds),
    (lambda form, witness: isinstance(witness, PrimalDual) and not PROGRAM.declines(form), kkt_bounds),
]
