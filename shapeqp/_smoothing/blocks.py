"""A model as regressions that share no coefficient: one for each curve, or one for a whole sum of terms."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from shapeqp._basis.bases import TensorBasis
from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.regression import Covariate, Smooth
from shapeqp._canonical.additive.sum import sum_of
from shapeqp._canonical.additive.summand import Summand
from shapeqp._canonical.form import Form
from shapeqp._canonical.structure import Structure
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.data.dependence import Dependence
from shapeqp._model.data.layout import Layout
from shapeqp._model.shapes import Curvature, Monotone
from shapeqp._smoothing.eigenbasis import check_size


@dataclass(frozen=True, eq=False)
class Block:
    """Its ``matrix`` is for some ``rows`` of the data. ``to_model`` takes its coefficients to the model's basis.

    ``ridge`` is the penalty on each random intercept, in the units of the weights. Those beyond the ``pins`` are the
    ones of the largest random term, which are eliminated.
    """

    name: str | None
    rows: Ints
    matrix: Any
    to_model: Any
    constant: Floats  # the coefficients of a level of 1
    smooths: tuple[Smooth, ...]
    covariates: tuple[Covariate, ...]
    dependence: Dependence | None
    pins: Flags
    ridge: Floats


def curve_blocks(
    structure: Structure, layout: Layout, seen: Flags, splines: BSplines, dependence: Dependence | None
) -> Iterator[Block]:
    """A level or a line has one or two coefficients, whatever the splines."""
    line = Smooth.curve(0, splines, 0).lines
    for curve, signs in enumerate(structure.signs):
        own = seen[layout.span(curve)]
        rows, x = layout.starts[curve] + np.flatnonzero(own), layout.axis.positions[layout.columns(curve)[own]]
        matrix = splines.within(x).matrix(splines.size)
        smooths: tuple[Smooth, ...] = ()
        if len(signs[Monotone]) > 1 or x.min() == x.max():
            to_model, constant = line[:, :1], np.ones(1)
        elif len(signs[Curvature]) > 1:
            to_model, constant = line, np.array([1.0, 0.0])
        else:
            to_model, constant = np.eye(splines.size), np.ones(splines.size)
            smooths = (Smooth.curve(0, splines, sum(signs[Monotone])),)
        yield Block(
            f"curve {structure.names[curve]!r}" if len(structure.names) > 1 else None,
            rows,
            matrix if smooths else sparse.csr_array(matrix @ to_model),
            to_model,
            constant,
            smooths,
            (Covariate(x),),
            dependence and dependence.take(rows),
            np.zeros(constant.size, np.bool_),
            0 * constant,
        )


def sum_block(form: Form, lams: Sequence[float] | Floats) -> Block:
    """Of the ``lams``, those of the random terms are read."""
    model = sum_of(form)
    check_size(model)
    design, smooths = model.design, []
    pins, ridge = np.zeros(design.size, np.bool_), np.zeros(design.size)
    for term, (summand, span) in enumerate(zip(model.summands, design.spans, strict=True)):
        if summand.term.random:
            ridge[span] = lams[term]
            continue
        pins[model.pins(term)] = True
        pins[span] |= summand.term.basis is None and design.totals[span] == 0
        smooths += smooths_of(summand, span.start)
    covariates = [
        Covariate(values, labels)
        for summand in model.summands
        for values, labels in covariates_of(summand, summand.covariates)
    ]
    return Block(
        None,
        np.arange(form.data.y.size),
        design.matrix,
        sparse.eye_array(design.size, format="csr"),
        np.eye(1, design.size)[0],
        tuple(smooths),
        tuple(covariates) or (Covariate(np.zeros(form.data.y.size)),),
        _with_sweeps(form.dependence, model.summands),
        pins[: design.dense],
        ridge,
    )


def smooths_of(summand: Summand, start: int) -> list[Smooth]:
    basis = summand.basis
    if summand.term.basis is None or not basis.penalty_root.shape[0]:
        return []
    if isinstance(basis, TensorBasis):
        return [Smooth.surface(start, basis)]
    polygon = summand.polygons[0]
    return [
        Smooth.curve(start + curve * basis.shape[1], polygon.basis, sum(signs[Monotone]))
        for curve, signs in enumerate(polygon.on_grid.signs)
    ]


def covariates_of(summand: Summand, rows: Covariates) -> list[Covariate]:
    """Those of one term, at some rows."""
    if summand.term.random:
        return []
    places = summand.places(rows)
    found = [Covariate(x, own.labels is not None) for x, own in zip(places.x, summand.covariates.x, strict=True)]
    return found if places.curves is None else [*found, Covariate(places.curves.astype(np.float64), True)]


def _with_sweeps(dependence: Dependence | None, summands: Sequence[Summand]) -> Dependence | None:
    """Groups that are read at the same times are sweeps of their own."""
    if dependence is None or dependence.times is None or np.unique(dependence.times).size == dependence.times.size:
        return dependence
    columns = [column for summand in summands for column in summand.covariates.columns if column.labels]
    for column in columns:
        if len(np.unique([column.codes, dependence.times], axis=1).T) == dependence.times.size:
            return replace(dependence, sweeps=column.codes)
    return dependence
