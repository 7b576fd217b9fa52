"""The constraints and the design of a sum. Its values are one row: the constant, then each term's coefficients.

A term and the constant can trade any amount, so one coefficient of each term is *pinned* at 0 while the sum is solved.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._basis.design import SumDesign
from shapeqp._cached import cached_property
from shapeqp._canonical.additive.missing import Indicator
from shapeqp._canonical.additive.summand import Margin, Summand, margin_rows
from shapeqp._canonical.additive.terms import LINE
from shapeqp._canonical.form import Form
from shapeqp._canonical.structure import FittedSpline, Structure
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.data.arrays import Flags, Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.layout import Layout
from shapeqp._model.parts import Part, Turn, excess
from shapeqp._model.rows import LinearRows


@dataclass(slots=True, eq=False)
class Placed(Part):
    margin: Margin
    part: Part

    def is_empty(self, size: int) -> bool:
        return self.part.is_empty(self.margin.polygon.axis.size)


class PlacedTurn(Turn):
    def __init__(self, margin: Margin, part: Turn) -> None:
        self.source, self.curve, self.start, self.stop = part.source, part.curve, part.start, part.stop
        self.margin, self.part = margin, part
        vars(self).update(noun=part.noun, option=part.option)

    @property
    def places(self) -> tuple[int, int]:
        return self.part.places

    def between(self, first: int, last: int) -> list[Any]:
        return [Placed(self.source, self.margin, part) for part in self.part.between(first, last)]

    def place(self, axis: Axis, values: Floats) -> int:
        return self.part.place(*self._own(values))

    def breach(self, axis: Axis, values: Floats) -> float:
        return self.part.breach(*self._own(values))

    def _own(self, values: Floats) -> tuple[Axis, Floats]:
        return self.margin.polygon.axis, self.margin.polygon.vertices(values[0, self.margin.cells[0]])


@dataclass(frozen=True, eq=False)
class Sum(Structure):
    """Its parts are those of the terms, each placed on a margin. ``domain`` has the limits of the sum at every row."""

    summands: tuple[Summand, ...]
    design: SumDesign
    all_margins: tuple[Margin, ...]
    domain: Sequence[Floats] | None

    @classmethod
    def of_terms(
        cls, y: Name, summands: Sequence[Summand], design: SumDesign | None, domain: Sequence[Floats] | None
    ) -> Sum:
        design = design or design_at(summands, [summand.covariates for summand in summands])
        margins = tuple(
            Margin(polygon, span.start + cells)
            for summand, span in zip(summands, design.spans, strict=True)
            for polygon, cells in zip(summand.polygons, summand.cells, strict=True)
        )
        parts = (
            PlacedTurn(margin, part) if isinstance(part, Turn) else Placed(part.source, margin, part)
            for margin in margins
            for part in margin.polygon.parts
        )
        return cls((y,), Axis(design.size), tuple(parts), tuple(summands), design, margins, domain)

    @cached_property
    def margins(self) -> list[Margin]:
        """With the parts that this sum has, which a search over turns changes."""
        placed = [part for part in self.parts if isinstance(part, Placed | PlacedTurn)]
        return [
            margin._replace(polygon=margin.polygon.with_parts(each.part for each in placed if each.margin is margin))
            for margin in self.all_margins
        ]

    def violation(self, values: Floats) -> float:
        breaches = [polygon.violation(values[0, table]) for polygon, cells in self.margins for table in cells]
        if self.domain:
            fitted = self.design.mix(values)
            breaches += [excess(self.domain[0], fitted), excess(fitted, self.domain[1])]
        return max(breaches, default=0.0)

    def tidied(self, values: Floats) -> Floats:
        values = values.copy()
        for polygon, cells in self.margins:
            for table in cells if polygon.parts else ():
                values[0, table] = polygon.tidied(values[0, table])
        return values

    def furthest_out(self, values: Floats, rows: Flags) -> str:
        """The term that sets these rows furthest apart from the others, for a message."""
        terms = [
            each.basis.rows(each.places(each.covariates)).of(values[0, span])
            for each, span in zip(self.summands, self.design.spans, strict=True)
        ]
        apart = np.array([np.abs(term - np.median(term)) * rows for term in terms])
        term, row = np.unravel_index(apart.argmax(), apart.shape)
        summand = self.summands[term]
        if (own := self.summands[summand.of] if isinstance(summand, Indicator) else summand).covariates.missing[row]:
            return f'the missing values of term {own.term.column!r} (which missing="drop" leaves out)'
        labels = [
            f"{column.name!r} = {column.labels[column.codes[row]]!r}"
            for column in own.covariates.columns
            if column.labels
        ]
        return f"term {own.term.column!r}" + f" at {' and '.join(labels)}" * bool(labels)

    @cached_property
    def indicators(self) -> dict[int, tuple[Indicator, slice]]:
        """Those of the missing values of each term that has one, and their spans."""
        pairs = zip(self.summands, self.design.spans, strict=True)
        return {each.of: (each, span) for each, span in pairs if isinstance(each, Indicator)}

    @property
    def stated(self) -> int:
        """How many of the summands are the user's terms."""
        return len(self.summands) - len(self.indicators)

    def with_indicators(self, rows: Sequence[Covariates]) -> list[Covariates]:
        """The columns of every summand, from those of the terms."""
        return [*rows[: self.stated], *(each.rows_of(rows[term]) for term, (each, _) in self.indicators.items())]

    def carrier(self, term: int) -> int:
        """Of the terms with this one's ``by``, the one that has the groups' levels."""
        groups = [None if summand.term.random else summand.term.by for summand in self.summands]
        return term if groups[term] is None else groups.index(groups[term])

    def pins(self, term: int) -> Ints:
        """What must be held for the data alone to determine the term."""
        if self.summands[term].term.random:
            return np.zeros(0, np.int64)
        return self.design.best_observed(term, 1 if self.carrier(term) == term else self.summands[term].basis.shape[0])

    def splines(self, values: Floats, layout: Layout) -> Iterator[FittedSpline]:
        means = self.design.totals * values[0] / layout.axis.size
        for summand, span in zip(self.summands, self.design.spans, strict=True):
            if summand.is_surface or summand.term.basis in (None, LINE):
                continue
            own, order = summand.forms[0].data.layout, summand.covariates.observed
            table = values[0, span].reshape(summand.basis.shape) + means.sum() - means[span].sum()
            for curve in summand.polygons[0].splines(table, own):
                rows = order if isinstance(order, slice) else order[curve.rows]
                yield curve._replace(name=f"term {summand.term.column!r}", rows=rows)

    @property
    def independent(self) -> list[Structure]:
        return [margin.polygon for margin in self.margins]

    def table(self, values: Floats) -> Floats:
        return self.design.mix(values)[None]

    @cached_property
    def rows(self) -> LinearRows:
        from scipy import sparse

        eye, blocks = sparse.eye_array(self.axis.size, format="csr"), []
        for term, (summand, span) in enumerate(zip(self.summands, self.design.spans, strict=True)):
            if not summand.is_anchored:
                pins = self.design.best_observed(term) if summand.is_linked else self.pins(term)
                blocks.append(LinearRows(eye[pins], 0.0, 0.0))
            if not (summand.term.basis or summand.term.constraints or summand.term.random):
                blocks.append(LinearRows(eye[span.start + np.flatnonzero(self.design.totals[span] == 0)], 0.0, 0.0))
        blocks += margin_rows(self.margins, self.axis.size)
        if self.domain:
            blocks.append(LinearRows(self.design.matrix, self.domain[0], self.domain[1]).owned_by(Part(None)))
        return LinearRows.stack(blocks, self.axis.size)


def sum_of(form: Form) -> Sum:
    assert isinstance(form.structure, Sum)
    return form.structure


def design_at(summands: Sequence[Summand], rows: Sequence[Covariates], extended: bool = False) -> SumDesign:
    places = [summand.places(own) for summand, own in zip(summands, rows, strict=True)]
    return SumDesign([summand.basis for summand in summands], places, extended)
