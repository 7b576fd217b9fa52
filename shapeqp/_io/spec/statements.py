"""Constraints and losses as a user states them, before the data are known."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shapeqp._errors import DataError, UnsupportedError
from shapeqp._io.names import match_name, shown
from shapeqp._io.spec.expressions import as_named
from shapeqp._model.additive.term import Term
from shapeqp._model.constraint import Constraint
from shapeqp._model.data.arrays import Floats
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.language import Relation
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.penalties import Penalty
from shapeqp._model.shapes import Linear
from shapeqp._model.spline import Spline

# The values of a column on the rows of a curve.
ColumnValues = Callable[[str, str], Floats]


@dataclass(frozen=True)
class FromColumn:
    """A bound that is read from a column of the table."""

    name: str


@dataclass(frozen=True)
class Statement:
    """A class of the model with its arguments. ``curves`` are as typed; ``origin`` is for messages."""

    kind: type
    curves: tuple[str, ...]
    arguments: Mapping[str, Any]
    origin: str
    expressions: tuple[Tree, ...] = ()  # in place of curves; a comparison has its two sides

    @property
    def columns(self) -> list[str]:
        return [value.name for value in self.arguments.values() if isinstance(value, FromColumn)]

    @property
    def typed_names(self) -> list[str]:
        named = dict.fromkeys(str(name) for tree in self.expressions for name in tree.names if name is not None)
        return [*self.curves, *self.arguments.get("coefficients", ()), *named]

    def matched(self, names: Sequence[str]) -> list[str]:
        """The curves that it names, as the data spell them."""
        with self._errors_with_origin():
            found = [match_name(typed, names, "curve") for typed in self.typed_names]
            if len(set(found)) < len(found) and not self.expressions:
                raise DataError("a curve is named twice")
        return found

    def constraints(self, names: Sequence[str], values: ColumnValues) -> list[Constraint]:
        curves = self.matched(names)
        if self.expressions:
            stated = [as_named(tree, names) for tree in self.expressions]
            if self.kind is Relation:
                return [Relation(stated[0], self.arguments["sign"], stated[1])]
            return [self.build(*stated)]
        if self.kind is Linear:
            matrices = dict(zip(curves, self.arguments["coefficients"].values(), strict=True))
            return [self.build(coefficients=matrices)]
        if not self.columns:
            return [self.build(*curves)]
        return [self.build(curve, **self._bounds(curve, values)) for curve in curves or names]

    def build(self, *curves: Any, **overrides: Any) -> Any:
        with self._errors_with_origin():
            return self.kind(*curves, **{**self.arguments, **overrides})

    def _bounds(self, curve: str, values: ColumnValues) -> dict[str, Floats]:
        bounds = {}
        for key, open_end in (("lower", -np.inf), ("upper", np.inf)):
            if isinstance(bound := self.arguments.get(key), FromColumn):
                column = values(bound.name, curve)
                bounds[key] = np.where(np.isnan(column), open_end, column)
        return bounds

    @contextmanager
    def _errors_with_origin(self) -> Iterator[None]:
        try:
            yield
        except (DataError, UnsupportedError) as error:
            raise DataError(f"{self.origin}: {error}") from error


@dataclass(frozen=True)
class TermStatement:
    """A term, by the names that were typed. ``labels`` is their order, or True for numbers that are labels."""

    columns: tuple[str, ...]
    by: str | None
    constraints: list[Statement]
    labels: tuple[str, ...] | bool
    options: Mapping[str, Any]  # the other arguments of Term
    origin: str

    def build(self, labels: Mapping[str, Sequence[str]], more: Sequence[Statement] | None = None) -> Term:
        """``labels`` has those of each column that holds any. ``more`` is stated in place of its own constraints."""
        named = self.columns if len(self.columns) > 1 else labels.get(self.by or self.columns[0], self.columns)
        stated = self.constraints if more is None else more
        constraints = [each for statement in stated for each in statement.constraints(named, _no_values)]
        try:
            return Term(self.columns, constraints, by=self.by, **self.options)
        except (DataError, UnsupportedError) as error:
            raise DataError(f"{self.origin}: {error}") from error


def _no_values(column: str, curve: str) -> Floats:
    raise DataError(f"the bounds of a term must be numbers, and cannot come from column {shown(column)}")


@dataclass(frozen=True)
class Spec:
    """Everything that is stated about a fit, in a file or by flags."""

    constraints: list[Statement] = field(default_factory=list)
    losses: list[Statement] = field(default_factory=list)
    penalty: Penalty | None = None
    x_scale: str = "linear"
    basis: Spline | None = None
    terms: list[TermStatement] = field(default_factory=list)
    offset: str | None = None

    @property
    def columns(self) -> list[str]:
        return [name for statement in self.constraints for name in statement.columns]

    @property
    def typed_names(self) -> list[str]:
        return [name for statement in (*self.constraints, *self.losses) for name in statement.typed_names]

    def loss_by_curve(self, names: Sequence[str]) -> dict[str, Loss]:
        """Each curve's own loss, or else the one that names no curve."""
        default: Loss = Squared()
        own: dict[str, Loss] = {}
        for statement in self.losses:
            if not statement.curves:
                default = statement.build()
            for curve in statement.matched(names):
                if curve in own:
                    raise DataError(f"{statement.origin}: curve {shown(curve)} already has a loss")
                own[curve] = statement.build()
        return {name: own.get(name, default) for name in names}
