"""The loss as a function of the grid values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from shapeqp._basis.design import GRID, Design
from shapeqp._cached import cached_property
from shapeqp._canonical.smooth_loss import SmoothLoss
from shapeqp._errors import DataError
from shapeqp._model.data.arrays import Flags, Floats, Ints, group_means
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.layout import Layout
from shapeqp._model.losses import Epigraph, Loss, Squared, epigraph_of


@dataclass(frozen=True, eq=False)
class LossGroup:
    """Consecutive curves that share a loss, and their observations.

    The objective is that of the ``reported`` loss, if there is one. It has the same optimum.
    """

    loss: Loss
    curves: slice
    observations: slice
    reported: Loss | None = None

    @cached_property
    def epigraph(self) -> Epigraph | None:
        return epigraph_of(self.loss)

    @property
    def objective(self) -> Loss:
        return self.reported or self.loss

    @property
    def squared(self) -> bool:
        return type(self.loss) is Squared or self.epigraph == Epigraph(square=1.0)

    @property
    def strictly_convex(self) -> bool:
        return self.epigraph is None or self.epigraph.square > 0

    @property
    def polyhedral(self) -> bool:
        return self.epigraph is not None and not self.epigraph.square and not any(self.epigraph.quadratic)


@dataclass(frozen=True, eq=False)
class DataTerm:
    """Σ w·ρ(y − f). A missing observation has weight 0 and some harmless y."""

    layout: Layout
    groups: tuple[LossGroup, ...]
    y: Floats
    w: Floats
    lightest: float  # among the positive weights
    all_positive: bool
    design: Design = GRID
    offset: Floats | None = None  # a known part of the linear predictor, which only a smooth loss can have

    @classmethod
    def of_targets(cls, axis: Axis, targets: Floats) -> DataTerm:
        """Unweighted least squares, with one target for each cell."""
        layout = Layout(axis, np.arange(len(targets) + 1) * axis.size, shared=True)
        group = LossGroup(Squared(), slice(0, len(targets)), slice(0, targets.size))
        return cls(layout, (group,), targets.ravel(), np.ones(targets.size), 1.0, True)

    def only(self, kept: Flags) -> DataTerm:
        """The same with weight 0 for all but the ``kept`` observations."""
        return replace(self, w=np.where(kept, self.w, 0.0), all_positive=False)

    @cached_property
    def least_squares(self) -> bool:
        return all(group.squared for group in self.groups)

    @property
    def strictly_convex(self) -> bool:
        """Whether the optimum is unique at the observations, as far as is known."""
        return all(group.strictly_convex for group in self.groups)

    @property
    def custom_loss(self) -> str | None:
        """The name of the first loss that is no QP."""
        return next((type(loss.stated).__name__ for loss, _ in self.smooth), None)

    @cached_property
    def smooth(self) -> list[tuple[SmoothLoss, Ints | slice]]:
        """Each loss that is no QP, and those of its observations that have weight."""
        return [(group.loss, self.seen_in(group)) for group in self.groups if isinstance(group.loss, SmoothLoss)]

    def seen_in(self, group: LossGroup) -> Ints | slice:
        own = group.observations
        return own if self.all_positive else own.start + np.flatnonzero(self.w[own])

    @property
    def typical_weight(self) -> float:
        weights = self.w if self.all_positive else self.w[self.w > 0]
        return float(np.partition(weights, (weights.size - 1) // 2)[(weights.size - 1) // 2])

    @cached_property
    def cell_weights(self) -> Floats:
        return self.layout.total(self.w)

    @cached_property
    def cell_means(self) -> Floats:
        """The weighted mean of each cell's observations: all that least squares needs of tied x."""
        layout = self.layout
        if layout.one_to_one:
            return layout.total(self.y)
        means = group_means(self.y, self.w, self.cell_weights, layout.total, layout.gather)
        return np.where(self.cell_weights > 0, means, self.y[0])

    @cached_property
    def complete(self) -> bool:
        """Whether every cell has an observation."""
        return (self.all_positive and self.layout.one_to_one) or bool(self.cell_weights.min() > 0)

    def gather(self, values: Floats) -> Floats:
        """The curves at every observation."""
        return self.layout.gather(values) if self.design is GRID else self.design.mix(values)

    def predictor(self, values: Floats) -> Floats:
        """The same, plus the offset."""
        return self.gather(values) if self.offset is None else self.gather(values) + self.offset

    def less_offset(self, eta: Floats) -> Floats:
        return eta if self.offset is None else eta - self.offset

    def observed(self, values: Floats) -> Iterator[tuple[LossGroup, Floats, Floats, Floats]]:
        """For each group: y, w, and the grid values at its observations."""
        fitted = self.predictor(values)
        for group in self.groups:
            y, w, f = self.y[group.observations], self.w[group.observations], fitted[group.observations]
            yield group, y, w, f

    def value(self, values: Floats) -> float:
        with np.errstate(all="ignore"):
            return sum(
                float(np.sum(w * self._counted(w, group.objective.value(y, f))))
                for group, y, w, f in self.observed(values)
            )

    def score(self, values: Floats) -> Floats:
        """Minus the derivative of the loss in each cell's value."""
        with np.errstate(all="ignore"):
            scores = [-w * self._counted(w, group.loss.derivative(y, f)) for group, y, w, f in self.observed(values)]
            score = self.layout.total(scores[0] if len(scores) == 1 else np.concatenate(scores))
        if self.custom_loss is None:
            return score
        if np.isnan(score).any():
            at = values.flat[int(np.isnan(score).argmax())]
            raise DataError(f"{self.custom_loss}.derivative is NaN at f = {at:g}; bound the curves to its domain")
        return np.clip(score, -1e290, 1e290)

    def _counted(self, w: Floats, amounts: Floats) -> Floats:
        return amounts if self.all_positive else np.where(w > 0, amounts, 0.0)
