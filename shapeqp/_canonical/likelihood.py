"""Losses of counts in the canonical form.

Under order and bounds alone, the least-squares fit also has the least deviance, whatever the link. Any other problem is
stated on the link's scale, where least squares with the right weights and targets matches it near any levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from shapeqp._canonical.data_term import DataTerm, LossGroup
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, InfeasibleError, UnsupportedError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.sample import Sample
from shapeqp._model.links import Link
from shapeqp._model.losses import Counts, Loss, Squared, counts_of
from shapeqp._model.shapes import Bound, Edges, Monotone, Order, Peak

# No target lies further than this from its level, so that rounding it costs no precision.
_FURTHEST = 1e3


@dataclass(frozen=True, eq=False)
class OnLink(Loss):
    """A loss of counts as a function of the level. ``unit`` is the range of y without its outliers."""

    counts: Counts
    unit: float

    @property
    def link(self) -> Link:
        return self.counts._link

    def value(self, y: Floats, f: Floats) -> Floats:
        if self.link.is_identity:
            return self.counts.value(y, self.link.value(f))
        # From the level, since a value that rounds to 0 or 1 has lost it.
        own = self.link.level(y)
        with np.errstate(invalid="ignore"):
            least = np.where(np.isfinite(own), self.counts._cumulant(own) - y * own, 0.0)
        return 2 * np.maximum(self.counts._cumulant(f) - y * f - least, 0.0)

    def derivative(self, y: Floats, f: Floats) -> Floats:
        if self.link.is_identity:
            return self.counts.derivative(y, self.link.value(f))
        return 2 * np.where(y == self.link.high, -self.link.value(-f), self.link.value(f) - y)

    def curvature(self, y: Floats, f: Floats) -> Floats:
        """The second derivative, but never so small that a target would lie far away."""
        if self.link.is_identity:
            with np.errstate(all="ignore"):
                true = sum(np.where(a > 0, a / b / b, 0.0) for a, b, _ in self.counts._outcomes(y, self.link.value(f)))
            return np.maximum(2 * true, np.abs(self.derivative(y, f)) / (_FURTHEST * self.unit))
        return np.maximum(2 * self.link.slope(f), np.abs(self.derivative(y, f)) / _FURTHEST)

    def start(self, data: DataTerm) -> Floats:
        """A level near each observation, at which its loss is finite."""
        mean = float(np.average(data.y, weights=data.w))
        return self.link.level((data.y + (mean if self.link.low < mean < self.link.high else 0.5)) / 2)

    def relative(self, changes: Floats, levels: Floats) -> Floats:
        """Changes of the values at these levels, as fractions of the unit or of a larger value."""
        return np.abs(changes) / np.maximum(self.link.value(levels), self.unit)

    def largest_change(self, levels: Floats, moves: Floats) -> float:
        """The most, in that measure, by which a value can change if each level moves by up to so much."""
        steepest = np.minimum(levels + moves, np.maximum(levels - moves, self.link.level(self.link.high / 2)))
        return float(self.relative(moves * self.link.slope(steepest), levels).max())


def matching_squares(data: DataTerm, levels: Floats, floor: float) -> DataTerm:
    """Least squares with the slope that the loss has at these levels, one for each observation.

    It has the same curvature too, but that no weight is below ``floor`` times the largest.
    """
    loss, seen = data.groups[0].loss, data.w > 0
    assert isinstance(loss, OnLink)
    levels = np.where(seen, levels, levels[seen.argmax()])
    y = np.where(seen, data.y, data.y[seen.argmax()])
    weights = data.w * loss.curvature(y, levels) / 2
    lightest = max(floor * float(weights.max()), 1e-250 * data.lightest)
    targets = levels - data.w * loss.derivative(y, levels) / (2 * np.maximum(weights, lightest))
    weights = np.maximum(weights, lightest) * seen
    group = replace(data.groups[0], loss=Squared())
    return replace(data, groups=(group,), y=targets, w=weights, lightest=float(weights[seen].min()))


def shared_counts(sample: Sample, groups: Sequence[LossGroup]) -> Counts | None:
    """The loss of counts, if all curves have the same. A y outside the domain of one is refused."""
    found = [counts_of(group.loss) for group in groups]
    for group, counts in zip(groups, found, strict=True):
        if counts is None or not counts._excludes(np.array(sample.y_range)).any():
            continue
        bad = counts._excludes(sample.y[group.observations])
        if (bad := bad if sample.weights is None else bad & (sample.weights[group.observations] > 0)).any():
            at = group.observations.start + int(bad.argmax())
            raise DataError(
                f"y is {sample.y[at]:g} {sample.place(at)}; for {type(counts).__name__} it must be {counts._demand}"
            )
    return found[0] if all(counts == found[0] for counts in found) else None


def ignores_link(structure: Structure) -> bool:
    """Whether the constraints mean the same on every scale of y."""
    return not (structure.beyond(Monotone, Bound, Order, Edges, Peak) or any(part.gap for part in structure.of(Order)))


def within_domain(structure: Structure, counts: Counts, always: bool) -> Structure:
    """With the loss's domain as bounds: ``always``, or else only if a stated bound could push the fit out of it."""
    low, high = counts._identity.low, counts._identity.high
    if not (always or any(np.any(part.lower > high) or np.any(part.upper < low) for part in structure.of(Bound))):
        return structure
    count, size = structure.shape
    return structure.with_parts([*structure.parts, *(Bound(counts, k, 0, size, low, high) for k in range(count))])


def on_link(structure: Structure, counts: Counts) -> Structure:
    """With the bounds on the link's scale."""
    link = counts._link

    def moved(part: Bound) -> Bound:
        if np.any(part.lower >= link.high) or np.any(part.upper <= link.low):
            _refuse(part, counts, structure)
        lower, upper = (link.level(np.clip(limit, link.low, link.high)) for limit in (part.lower, part.upper))
        return replace(part, lower=lower, upper=upper)

    return structure.with_parts(moved(part) if isinstance(part, Bound) else part for part in structure.parts)


def _refuse(part: Bound, counts: Counts, structure: Structure) -> NoReturn:
    link, name = counts._link, structure.names[part.curve]
    if np.any(part.lower > link.high) or np.any(part.upper < link.low):
        message = f"{part.source!r} puts curve {name!r} outside the domain of {counts!r}, {link.low:g} to {link.high:g}"
        raise InfeasibleError(message, (part.source,), (name,))
    raise UnsupportedError(
        f"{part.source!r} holds curve {name!r} at the end of its domain, which is infinite on the {link.name} scale; "
        f'use {type(counts).__name__}(link="identity")'
    )
