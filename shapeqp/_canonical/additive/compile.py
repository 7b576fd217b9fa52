"""From the terms of an additive model to the canonical form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import cast

import numpy as np

from shapeqp._basis.design import SumDesign
from shapeqp._canonical.additive.missing import Indicator, indicator_codes, indicator_column
from shapeqp._canonical.additive.sum import Sum, sum_of
from shapeqp._canonical.additive.summand import RandomSummand, Summand
from shapeqp._canonical.additive.terms import blamed, constraints_along
from shapeqp._canonical.compile import compile_form, provisional
from shapeqp._canonical.form import Form
from shapeqp._errors import ConfoundedError, DataError, UnsupportedError
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.data.arrays import counted
from shapeqp._model.data.data import Data, sample_of
from shapeqp._model.data.layout import check_cells
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.penalties import Ridge
from shapeqp._model.shapes import Bound, Combination
from shapeqp._model.spline import Spline


def compile_sum(records: Records, terms: Sequence[Term], loss: Loss) -> Form:
    """Knots and ``lam`` that are yet to be chosen are provisional. Indicators of missing values follow the terms."""
    y = records.y
    if y.values.size < 3:
        raise DataError(f"a sum of terms needs three or more rows, but has {counted(y.values.size, 'sample')}")
    summands = [summand_of(term, covariates, records) for term, covariates in zip(terms, records.terms, strict=True)]
    _check_groups(summands)
    _check_random(summands)
    for term, codes in indicator_codes(summands, records, loss).items():
        column = indicator_column(name := f"{terms[term].column} is missing", codes, records.terms[term])
        own = summand_of(Term(name, basis=None), column, records)
        summands.append(Indicator(own.term, column, own.forms, own.data, term, codes))
    return of_summands(records, summands, loss)


def of_summands(records: Records, summands: Sequence[Summand], loss: Loss) -> Form:
    y, terms = records.y, [summand.term for summand in summands]
    sample = replace(sample_of(Data({y.name: y.values}, weights=records.w)), dependence=records.dependence)
    form = compile_form(sample, [], [loss], offset=records.offsets, needs_link=True)
    penalties = tuple(provisional(Ridge(1.0) if term.random else term.basis, form.weight_scale) for term in terms)
    shift = 0.0 if form.data.smooth else form.centre
    form = replace(form, data=replace(form.data, y=form.data.y - shift), centre=0.0, shift=shift, penalties=penalties)
    return with_summands(form, summands)


def with_summands(form: Form, summands: Sequence[Summand], design: SumDesign | None = None) -> Form:
    """``design`` is given if it is known to be theirs."""
    links = (loss.link for loss, _ in form.data.smooth if loss.has_domain)
    domain = next(([form.data.less_offset(np.full(1, end)) for end in (link.low, link.high)] for link in links), None)
    structure = Sum.of_terms(form.structure.names[0], summands, design, domain)
    return replace(form, structure=structure, data=replace(form.data, design=structure.design))


def summand_of(term: Term, covariates: Covariates, records: Records) -> Summand:
    with blamed(term):
        if term.random:
            return _checked_random(RandomSummand(term, covariates, (), None))
        if len(covariates.x) > 2:
            raise UnsupportedError("a smooth surface has two columns; for more, give basis=None and no other term")
        forms = []
        for along, column in enumerate(covariates.x):
            sample, basis = sample_of(data := covariates.data(records.y.values, records.w, along)), term.basis
            if (levels := sample.layout.axis.size) == 1:
                message = f"column {column.name!r} has one value, so it cannot be told apart from the constant"
                message += "; to compare it with the missing ones, fill those with a label" * covariates.has_missing
                raise ConfoundedError(message, term.column)
            if len(covariates.x) > 1 and basis is not None and basis.knots is None:
                basis = Spline(min(max(round(sample.y.size**0.25) - 1, 3), 8, levels - 2), basis.degree)
            if basis is None:
                check_cells(*sample.layout.shape)
            constraints = constraints_along(term, covariates, along)
            forms.append(compile_form(sample, constraints, [Squared()] * len(sample.names), spline=basis))
        summand = Summand(term, covariates, tuple(forms), data)
        _check_shapes(summand)
    return summand


def _checked_random(summand: RandomSummand) -> RandomSummand:
    labels, rows = summand.basis.size - 1, summand.covariates.keys.size
    if labels == 1:
        raise ConfoundedError("it has one label, so it cannot be told apart from the constant", summand.term.column)
    if labels == rows:
        raise DataError(
            "each label has one row, so the random intercepts cannot be told apart from the noise; leave the term out. "
            "For counts that vary too much, use NegativeBinomial()"
        )
    return summand


def _check_shapes(summand: Summand) -> None:
    for polygon in summand.polygons if summand.is_surface else ():
        for part in (*polygon.turns, *polygon.stated.points.parts, *polygon.of(Bound), *polygon.stated.exact):
            raise UnsupportedError(
                f"a smooth surface cannot take {type(part.source).__name__} like this; along a column it can be "
                "monotone, convex, concave or straight, limited in slope, or peaked at a given mode"
            )


def check_anchors(form: Form) -> None:
    """A bound on one side of a term would change nothing, since the constant makes up for it."""
    for summand in sum_of(form).summands:
        parts = [part for own in summand.forms for part in own.structure.on_grid.parts if not part.is_relative]
        bounds = [part for part in parts if isinstance(part, Bound | Combination)]
        sides = {
            side * np.sign(getattr(part, "level", 1.0))
            for part in bounds
            for side, limit in ((-1, part.lower), (1, part.upper))
            if np.isfinite(limit).any()
        }
        if len(sides) == 1 and len(bounds) == len(parts):
            raise UnsupportedError(
                f"term {summand.term.column!r}: {bounds[0].source!r} would bound the term and not the sum, and the "
                "constant makes up for any level; drop it, or tie the term down with Through. For a mean that stays "
                "positive, use Poisson()"
            )


def _check_groups(summands: Sequence[Summand]) -> None:
    for one, other in combinations([each for each in summands if not each.term.random], 2):
        if one.term.by is not None and one.term.by == other.term.by and one.is_linked != other.is_linked:
            raise DataError(
                f"the terms {one.term.column!r} and {other.term.column!r} both give each {one.term.by!r} a level, and "
                "those cannot be told apart, so an order of the curves in only one says nothing; state it in both"
            )


def _check_random(summands: Sequence[Summand]) -> None:
    """Refuse random intercepts that another term's labels take up wholly, or that another random term repeats."""
    for one, other in permutations(summands, 2):
        x, by = other.covariates
        if not one.term.random or not (by or x[0].labels):
            continue
        own, theirs = one.covariates.keys, other.covariates.keys if x[0].labels else cast(Column, by).codes
        pairs, count = np.unique(np.column_stack((own, theirs)), axis=0), np.unique(theirs).size
        if len(pairs) == count and (not other.term.random or count == one.basis.size - 1):
            raise ConfoundedError(
                f"term {other.term.column!r} gives each label of {one.term.column!r} its own level already, which "
                "leaves nothing for the random term; leave one out",
                one.term.column,
            )
