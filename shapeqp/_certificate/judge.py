"""The verdict on a set of values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shapeqp._certificate.kkt import kkt_error
from shapeqp._certificate.order import confines, smallest_radius
from shapeqp._certificate.peaks import peak_error
from shapeqp._certificate.separation import distance, excess, separation
from shapeqp._certificate.spline import spline_error
from shapeqp._certificate.witness import Canonical, Knots, Multipliers, Search, Witness
from shapeqp._compiler.feasibility import conflict_in
from shapeqp._compiler.form import Form
from shapeqp._compiler.order_form import OrderForm
from shapeqp._compiler.pooling import pool_along, snap
from shapeqp._compiler.special_forms import halves, separate_peaks, why_not_convex, with_turns_as_in, with_turns_in
from shapeqp._model.arrays import Floats
from shapeqp._model.tolerances import NEGLIGIBLE

_OVERFLOW = 1e305


@dataclass(frozen=True)
class Certificate:
    """The verdict on a fit. Both measures are fractions of the range of y, and 0 means exact to rounding.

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


def certify(form: Form, values: Floats, tol: float, witness: Witness | None = None) -> Certificate:
    if not (values.min() > -_OVERFLOW and values.max() < _OVERFLOW):
        return Certificate(False, math.inf, math.inf, tol)
    with np.errstate(over="ignore", invalid="ignore"):
        breach = form.structure.violation(values) / form.unit
        if form.fidelity.custom_loss and not math.isfinite(form.fidelity.value(values)):
            return Certificate(False, breach, math.inf, tol)  # outside a loss's domain, its derivative means nothing
        gap = math.inf
        for bound in _gap_bounds(form, values, tol, witness):
            gap = min(gap, float(bound))  # a NaN never replaces the gap
            if gap <= tol:
                break
    return Certificate(bool(breach <= tol and gap <= tol), breach, gap, tol)


def _gap_bounds(form: Form, values: Floats, tol: float, witness: Witness | None) -> Iterator[float]:
    """Proven bounds on the gap, cheapest first."""
    if form.order is not None:
        yield from _order_bounds(form, form.order, values, tol, witness)
        if isinstance(witness, Canonical):
            return
    elif (bounds := separate_peaks(form)) is not None:
        yield peak_error(form, values, bounds, tol)
    if witness is None or not np.isfinite(witness.values).all():
        return
    if isinstance(witness, Search):
        error = _search_error(form, witness, tol)
    elif isinstance(witness, Multipliers) and form.order is None:
        error = kkt_error(form, witness)
    elif isinstance(witness, Knots) and why_not_convex(form) is None:
        error = spline_error(form, witness)
    elif witness.values is not values:
        verdict = certify(form, witness.values, tol)
        error = verdict.violation + verdict.gap
    else:
        return
    yield error + separation(form, values, witness.values)
    if form.structure.turns:  # another peak may be just as good
        own = with_turns_as_in(form, values)
        if own.order is not None and conflict_in(own) is None:
            yield error + max(certify(own, values, tol).gap, excess(form, values, witness.values))


def _order_bounds(form: Form, order: OrderForm, values: Floats, tol: float, witness: Witness | None) -> Iterator[float]:
    if isinstance(witness, Canonical):
        canonical = witness.canonical
        yield _bound_through(form, order, canonical, values, tol)
    else:
        canonical = order.arrangement.inward(values)
        yield from (radius for radius in (0.0, NEGLIGIBLE) if confines(order, canonical, radius * form.unit))
    # Level sets that rounding or an early stop has frayed prove nothing, so mend them and measure the change.
    snapped = snap(order, canonical, NEGLIGIBLE * form.unit / 10)
    if not (isinstance(witness, Canonical) and np.array_equal(snapped, canonical)):
        yield _bound_through(form, order, snapped, values, tol)
    if not isinstance(witness, Canonical) and conflict_in(form) is None:
        yield _bound_through(form, order, pool_along(order, canonical), values, tol)


def _bound_through(form: Form, order: OrderForm, canonical: Floats, values: Floats, tol: float) -> float:
    error = smallest_radius(lambda radius: confines(order, canonical, radius * form.unit), tol)
    return error + separation(form, values, order.arrangement.outward(canonical))


def _search_error(form: Form, search: Search, tol: float) -> float:
    """The witness is feasible, is the optimum of one leaf, and no leaf does better."""
    error, nearest = form.structure.violation(search.values) / form.unit, math.inf
    stack = [(search.root, [turn.places for turn in form.structure.turns])]
    while stack:
        node, ranges = stack.pop()
        if node.children is not None:
            stack += zip(node.children, halves(ranges, node.turn), strict=True)
            continue
        relaxed = with_turns_in(form, ranges)
        if node.witness is None:
            error = max(error, math.inf if conflict_in(relaxed) is None else 0.0)
            continue
        leaf = node.witness.values
        verdict = certify(relaxed, leaf, tol, node.witness)
        error = max(error, verdict.violation, verdict.gap, excess(form, search.values, leaf))
        nearest = min(nearest, distance(form, search.values, leaf))
    return error + nearest
