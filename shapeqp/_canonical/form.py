"""The canonical form of a problem: what backends solve and what the certificate judges against."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from shapeqp._basis.design import GRID, Design
from shapeqp._cached import cached_property
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.scaling import power_of_two
from shapeqp._canonical.smooth_loss import Likelihood
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.dependence import Dependence
from shapeqp._model.families.base import Family
from shapeqp._model.links import IDENTITY, Link
from shapeqp._model.parts import Part
from shapeqp._model.penalties import NO_PENALTY, Penalty
from shapeqp._model.shapes import Bound


@dataclass(frozen=True, eq=False)
class Form:
    """Values stay in the user's units, which costs no precision; tolerances are fractions of ``unit``.

    ``span`` is the range of y, and ``unit`` that of y without its outliers. ``centre`` is the point of
    the latter nearest to 0. The weights and each ``lam`` are the user's times
    ``weight_scale``, a power of two that keeps sums from overflowing.
    """

    structure: Structure
    data: DataTerm
    centre: float
    span: float
    unit: float
    weight_scale: float = 1.0
    penalties: tuple[Penalty, ...] = (NO_PENALTY,)  # one for each term
    family: Family | None = None  # that all curves have
    link: Link = IDENTITY  # from its values to the means
    shift: float = 0.0  # what a sum of terms has taken from y, since only one of its coefficients is a constant
    working_for: DataTerm | None = None  # the data term that these squares are one of Newton's steps for
    dependence: Dependence | None = None  # among the rows of the data term; None if they are independent
    reduced: dict[object, Any] = field(default_factory=dict, init=False, repr=False)  # what reductions made of it

    @property
    def design(self) -> Design:
        return self.data.design

    @property
    def on_basis(self) -> bool:
        """Whether its values are coefficients, and not those on the grid."""
        return self.data.design is not GRID

    @property
    def lams(self) -> list[float]:
        return [float(penalty.lam) for penalty in self.penalties]

    @cached_property
    def penalty(self) -> Penalty | None:
        """The first that has any weight. Those of a sum all have the same power."""
        return next((penalty for penalty in self.penalties if penalty.lam), None)

    @property
    def has_linear_penalty(self) -> bool:
        return self.penalty is not None and self.penalty._power == 1

    def with_lams(self, *lams: float) -> Form:
        return replace(self, penalties=tuple(each._with(lam) for each, lam in zip(self.penalties, lams, strict=True)))

    @property
    def likelihood(self) -> Likelihood | None:
        """The loss, if it is the family's and the values of this form are its linear predictor."""
        loss = self.data.groups[0].loss
        return loss if isinstance(loss, Likelihood) else None

    @property
    def y_unit(self) -> float:
        """The range of y without its outliers. ``unit`` is on the scale of the values."""
        return (self.likelihood or self).unit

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

    def seen(self, values: Floats) -> Floats:
        """The curves at the observations that have weight, in the units of y."""
        return self.link.mean(self.data.predictor(values)[self.data.w > 0])

    def with_parts(self, parts: Iterable[Part]) -> Form:
        return replace(self, structure=self.structure.with_parts(parts))

    def confined(self, values: Floats, radius: Floats) -> Form:
        """This problem with each cell kept within a radius of a value."""
        limits = enumerate(zip(values - radius, values + radius, strict=True))
        return self.with_parts(
            [*self.structure.parts, *(Bound(None, k, 0, self.shape[1], *ends) for k, ends in limits)]
        )
