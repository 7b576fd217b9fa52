"""The kinds of witness."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._basis.hats import Hats
from shapeqp._cached import cached_property
from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import DoubleDouble, Floats, Ints
from shapeqp._reductions.order.problem import OrderProblem
from shapeqp._reductions.order.sparse_table import SparseTable
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR, Multipliers
from shapeqp._reductions.plq import PLQ
from shapeqp._reductions.qp.reduction import PROGRAM
from shapeqp._reductions.turns import with_turns_in
from shapeqp._reductions.working import NewtonStep


@dataclass(frozen=True, eq=False)
class Witness:
    """Grid values, or coefficients. For order problems and separate peaks they are all that a proof needs."""

    values: Floats

    def penalty_terms(self, form: Form) -> tuple[DoubleDouble, float] | None:
        """The penalty as amounts and the weight of their powers, if the values do not show it as well."""
        return None

    def penalty(self, form: Form) -> float | None:
        if not (form.penalty and (found := self.penalty_terms(form))):
            return None
        return found[1] * float(np.sum(np.abs(found[0].real) ** form.penalty._power))

    def offsets(self, form: Form) -> DoubleDouble:
        """The values less the centre."""
        return np.asarray(self.values - form.centre, np.complex128)


@dataclass(frozen=True, eq=False)
class Canonical(Witness):
    """An order problem's solution with whole level sets, from before adding back the gaps split them by rounding."""

    canonical: Floats

    @classmethod
    def of(cls, order: OrderProblem, canonical: Floats) -> Canonical:
        return cls(order.to_user(canonical), canonical)


class AtPoints(Witness):
    """The solution at the points of a ragged chain. Its table is built only if ``values`` is read."""

    def __init__(self, sparse: SparseTable, canonical: Floats) -> None:
        self.sparse, self.canonical = sparse, canonical

    @cached_property
    def values(self) -> Floats:
        return self.sparse.whole()


@dataclass(frozen=True, eq=False)
class Knots(Witness):
    """Broken lines with their multipliers, in the units of the form's limits."""

    knots: Ints
    levels: Floats
    multipliers: Multipliers
    scores: Floats | None = None  # the data's score at each cell, unless the loss is squared
    penalty_duals: Floats | None = None  # the penalty's multiplier at each knot

    def penalty_terms(self, form: Form) -> tuple[DoubleDouble, float] | None:
        limits = PIECEWISE_LINEAR.of(form)
        if self.penalty_duals is None or not limits.penalty:
            return None
        amounts, weight = limits.penalty.terms(Hats(limits.x, self.knots), self.levels, self.penalty_duals)
        return amounts.astype(np.complex128), weight

    def offsets(self, form: Form) -> DoubleDouble:
        values = PIECEWISE_LINEAR.of(form).scale * Hats(PIECEWISE_LINEAR.of(form).x, self.knots).evaluate(self.levels)
        return np.asarray(values.reshape(form.shape), np.complex128)


@dataclass(frozen=True, eq=False)
class Coefficients(Witness):
    """A spline with the multipliers of each block, in the units of the form's PLQ rows."""

    point: Floats
    duals: list[Floats]

    def penalty_terms(self, form: Form) -> tuple[DoubleDouble, float]:
        plq = PLQ.of(form)
        return plq.scale * self.duals[0] * np.sqrt(plq.blocks[0].numbers[1] / 2) + 0j, plq.weight

    def offsets(self, form: Form) -> DoubleDouble:
        return np.asarray(PLQ.of(form).scale * self.point.reshape(PLQ.of(form).shape), np.complex128)


@dataclass(frozen=True, eq=False)
class PrimalDual(Witness):
    """A primal and dual point of the form's program."""

    point: DoubleDouble

    def penalty_terms(self, form: Form) -> tuple[DoubleDouble, float]:
        return PROGRAM.of(form).penalty_terms(self.point), PROGRAM.of(form).penalty_weight

    def offsets(self, form: Form) -> DoubleDouble:
        return PROGRAM.of(form).offsets(self.point)


@dataclass(frozen=True, eq=False)
class NewtonWitness(Witness):
    """The optimum of one step of Newton's method."""

    inner: Witness
    step: NewtonStep

    def penalty_terms(self, form: Form) -> tuple[DoubleDouble, float] | None:
        return self.inner.penalty_terms(self.step.problem(form))


@dataclass(eq=False)
class Branch:
    """A node in a search over peaks.

    A leaf holds the optimum of its relaxation, or None if that is infeasible. An inner node gives each child half
    of the places for one ``turn``, so the leaves cover all places.
    """

    witness: Witness | None = None
    turn: int = 0
    children: tuple[Branch, Branch] | None = None


@dataclass(frozen=True, eq=False)
class Search(Witness):
    """The best fit with free turns, and the tree that rules out every other place for them."""

    best: Witness
    ranges: list[tuple[int, int]]  # of the relaxation that ``best`` is the optimum of
    root: Branch

    def penalty_terms(self, form: Form) -> tuple[DoubleDouble, float] | None:
        return self.best.penalty_terms(with_turns_in(form, self.ranges))
