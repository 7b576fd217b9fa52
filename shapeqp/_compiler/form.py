"""The canonical form of a problem: what backends solve and what the certificate judges against."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from shapeqp._cached import cached_property
from shapeqp._compiler.arrangement import Arrangement, find_arrangement
from shapeqp._compiler.counts import OnLink, ignores_link, matching_squares, on_link, shared_counts, within_domain
from shapeqp._compiler.domain import domain_bounds
from shapeqp._compiler.fidelity import Fidelity, Term
from shapeqp._compiler.limits import Limits
from shapeqp._compiler.order_form import OrderForm
from shapeqp._compiler.program import Program
from shapeqp._compiler.scale import centre_and_unit, power_of_two
from shapeqp._compiler.scatter import Scatter, corners_if_scattered
from shapeqp._compiler.sparse_table import SparseTable
from shapeqp._compiler.structure import Structure, state_constraints
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.arrays import Floats
from shapeqp._model.constraint import Constraint
from shapeqp._model.layout import MAX_CELLS, Layout, check_cells
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.losses import Counts, Loss, Squared, counts_of
from shapeqp._model.parts import Part
from shapeqp._model.sample import Sample
from shapeqp._model.shapes import Bound, Through

MAX_VARIABLES = 5_000_000
FIRST_FLOOR = 2e-6  # weights that are no further apart suit every backend


@dataclass(frozen=True, eq=False)
class Form:
    """Values stay in the user's units, which costs no precision; tolerances are fractions of ``unit``.

    ``span`` is the range of y, and ``unit`` that of y without its outliers. ``centre`` is the point of
    the latter nearest to 0. The weights and ``lam`` are the user's times
    ``weight_scale``, a power of two that keeps sums from overflowing.
    """

    structure: Structure
    fidelity: Fidelity
    centre: float
    span: float
    unit: float
    weight_scale: float = 1.0
    lam: float = 0.0
    counts: Counts | None = None
    deviance: Fidelity | None = None  # the loss of counts, where ``fidelity`` is least squares with the same optimum

    @property
    def on_link(self) -> OnLink | None:
        """The loss, if the values of this form are levels on a link's scale."""
        loss = self.fidelity.terms[0].loss
        return loss if isinstance(loss, OnLink) else None

    @property
    def link(self) -> Link:
        """From the values of this form to the user's."""
        return IDENTITY if self.counts is None else self.counts._link if self.on_link else self.counts._identity

    def near(self, levels: Floats, floor: float) -> Form:
        """The least-squares problem that matches one on a link's scale: see ``matching_squares``."""
        squares = matching_squares(self.fidelity, levels, floor)
        return replace(self, fidelity=squares, span=max(float(np.ptp(squares.y)), self.unit), counts=None)

    @cached_property
    def as_solved(self) -> Form:
        """A problem of the kind that backends are handed for this one."""
        if self.on_link is None:
            return self
        return self.near(self.on_link.start(self.fidelity), FIRST_FLOOR)

    @property
    def shape(self) -> tuple[int, int]:
        return self.structure.shape

    @property
    def cells(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def scale(self) -> float:
        """The power of two next above ``span``."""
        return power_of_two(self.span)

    def standard(self, values: Floats) -> Floats:
        """Values on a scale where y is of order 1."""
        return (values - self.centre) / self.scale

    @cached_property
    def _arrangement(self) -> Arrangement | str:
        if self.on_link:
            return "it is stated on a link's scale"
        return "Roughness ties neighbouring values together" if self.lam else find_arrangement(self.structure)

    @cached_property
    def order(self) -> OrderForm | None:
        """This problem as one of order and bounds alone, if it is one."""
        found = self._arrangement
        return None if isinstance(found, str) else OrderForm(self.structure, self.fidelity, found, self.centre)

    @cached_property
    def scatter(self) -> Scatter | None:
        """This problem without its table, if it is a ladder whose curves have their own x."""
        if self.fidelity.layout.shared or self.order is None or (corners := corners_if_scattered(self.order)) is None:
            return None
        return Scatter(self.order, corners)

    @cached_property
    def limits(self) -> Limits:
        """This problem as limits on values, slopes and bends, if ``why_no_limits`` has no objection."""
        with np.errstate(over="ignore", invalid="ignore"):
            return Limits(self)

    @property
    def why_no_order(self) -> str | None:
        return self._arrangement if isinstance(self._arrangement, str) else None

    @property
    def why_no_ladder(self) -> str | None:
        return self._arrangement if isinstance(self._arrangement, str) else self._arrangement.obstacle

    @property
    def variables(self) -> int:
        """An upper estimate of the size of the QP, made without building it."""
        bent = self.shape[0] * 2 if self.lam else len(self.structure.bent)
        helpers = sum(
            len(t.epigraph.linear) * self.fidelity.y[t.observations].size for t in self.fidelity.terms if t.epigraph
        )
        return self.cells + bent * self.shape[1] + helpers

    @property
    def why_no_program(self) -> str | None:
        for turn in self.structure.turns:
            return f"{type(turn.source).__name__} without {turn.option} is not convex, so it is no QP; give it one"
        if self.on_link:
            return f"{self.counts!r} is no QP, although backends solve it by a series of them"
        if self.fidelity.custom_loss:
            return f"{self.fidelity.custom_loss} is not a built-in loss, so it is no QP"
        if self.variables > MAX_VARIABLES:
            return f"the QP would have {self.variables:,} variables, above the limit of {MAX_VARIABLES:,}"
        return None

    @cached_property
    def program(self) -> Program:
        """The QP that the general backends solve and the certificate judges by."""
        return self.program_in(self.centre, power_of_two(self.unit))

    def program_in(self, centre: float, scale: float, weight: float = 0) -> Program:
        """The QP in other units: see ``Builder``."""
        if self.why_no_program:
            raise UnsupportedError(self.why_no_program)
        from shapeqp._compiler.builder import Builder

        with np.errstate(over="ignore", invalid="ignore"):
            return Builder(self.structure, self.fidelity, centre, scale, weight).build(self.lam)

    def seen(self, values: Floats) -> Floats:
        """The curves at the observations that have weight, in the units of y."""
        return self.link.value(self.fidelity.gather(values)[self.fidelity.w > 0])

    def with_parts(self, parts: Iterable[Part]) -> Form:
        return replace(self, structure=self.structure.with_parts(parts))

    def confined(self, values: Floats, radius: Floats) -> Form:
        """This problem with each cell kept within a radius of a value."""
        limits = enumerate(zip(values - radius, values + radius, strict=True))
        return self.with_parts(
            [*self.structure.parts, *(Bound(None, k, 0, self.shape[1], *ends) for k, ends in limits)]
        )

    def objective(self, values: Floats | SparseTable, penalty: float | None = None) -> float:
        """The loss plus the penalty, in the user's units. A solver knows the latter better than the values show it."""
        fidelity = self.deviance or self.fidelity
        if isinstance(values, SparseTable):
            assert self.scatter is not None
            return replace(fidelity, layout=self.scatter.fidelity.layout).value(values.values) / self.weight_scale
        if penalty is None and self.lam:
            steps = self.structure.axis.steps
            bends = np.diff(np.diff(values, axis=1) / steps, axis=1)
            penalty = self.lam * float(np.sum(bends**2 / ((steps[:-1] + steps[1:]) / 2)))
        return (fidelity.value(values) + (penalty or 0.0)) / self.weight_scale


def compile_form(sample: Sample, constraints: Sequence[Constraint], losses: Sequence[Loss], lam: float) -> Form:
    layout = sample.layout
    points = [constraint._point(layout.axis) for constraint in constraints if isinstance(constraint, Through)]
    if points:
        layout = layout.including(points)
    low, high = sample.y_range
    weight_scale = _weight_scale(sample)
    fidelity = _fidelity(sample, layout, losses, weight_scale)
    structure = state_constraints(sample, layout, constraints)
    counts = shared_counts(sample, fidelity.terms)
    for term in fidelity.terms:
        if term.epigraph is None and counts is None:
            structure = structure.with_parts([*structure.parts, *domain_bounds(fidelity, term)])
    lam = lam * weight_scale if layout.axis.size > 2 else 0.0
    span = high - low or abs(low) or 1.0
    centre, unit = centre_and_unit(fidelity.y if fidelity.all_positive else fidelity.y[fidelity.w > 0], low, high)
    form = Form(structure, fidelity, centre, span, unit, weight_scale, lam)
    if counts is not None:
        form = _counted(form, counts)
    elif any(map(counts_of, losses)) and (lam or not ignores_link(structure)):
        raise UnsupportedError(
            "curves with different losses of counts can only be monotone, ordered and bounded; fit them apart"
        )
    if form.cells > MAX_CELLS and form.scatter is None:
        check_cells(*form.shape)
    _check_representable(form)
    return form


def _counted(form: Form, counts: Counts) -> Form:
    def under(loss: Loss) -> Fidelity:
        return replace(form.fidelity, terms=(Term(loss, slice(0, form.shape[0]), slice(0, form.fidelity.y.size)),))

    if not form.lam and ignores_link(form.structure):
        structure = within_domain(form.structure, counts, always=False)
        return replace(form, structure=structure, fidelity=under(Squared()), counts=counts, deviance=under(counts))
    form = replace(
        form, structure=on_link(form.structure, counts), fidelity=under(OnLink(counts, form.unit)), counts=counts
    )
    return form if counts._link.is_identity else replace(form, centre=0.0, unit=1.0)


def _weight_scale(sample: Sample) -> float:
    (lightest, heaviest), (low, high) = sample.weight_range, sample.y_range
    size = max(-low, high) or 1.0
    if 1e-60 < heaviest < 1e60 and 1e-60 < size < 1e60:
        return 1.0
    # Then neither the sums of w nor those of w·y come near the ends of the floating-point range.
    exponent = 200 - math.frexp(heaviest)[1] - math.frexp(size)[1] // 2
    scale = math.ldexp(1.0, min(max(exponent, -1000), 1000))
    if lightest * scale < 1e-305:
        raise DataError(f"the weights run from {lightest:g} to {heaviest:g}, too wide a range to add up")
    return scale


def _fidelity(sample: Sample, layout: Layout, losses: Sequence[Loss], weight_scale: float) -> Fidelity:
    y, w = sample.y, np.ones(sample.y.size) if sample.weights is None else sample.weights
    if not sample.complete:
        y = np.where(w > 0, y, sample.y_range[0])
    terms, first = [], 0
    for _, group in groupby(losses, id):
        last = first + len(list(group))
        terms.append(Term(losses[first], slice(first, last), slice(layout.starts[first], layout.starts[last])))
        first = last
    w = w if weight_scale == 1 else w * weight_scale
    return Fidelity(layout, tuple(terms), y, w, sample.weight_range[0] * weight_scale, sample.complete)


def _check_representable(form: Form) -> None:
    axis = form.structure.axis
    if (form.lam or form.structure.bent) and axis.size > 1:
        steps = axis.steps
        at = int(steps.argmin())
        if steps[at] <= 1e-100 * axis.span:
            raise DataError(
                f"x = {axis.keys[at]} and x = {axis.keys[at + 1]} are too close, for the range of x, to take a "
                "slope between them; round x so that they tie"
            )
    if form.lam:
        counts = np.count_nonzero(form.fidelity.cell_weights, axis=1)
        if counts.min() < 2:
            name = form.structure.names[int(counts.argmin())]
            raise DataError(f"Roughness needs observations at two or more x, but curve {name!r} has only one")
