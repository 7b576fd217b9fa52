"""Constraints in a saved fit: as the user stated them, and the conditions that they came to on the grid.

Conditions are stored, not worked out again, because a constraint that holds code cannot be run on loading. Each
class says how its members are spelt.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from shapeqp._io.saved import values
from shapeqp._io.saved.expressions import (
    read_atoms,
    read_expression,
    read_relation,
    write_atoms,
    write_relation,
    write_tree,
)
from shapeqp._io.saved.names import read_name, write_name
from shapeqp._io.saved.node import Node
from shapeqp._model.constraint import Constraint, Described
from shapeqp._model.data.axis import Axis
from shapeqp._model.language import Expression, Relation
from shapeqp._model.parts import Part, Stretch
from shapeqp._model.shapes import CONSTRAINTS, SHAPES, Combination, Linear

DESCRIBED = "Described"

_TYPES = {kind.__name__: kind for kind in CONSTRAINTS}
_KINDS = {name: (kind, fixed) for kind in SHAPES for name, fixed in kind.kinds.items()}


def _read_pairs(node: Node, below: int | None) -> Any:
    flat = node.integers(below=below)
    if flat.size % 2:
        node.refuse("must hold pairs")
    return flat.reshape(-1, 2)


# For each spelling, a writer and a reader. The reader also gets the length that the member must suit, if any.
_SPELLINGS: dict[str, tuple[Callable[[Any], Any], Callable[[Node, Any], Any]]] = {
    "flag": (bool, lambda node, _: node.flag()),
    "number": (values.write_number, lambda node, _: node.number()),
    "numbers": (values.write_numbers, Node.numbers),
    "limit": (values.write_limit, values.read_limit),
    "point": (values.write_point, lambda node, _: values.read_point(node)),
    "window": (
        lambda ends: [values.write_point(end) for end in ends],
        lambda node, _: [values.read_point(end) for end in node.items(2)],
    ),
    "pairs": (lambda pairs: pairs.ravel().tolist(), _read_pairs),
    "curve": (int, lambda node, count: node.integer(0, count - 1)),
    "matrix": (values.write_matrix, values.read_matrix),
    "atoms": (write_atoms, lambda node, grid: read_atoms(node, *grid)),
}


def _write(owner: Any, spellings: Any) -> dict[str, Any]:
    members = {key: getattr(owner, key) for key in spellings}
    return {key: None if value is None else _SPELLINGS[spellings[key]][0](value) for key, value in members.items()}


def write_constraint(constraint: Any) -> dict[str, Any]:
    """A subclass, a function as a bound and a loss's domain are code, of which only a description is kept."""
    if type(constraint) is Relation:
        return write_relation(constraint)
    if type(constraint) not in CONSTRAINTS or any(map(callable, vars(constraint).values())):
        return {"type": DESCRIBED, "text": repr(constraint)}
    entry = _write(constraint, constraint._saved)
    if isinstance(constraint, Linear):
        entry["matrices"] = [values.write_matrix(matrix) for matrix in constraint.coefficients.values()]
    curves = [
        {"expression": write_tree(each._tree)} if isinstance(each, Expression) else write_name(each)
        for each in constraint.curves
    ]
    return {"type": type(constraint).__name__, "curves": curves, **entry}


def read_constraint(node: Node, grid_size: int) -> Constraint | Described:
    if node["type"].text() == DESCRIBED:
        return Described(node.only("type", "text")["text"].text())
    if node["type"].text() == Relation.__name__:
        return read_relation(node)
    kind = _TYPES[node["type"].choice(_TYPES)]
    curves = [_read_curve(item) for item in node["curves"].items()]
    arguments: dict[str, Any] = {
        key: None if node[key].value is None else _SPELLINGS[spelling][1](node[key], None)
        for key, spelling in kind._saved.items()
    }
    if kind is not Linear:
        node.only("type", "curves", *arguments)
        return kind(*curves, **arguments)
    node.only("type", "curves", "matrices", *arguments)
    matrices = [values.read_matrix(matrix, grid_size) for matrix in node["matrices"].items(len(curves))]
    return Linear(dict(zip(curves, matrices, strict=True)), **arguments)


def _read_curve(node: Node) -> Any:
    if not (isinstance(node.value, dict) and "expression" in node.value):
        return read_name(node)
    expression = read_expression(node.only("expression")["expression"])
    return expression if expression._tree.names else node.refuse("names no curve")


def write_condition(part: Part, constraint: int) -> dict[str, Any]:
    kind = next(name for name, fixed in part.kinds.items() if all(getattr(part, key) == fixed[key] for key in fixed))
    stretch = {key: int(getattr(part, key)) for key in ("curve", "start", "stop") if hasattr(part, key)}
    return {"kind": kind, "constraint": constraint, **stretch, **_write(part, part.members)}


def read_condition(node: Node, constraints: Sequence[Any], count: int, axis: Axis) -> Part:
    size, (kind, fixed) = axis.size, _KINDS[node["kind"].choice(_KINDS)]
    fields: dict[str, Any] = {}
    length = None
    if issubclass(kind, Stretch):
        fields["curve"] = node["curve"].integer(0, count - 1)
    if issubclass(kind, Stretch | Combination):
        fields["start"] = start = node["start"].integer(0, size - 1)
        fields["stop"] = node["stop"].integer(start + 1, size)
        length = fields["stop"] - start
    sizes = {"curve": count, "matrix": count * size, "atoms": (count, axis)}
    for key, spelling in kind.members.items():
        fields[key] = _SPELLINGS[spelling][1](node[key], sizes.get(spelling, length))
        length = fields[key].shape[0] if spelling == "matrix" else length  # the lists that follow go by its rows
    node.only("kind", "constraint", *fields)
    fields |= {"axis": axis} if issubclass(kind, Combination) else {}
    return kind(constraints[node["constraint"].integer(0, len(constraints) - 1)], **fields, **fixed)
