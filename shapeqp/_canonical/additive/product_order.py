"""Isotonic regression in several covariates, as an order problem on their distinct points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._canonical.additive.terms import constraints_along, ends_of
from shapeqp._canonical.compile import compile_form
from shapeqp._canonical.form import Form
from shapeqp._cores import parallel_map
from shapeqp._errors import InfeasibleError, UnsupportedError
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import Data, sample_of
from shapeqp._model.data.keys import Keys
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.scales import SCALES
from shapeqp._model.dominance import ProductOrder, highest_beneath
from shapeqp._model.losses import Loss
from shapeqp._model.shapes import Bounded, Decreasing, Increasing


@dataclass(frozen=True, eq=False)
class OrderedPoints:
    """The distinct points in dictionary order, by their ``ranks`` on each axis. A rank counts the way the fit rises."""

    axes: tuple[Axis, ...]
    signs: tuple[int, ...]
    ranks: Ints
    layout: Layout | None  # from the observations to the points, if there are any

    @classmethod
    def of(cls, term: Term, covariates: Covariates) -> OrderedPoints:
        signs, size = _directions(term, covariates), covariates.x[0].values.size

        def sorted_out(keys: Keys) -> Layout:
            return Layout.of(keys.astype(np.float64) if keys.dtype.kind == "f" else keys, np.array([0, size]), True)

        def ranked(along: int) -> tuple[Axis, Ints]:
            own = sorted_out(covariates.x[along].values)
            axis = own.axis.on(SCALES[term.x_scale])
            return axis, own.all_columns if signs[along] > 0 else axis.size - 1 - own.all_columns

        axes, ranks = zip(*parallel_map(ranked, range(len(signs)), size * len(signs)), strict=True)
        points, count = ranks[0], axes[0].size
        for axis, own in zip(axes[1:], ranks[1:], strict=True):
            if count < size:
                finer = sorted_out(points * axis.size + own)
                points, count = finer.all_columns, finer.axis.size
        members = np.empty(count, np.int64)
        members[points] = np.arange(size)
        order, places = (members, None) if count == size else (None, points)
        layout = Layout(Axis(count), np.array([0, size]), True, order, places)
        return cls(axes, signs, np.column_stack([own.take(members) for own in ranks]), layout)

    def read(self, values: Floats, x: Sequence[Keys]) -> Floats:
        """Halfway between the largest value beneath each place and the least above it, which is monotone too."""
        ends = [self._neighbours(along, keys) for along, keys in enumerate(x)]
        below, above = (np.column_stack(side) for side in zip(*ends, strict=True))
        tops = np.array([axis.size - 1 for axis in self.axes])
        lower, upper = _highest(self.ranks, values, below), -_highest(tops - self.ranks, -values, tops - above)
        return np.where(lower == upper, lower, lower / 2 + upper / 2)

    def thinned(self, values: Floats) -> tuple[OrderedPoints, Floats]:
        """Those that ``read`` needs, and their values: the lowest and the highest points of each level set."""
        tops, needed = self.ranks.max(axis=0), np.arange(values.size) == values.argmin()
        for ranks, own in (self.ranks, values), (tops - self.ranks, -values):
            steps = np.eye(len(self.axes), dtype=np.int64)
            needed |= own > np.max([_highest(ranks + 1, own, ranks + 1 - step) for step in steps], axis=0)
        axes, columns = [], []
        for axis, sign, own in zip(self.axes, self.signs, self.ranks[needed].T, strict=True):
            kept = np.union1d(own, ends_of(axis) if sign > 0 else axis.size - 1 - ends_of(axis))
            axes.append(axis.like(axis.keys[kept if sign > 0 else axis.size - 1 - kept[::-1]]))
            columns.append(kept.searchsorted(own))
        return OrderedPoints(tuple(axes), self.signs, np.column_stack(columns), None), values[needed]

    def _neighbours(self, along: int, keys: Keys) -> tuple[Ints, Ints]:
        """The rank at or below each x and that at or above it, after moving it into the range of the data."""
        grid = self.axes[along].keys
        left, right = (
            np.maximum(grid.searchsorted(keys, "right") - 1, 0),
            np.minimum(grid.searchsorted(keys), grid.size - 1),
        )
        return (left, right) if self.signs[along] > 0 else (grid.size - 1 - right, grid.size - 1 - left)


def _highest(points: Ints, values: Floats, places: Ints) -> Floats:
    """Of the ordered values beneath each place; the least of all where there is none."""
    floors = np.full(len(places), values.min())
    if points.shape[1] > 2 or len(places) < 64:
        return highest_beneath(points, values, places, floors)
    sweep = np.argsort(np.append(2 * points[:, 0], 2 * places[:, 0] + 1))
    return kernels.plane.lift(sweep, np.append(points[:, 1], places[:, 1]), np.append(values, floors))[values.size :]


def _directions(term: Term, covariates: Covariates) -> tuple[int, ...]:
    signs = []
    for along, column in enumerate(covariates.x):
        stated = {each for each in constraints_along(term, covariates, along) if not _is_plain_bound(each)}
        if stated not in ({Increasing()}, {Decreasing()}):
            raise UnsupportedError(
                f"with basis=None each column must be either Increasing or Decreasing throughout, and {column.name!r} "
                "is not just that; besides, Bounded takes numbers. For other shapes, use a Spline"
            )
        signs.append(1 if Increasing() in stated else -1)
    return tuple(signs)


def _is_plain_bound(constraint: object) -> bool:
    return type(constraint) is Bounded and constraint.between is None and constraint._everywhere() is constraint


def compile_product_order(points: OrderedPoints, term: Term, records: Records, loss: Loss) -> Form:
    stated = [each for each in term.constraints if isinstance(each, Bounded)]
    lower = max((each.lower for each in stated if each.lower is not None), default=-np.inf)
    upper = min((each.upper for each in stated if each.upper is not None), default=np.inf)
    if lower > upper:
        raise InfeasibleError(f"the fit must be ≥ {lower:g} and ≤ {upper:g} (Bounded)", tuple(stated))
    sample = sample_of(Data({term.column: records.y.values}, weights=records.w))
    assert points.layout is not None
    sample = replace(sample, layout=points.layout, dependence=records.dependence)
    bounds = [Bounded(lower=lower, upper=upper)] * bool(stated)
    return compile_form(sample, [ProductOrder(points.ranks), *bounds], [loss], offset=records.offsets)
