"""The canonical form of a problem: what backends solve and what the certificate judges against."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from shapeqp._basis.bsplines import Design
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.sum import Sum
from shapeqp._canonical.control_polygon import ControlPolygon, Stated
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.likelihood import OnLink, matching_squares
from shapeqp._canonical.scaling import power_of_two
from shapeqp._canonical.structure import Structure
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.losses import Counts
from shapeqp._model.parts import Part
from shapeqp._model.shapes import Bound
from shapeqp._reductions.order.arrangement import Arrangement, find_arrangement
from shapeqp._reductions.order.problem import OrderProblem
from shapeqp._reductions.order.ragged_chain import RaggedChain, corners_if_ragged
from shapeqp._reductions.order.sparse_table import SparseTable
from shapeqp._reductions.piecewise_linear.problem import ShapeLimits
from shapeqp._reductions.plq.banded import BandedPlq
from shapeqp._reductions.plq.dense import DensePlq
from shapeqp._reductions.plq.problem import PlqProblem
from shapeqp._reductions.qp.program import Program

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
    data: DataTerm
    centre: float
    span: float
    unit: float
    weight_scale: float = 1.0
    lam: float = 0.0
    counts: Counts | None = None
    deviance: DataTerm | None = None  # the loss of counts, where ``data`` is least squares with the same optimum
    offset: float = 0.0  # what a sum of terms has taken from y, since only one of its coefficients is a level
    matches: OnLink | None = None  # the loss that these squares are one of Newton's steps for

    @property
    def polygon(self) -> ControlPolygon | None:
        """The structure, if the values of this form are the coefficients of splines."""
        return self.structure if isinstance(self.structure, ControlPolygon) else None

    @property
    def design(self) -> Design:
        """Of a form on splines."""
        assert isinstance(self.data.design, Design)
        return self.data.design

    @property
    def sum(self) -> Sum | None:
        """The structure, if the values of this form are the coefficients of an additive model."""
        return self.structure if isinstance(self.structure, Sum) else None

    @property
    def as_sum(self) -> Sum:
        """Of a form that is known to be one."""
        assert isinstance(self.structure, Sum)
        return self.structure

    @property
    def on_basis(self) -> ControlPolygon | Sum | None:
        return self.polygon or self.sum

    @property
    def bends(self) -> SparseRows:
        """On a basis, the penalty is ``relative_lam`` times the squares of these rows."""
        if self.sum:
            return SparseRows.of_matrix(self.sum.bends)
        assert self.polygon is not None
        basis = self.polygon.basis
        return basis.as_rows(basis.bends if self.lam else basis.bends[:0], self.shape[0])

    def on_splines(self, stated: Stated, design: Design) -> Form:
        return replace(self, structure=ControlPolygon.on(stated, design.basis), data=replace(self.data, design=design))

    @property
    def relative_lam(self) -> float:
        """``lam`` for a range of x that is scaled to 1."""
        span = 1.0 if self.sum else self.data.layout.axis.span
        return self.lam / span / span / span

    @cached_property
    def plq(self) -> PlqProblem:
        return DensePlq(self) if self.sum else BandedPlq(self)

    @property
    def on_link(self) -> OnLink | None:
        """The loss, if the values of this form are levels on a link's scale."""
        loss = self.data.groups[0].loss
        return loss if isinstance(loss, OnLink) else None

    @property
    def link(self) -> Link:
        """From the values of this form to the user's."""
        return IDENTITY if self.counts is None else self.counts._link if self.on_link else self.counts._identity

    def near(self, levels: Floats, floor: float) -> Form:
        """The least-squares problem that matches one on a link's scale: see ``matching_squares``."""
        squares = matching_squares(self.data, levels, floor)
        span = max(float(np.ptp(squares.y)), self.unit)
        return replace(self, data=squares, span=span, counts=None, matches=self.on_link)

    @cached_property
    def as_solved(self) -> Form:
        """A problem of the kind that backends are handed for this one."""
        if self.on_link is None:
            return self
        return self.near(self.on_link.start(self.data), FIRST_FLOOR)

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
        if self.on_link or self.on_basis:
            return "it is stated on a link's scale, or on splines"
        return "Roughness ties neighbouring values together" if self.lam else find_arrangement(self.structure)

    @cached_property
    def order(self) -> OrderProblem | None:
        """This problem as one of order and bounds alone, if it is one."""
        found = self._arrangement
        return None if isinstance(found, str) else OrderProblem(self.structure, self.data, found, self.centre)

    @cached_property
    def ragged(self) -> RaggedChain | None:
        """This problem without its table, if it is a ladder whose curves have their own x."""
        if self.data.layout.shared or self.order is None or (corners := corners_if_ragged(self.order)) is None:
            return None
        return RaggedChain(self.order, corners)

    @cached_property
    def limits(self) -> ShapeLimits:
        """This problem as limits on values, slopes and bends, if ``why_no_limits`` has no objection."""
        with np.errstate(over="ignore", invalid="ignore"):
            return ShapeLimits(self)

    @property
    def why_no_order(self) -> str | None:
        return self._arrangement if isinstance(self._arrangement, str) else None

    @property
    def why_no_chain(self) -> str | None:
        return self._arrangement if isinstance(self._arrangement, str) else self._arrangement.obstacle

    @property
    def variables(self) -> int:
        """An upper estimate of the size of the QP, made without building it."""
        bent = self.shape[0] * 2 if self.lam else len(self.structure.bent)
        helpers = sum(len(t.epigraph.linear) * self.data.y[t.observations].size for t in self.data.groups if t.epigraph)
        return self.cells + bent * self.shape[1] + helpers + (math.prod(self.data.layout.shape) if self.on_basis else 0)

    @property
    def why_no_program(self) -> str | None:
        for turn in self.structure.turns:
            return f"{type(turn.source).__name__} without {turn.option} is not convex, so it is no QP; give it one"
        if self.on_link:
            return f"{self.counts!r} is no QP, although backends solve it by a series of them"
        if self.data.custom_loss:
            return f"{self.data.custom_loss} is not a built-in loss, so it is no QP"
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
        from shapeqp._reductions.qp.basis_builder import SplineBuilder
        from shapeqp._reductions.qp.builder import Builder

        with np.errstate(over="ignore", invalid="ignore"):
            if self.on_basis:
                builder = SplineBuilder(self.on_basis, self.data, centre, scale, weight)
                return builder.build_with(self.bends, self.relative_lam)
            return Builder(self.structure, self.data, centre, scale, weight).build(self.lam)

    def seen(self, values: Floats) -> Floats:
        """The curves at the observations that have weight, in the units of y."""
        return self.link.value(self.data.gather(values)[self.data.w > 0])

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
        data = self.deviance or self.data
        if isinstance(values, SparseTable):
            assert self.ragged is not None
            return replace(data, layout=self.ragged.data.layout).value(values.values) / self.weight_scale
        if penalty is None and self.lam and self.on_basis:
            levelled = values if self.sum else values - values[:, :1]
            penalty = self.relative_lam * float(np.sum(self.bends.of(levelled.ravel()) ** 2))
        elif penalty is None and self.lam:
            steps = self.structure.axis.steps
            bends = np.diff(np.diff(values, axis=1) / steps, axis=1)
            penalty = self.lam * float(np.sum(bends**2 / ((steps[:-1] + steps[1:]) / 2)))
        return (data.value(values) + (penalty or 0.0)) / self.weight_scale
