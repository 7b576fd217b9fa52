"""The kinds of witness."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from shapeqp._compiler.order_form import OrderForm
from shapeqp._model.arrays import Floats, Ints

if TYPE_CHECKING:
    from shapeqp._compiler.program import Program


@dataclass(frozen=True, eq=False)
class Witness:
    """Grid values. For order problems and separate unimodal curves they are all that a proof needs."""

    values: Floats


@dataclass(frozen=True, eq=False)
class Canonical(Witness):
    """An order problem's solution with whole level sets, from before adding back the gaps frayed them."""

    canonical: Floats

    @classmethod
    def of(cls, order: OrderForm, canonical: Floats) -> Canonical:
        return cls(order.to_user(canonical), canonical)


@dataclass(frozen=True, eq=False)
class Knots(Witness):
    """A convex spline, with its knots as indices into the convex form."""

    knots: Ints


@dataclass(frozen=True, eq=False)
class Multipliers(Witness):
    """A primal and dual solution of the standard program."""

    program: Program
    z: Floats
    multipliers: Floats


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
    """The best unimodal fit, with the tree that rules out every other choice of peaks."""

    best: Witness
    root: Branch
