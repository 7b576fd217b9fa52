"""The columns and the terms of a saved additive fit. Each writer has its reader beside it."""

from __future__ import annotations

from typing import Any

import numpy as np

from shapeqp._io.saved.constraints import read_constraint, write_constraint
from shapeqp._io.saved.names import read_name, write_name
from shapeqp._io.saved.node import Node
from shapeqp._io.saved.values import read_x, write_x
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.term import OPTIONS, Term
from shapeqp._model.data.arrays import Flags
from shapeqp._model.data.keys import Keys
from shapeqp._model.spline import Spline


def write_column(column: Column | None) -> dict[str, Any] | None:
    if column is None:
        return None
    labels = None if column.labels is None else list(map(write_name, (*column.labels, *column.unfitted)))
    # In a compact fit, a column of labels still has to tell those that were fitted.
    values = write_x(
        np.arange(float(len(column.labels))) if column.labels and not column.values.size else column.values
    )
    for row in () if column.gaps is None else np.flatnonzero(column.gaps):
        values["values"][row] = None
    return {"name": write_name(column.name), "values": values, "labels": labels, "ordered": column.ordered}


def read_column(node: Node, size: int | None = None) -> Column:
    values, gaps = _read_values(node.only("name", "values", "labels", "ordered")["values"], size)
    name, ordered = read_name(node["name"]), node["ordered"].flag()
    labels = node["labels"].optional(lambda member: tuple(map(read_name, member.items())))
    if labels is None:
        return Column(name, values, None, ordered, gaps)
    numbers = np.unique(values[~np.isnan(values)])
    if not (
        values.dtype.kind == "f"
        and len(set(labels)) == len(labels) >= numbers.size > 0
        and np.array_equal(numbers, np.arange(numbers.size))
    ):
        node.refuse("must have distinct labels, and the number of one as each value")
    return Column(name, values, labels[: numbers.size], ordered, unfitted=labels[numbers.size :])


def _read_values(node: Node, size: int | None) -> tuple[Keys, Flags | None]:
    """Among integers, null is a missing value."""
    items = node["values"].value
    if node["type"].value != "int64" or not isinstance(items, list) or None not in items:
        return read_x(node, size), None
    other = next((item for item in items if item is not None), 0)
    filled = node.value | {"values": [other if item is None else item for item in items]}
    return read_x(Node(filled, node.path), size), np.array([item is None for item in items])


def read_numbers(node: Node, size: int | None = None) -> Column:
    column = read_column(node, size)
    if column.labels is not None or column.values.dtype.kind != "f" or not (column.values.size or size == 0):
        node.refuse("must hold numbers")
    return column


def read_labels(node: Node, size: int | None) -> Column:
    if (column := read_column(node, size)).labels is None:
        node.refuse("must hold labels")
    return column


def read_times(node: Node, size: int) -> Column:
    if (column := read_column(node, size)).labels is not None:
        node.refuse("must hold numbers or times")
    return column


def write_term(term: Term, covariates: Covariates) -> dict[str, Any]:
    return {
        "columns": list(map(write_column, covariates.x)),
        "by": write_column(covariates.by),
        "constraints": list(map(write_constraint, term.constraints)),
        "basis": term.basis and _write_spline(term.basis),
    } | term._options


def read_term(node: Node, size: int) -> tuple[Term, Covariates]:
    """``size`` is the number of rows, which is 0 in a compact fit."""
    node.only("columns", "by", "constraints", "basis", "fit", *OPTIONS)
    by = node["by"].optional(lambda member: read_labels(member, size or None))
    covariates = Covariates(tuple(read_column(item, size or None) for item in node["columns"].items()), by)
    random = "random" in node.value and node["random"].flag()
    if random and (len(covariates.x) != 1 or covariates.x[0].labels is None or node["constraints"].items()):
        node.refuse("is a random term, which has one column of labels and no constraints")
    term = Term(
        [column.name for column in covariates.x],
        by=None if by is None else by.name,
        basis=node["basis"].optional(_read_spline),
        random=random,
        missing=node["missing"].text() if "missing" in node.value else "drop",
        x_scale=node["x_scale"].text() if "x_scale" in node.value else "linear",
    )
    grid = node["fit"].value.get("grid") if isinstance(node["fit"].value, dict) else None
    points = 0 if grid is None else read_x(node["fit"]["grid"]).size
    term = term._as_recorded(read_constraint(item, points) for item in node["constraints"].items())
    covariates = covariates.of_term(term)
    return term, covariates if size else covariates.changed(Column.take, slice(0))


def _write_spline(spline: Spline) -> dict[str, Any]:
    knots = spline.knots
    if isinstance(knots, np.ndarray):
        knots = knots.tolist() if knots.dtype.kind == "U" else write_x(knots)
    return {"knots": knots, "degree": spline.degree, "lam": spline.lam}


def _read_spline(node: Node) -> Spline:
    def knots(member: Node) -> Any:
        if isinstance(member.value, list):
            return [item.text() for item in member.items()]
        return read_x(member) if isinstance(member.value, dict) else member.integer()

    lam = node.only("knots", "degree", "lam")["lam"]
    return Spline(
        node["knots"].optional(knots), node["degree"].integer(), "auto" if lam.value == "auto" else lam.number()
    )
