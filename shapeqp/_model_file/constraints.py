"""Constraints in a model file, as the user stated them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from shapeqp._model.constraint import Constraint
from shapeqp._model.order_constraints import (
    Bounded,
    Chain,
    Decreasing,
    Increasing,
    Ordered,
    PartialOrder,
    Through,
    Unimodal,
)
from shapeqp._model.shape_constraints import Concave, Convex, Linear, Slope
from shapeqp._model_file import values
from shapeqp._model_file.node import Node

DESCRIBED = "Described"

_TYPES: dict[str, tuple[type[Constraint], tuple[str, ...]]] = {
    "Increasing": (Increasing, ("between",)),
    "Decreasing": (Decreasing, ("between",)),
    "Convex": (Convex, ("between",)),
    "Concave": (Concave, ("between",)),
    "Bounded": (Bounded, ("lower", "upper", "between")),
    "Slope": (Slope, ("lower", "upper", "between")),
    "Ordered": (Ordered, ("gap", "between")),
    "Chain": (Chain, ("increasing",)),
    "Through": (Through, ("x", "y")),
    "Unimodal": (Unimodal, ("mode",)),
    "PartialOrder": (PartialOrder, ("edges",)),
    "Linear": (Linear, ("lower", "upper")),
}
_TYPE_NAMES = {kind: name for name, (kind, _) in _TYPES.items()}


def read_pairs(node: Node, below: int | None = None) -> Any:
    """Pairs of indices, which are stored in one flat list."""
    flat = node.integers(below=below)
    if flat.size % 2:
        node.refuse("must hold pairs")
    return flat.reshape(-1, 2)


_ARGUMENTS: dict[str, tuple[Callable[[Any], Any], Callable[[Node], Any]]] = {
    "between": (
        lambda ends: [values.write_point(end) for end in ends],
        lambda node: [values.read_point(end) for end in node.items(2)],
    ),
    "lower": (values.write_limit, values.read_limit),
    "upper": (values.write_limit, values.read_limit),
    "gap": (values.write_number, Node.number),
    "increasing": (bool, Node.flag),
    "x": (values.write_point, values.read_point),
    "y": (values.write_number, Node.number),
    "mode": (values.write_point, values.read_point),
    "edges": (lambda pairs: pairs.ravel().tolist(), read_pairs),
}


def write_constraint(constraint: Any) -> dict[str, Any]:
    """A subclass, a function as a bound and a loss's domain are code, of which only a description is kept."""
    name = _TYPE_NAMES.get(type(constraint))
    arguments = {} if name is None else {key: getattr(constraint, key) for key in _TYPES[name][1]}
    if name is None or any(map(callable, arguments.values())):
        return {"type": DESCRIBED, "text": repr(constraint)}
    entry = {key: None if value is None else _ARGUMENTS[key][0](value) for key, value in arguments.items()}
    if isinstance(constraint, Linear):
        entry["matrices"] = [values.write_matrix(matrix) for matrix in constraint.coefficients.values()]
    return {"type": name, "curves": [values.write_name(curve) for curve in constraint.curves], **entry}


def read_built_in(node: Node, grid_size: int) -> Constraint:
    kind, keys = _TYPES[node["type"].choice(_TYPES)]
    curves = [values.read_name(name) for name in node["curves"].items()]
    arguments: dict[str, Any] = {key: node[key].optional(_ARGUMENTS[key][1]) for key in keys}
    if kind is not Linear:
        node.only("type", "curves", *keys)
        return kind(*curves, **arguments)
    node.only("type", "curves", "matrices", *keys)
    matrices = [values.read_matrix(matrix, grid_size) for matrix in node["matrices"].items(len(curves))]
    return Linear(dict(zip(curves, matrices, strict=True)), **arguments)
