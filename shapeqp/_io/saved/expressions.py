"""Expressions in a saved fit: as they were written, and multiplied out."""

from __future__ import annotations

import math
from typing import Any

from shapeqp._errors import UnsupportedError
from shapeqp._io.saved.names import read_name, write_name
from shapeqp._io.saved.node import Node
from shapeqp._io.saved.values import read_point, write_point
from shapeqp._model.data.axis import Axis
from shapeqp._model.expressions.linear import Atom
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.language import MAX_DEPTH, Expression, Relation, from_tree

# How many operands and arguments each operation has. A sum has a sign for each of any number.
_COUNTS = {
    "number": (0, 1),
    "curve": (0, 2),
    "sum": (None, None),
    "negative": (1, 0),
    "*": (2, 0),
    "/": (2, 0),
    "derivative": (1, 1),
    "at": (1, 1),
    "integral": (1, 2),
}


def write_tree(tree: Tree) -> dict[str, Any]:
    arguments = [*map(write_point, tree.arguments)]
    if tree.operation == "curve":
        name, scale = tree.arguments
        arguments = [None if name is None else write_name(name), scale]
    return {"operation": tree.operation, "operands": [*map(write_tree, tree.operands)], "arguments": arguments}


def read_expression(node: Node) -> Expression:
    expression = from_tree(_read_tree(node, MAX_DEPTH))
    if expression._tree.nonlinear:
        node.refuse("is not linear")
    return expression


def _read_tree(node: Node, depth: int) -> Tree:
    if not depth:
        node.refuse("is nested too deeply")
    operation = node.only("operation", "operands", "arguments")["operation"].choice(_COUNTS)
    count, size = _COUNTS[operation]
    operands = tuple(_read_tree(item, depth - 1) for item in node["operands"].items(count))
    items = node["arguments"].items(len(operands) if size is None else size)
    if operation == "curve":
        return Tree(operation, (), (items[0].optional(read_name), items[1].text()))
    arguments = tuple(map(read_point, items))
    if operation == "sum" and (len(operands) < 2 or arguments[0] != 1 or not {*arguments} <= {1, -1}):
        node.refuse("must have two or more operands, and 1 or -1 for each")
    return Tree(operation, operands, arguments)


def write_relation(relation: Relation) -> dict[str, Any]:
    left, sign, right = relation._sides
    return {"type": "Relation", "left": write_tree(left), "sign": sign, "right": write_tree(right)}


def read_relation(node: Node) -> Relation:
    left, right = (read_expression(node.only("type", "left", "sign", "right")[side]) for side in ("left", "right"))
    if not left._tree.names:
        node["left"].refuse("names no curve")
    try:
        return Relation(left, node["sign"].choice(("<=", ">=", "==")), right)
    except UnsupportedError as error:
        return node.refuse(str(error))


def write_atoms(weights: dict[Atom, float]) -> list[Any]:
    return [[int(atom.curve), int(atom.order), atom.start, atom.stop, float(each)] for atom, each in weights.items()]


def read_atoms(node: Node, count: int, axis: Axis) -> dict[Atom, float]:
    # Another machine's logarithm may differ in the last place.
    weights, span = {}, float(axis.positions[-1] - axis.positions[0])
    for curve, order, start, stop, weight in (item.items(5) for item in node.items()):
        places = [place.optional(Node.number) for place in (start, stop)]
        known = [0.0, *(place for place in places if place is not None), span * (1 + 1e-12)]
        if (
            sorted(known) != known
            or not math.isfinite(sum(known) + weight.number())
            or (places[0] is None is not places[1])
        ):
            node.refuse("must hold finite weights, and places in order within the grid")
        atom = Atom(curve.integer(0, count - 1), order.integer(0, axis.size - 1))
        weights[Atom(*atom[:2], *(place and min(place, span) for place in places))] = weight.number()
    return weights or node.refuse("must not be empty")
