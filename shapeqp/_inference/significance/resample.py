"""Resampling under a null, conditional on what it leaves free."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shapeqp._canonical.data_term import DataTerm
from shapeqp._inference.inputs import Inputs
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.layout import Layout
from shapeqp._model.families.base import Family
from shapeqp._model.families.counts import Counts

FEW = 30  # observations, from which the shape of the noise cannot be learnt
_FEW_IN_A_STRATUM = 12


class Scheme(NamedTuple):
    draw: Callable[[np.random.Generator], DataTerm]
    words: str


def signs(random: np.random.Generator, size: int) -> Floats:
    return np.where(random.random(size) < 0.5, -1.0, 1.0)


def _members(strata: Ints) -> tuple[Ints, Ints]:
    """The observations that have a stratum, sorted by it; and their strata, numbered from 0."""
    members = np.flatnonzero(strata >= 0)
    members = members[strata[members].argsort(kind="stable")]
    return members, np.unique(strata[members], return_inverse=True)[1]


def _with(data: DataTerm, members: Ints, values: Floats) -> DataTerm:
    y = data.y.copy()
    y[members] = values
    return replace(data, y=y)


def permuted(data: DataTerm, strata: Ints, across_x: bool) -> Scheme:
    """Observations change curves within their stratum, and take their weight and their x along."""
    (members, own), layout = _members(strata), data.layout

    def draw(random: np.random.Generator) -> DataTerm:
        source = np.arange(strata.size)
        source[members] = members[(own + random.random(own.size)).argsort()]
        drawn = replace(data, y=data.y[source], w=data.w[source])
        if not across_x:
            return drawn
        order = (columns := layout.cells[source] % layout.axis.size).argsort()
        return replace(drawn, layout=Layout(layout.axis, layout.starts, False, order, columns[order]))

    what = "the curves among neighbours along x" if across_x else "the observations that the null gives one mean"
    return Scheme(draw, f"permuting {what}. It assumes that their noise is alike")


class _Trends:
    """A level, or a line in x, for each stratum. Vectors are multiplied by the ``root`` of their weights."""

    def __init__(self, strata: Ints, root: Floats, x: Floats | None) -> None:
        self._strata = strata
        self._directions: list[Floats] = []
        for column in [root] if x is None else [root, root * x]:
            self._directions.append((rest := self.removed_from(column)) / _lengths(rest, strata))

    def removed_from(self, vector: Floats) -> Floats:
        for direction in self._directions:
            vector = vector - direction * np.bincount(self._strata, direction * vector)[self._strata]
        return vector


def _lengths(vector: Floats, groups: Ints) -> Floats:
    return np.maximum(np.sqrt(np.bincount(groups, vector**2)), 1e-300)[groups]


def rotated(data: DataTerm, strata: Ints, sloping: bool, inputs: Inputs) -> Scheme:
    """Each stratum keeps its mean, or its line, and its sum of squares. The residuals are rotated at random."""
    (members, own), layout, unit = _members(strata), data.layout, inputs.unit
    root, firsts = np.sqrt(data.w[members] / data.w.max()), own.searchsorted(own)
    x, y = layout.axis.positions[layout.cells[members] % layout.axis.size], data.y[members]
    along = (x - x[firsts]) / (layout.axis.span or 1.0) if sloping else None
    trends = _Trends(own, root, along)
    sizes = residuals = trends.removed_from(root * (y - y[firsts]) / unit)
    gaussian = (np.bincount(own)[own] < _FEW_IN_A_STRATUM) | (np.count_nonzero(data.w) < FEW)
    if not gaussian.all():  # where the noise is small, residuals of plain least squares are mostly the trend's error
        variance = inputs.variances()[members]
        quiet = 1 / np.sqrt(variance / (variance.mean() or 1.0) + 0.01)
        sizes = _Trends(own, root * quiet, along).removed_from(residuals * quiet) / quiet
    groups = np.where(gaussian, 0, own + 1)  # small strata share one variance
    length = _lengths(residuals, groups)

    def draw(random: np.random.Generator) -> DataTerm:
        noise = sizes * signs(random, own.size)
        noise[gaussian] = random.standard_normal(np.count_nonzero(gaussian))
        noise = trends.removed_from(noise)
        change = noise / _lengths(noise, groups) * length - residuals
        return _with(data, members, data.y[members] + unit * change / root)

    if gaussian.all():
        return Scheme(draw, "simulation. It assumes Gaussian noise of one variance at weight 1, and is then exact")
    return Scheme(draw, "giving the residuals random signs. It assumes roughly symmetric noise, of any spread")


def reallocated(data: DataTerm, strata: Ints, counts: Counts) -> Scheme:
    """The events of each stratum are reallocated, by halving it until single observations are left."""
    members, own = _members(strata)
    weight, events = data.w[members], counts._events(data.y, data.w)[members]
    before = np.append(0.0, weight.cumsum())
    starts = np.flatnonzero(np.diff(own, prepend=-1))
    whole = starts, np.append(starts[1:], own.size), np.add.reduceat(events, starts)

    def draw(random: np.random.Generator) -> DataTerm:
        (first, stop, total), found = whole, np.empty(own.size)
        while first.size:
            single = stop - first == 1
            found[first[single]] = total[single]
            first, stop, total = first[~single], stop[~single], total[~single]
            middle = (first + stop) // 2
            left, right = before[middle] - before[first], before[stop] - before[middle]
            part = counts._split(random, total, left, right)
            first, stop, total = np.append(first, middle), np.append(middle, stop), np.append(part, total - part)
        return _with(data, members, np.minimum(found / weight, counts._range.high))

    return Scheme(
        draw, f"reallocating the events given their total. It assumes {type(counts).__name__} counts, and is then exact"
    )


def sampled(data: DataTerm, means: Floats, family: Family) -> Scheme:
    """From straight lines. A dispersion comes from their own residuals, which errs on the side of the null."""
    members = np.flatnonzero(data.w)
    y, weights, means = data.y[members], data.w[members], means[members]
    if isinstance(family, Counts):
        family._events(y, weights)
    else:
        pearson = np.nansum(weights * (y - means) ** 2 / family._variance(means))
        weights = weights * max(members.size - 2 * data.layout.shape[0], 1) / max(pearson, 1e-12)

    def draw(random: np.random.Generator) -> DataTerm:
        return _with(data, members, family._sample(random, means, weights))

    return Scheme(draw, f"simulation from the null's fit. It assumes that the observations are {family._assumption}")
