"""Conditions in a model file: what the constraints came to on the grid.

They are stored, not worked out again, because a constraint that holds code cannot be run on loading.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from shapeqp._model.parts import Bound, Curvature, Edges, Monotone, Order, Part, Peak, Rows, SlopeBound
from shapeqp._model_file import values
from shapeqp._model_file.constraints import read_pairs
from shapeqp._model_file.node import Node

_STRETCH = ("curve", "start", "stop")
_MEMBERS = {
    "rising": _STRETCH,
    "falling": _STRETCH,
    "convex": _STRETCH,
    "concave": _STRETCH,
    "peak": _STRETCH,
    "bounds": (*_STRETCH, "lower", "upper"),
    "slopes": (*_STRETCH, "lower", "upper"),
    "below": (*_STRETCH, "above", "gap"),
    "edges": (*_STRETCH, "pairs"),
    "rows": ("matrix", "lower", "upper"),
}
_SIGNED: dict[str, tuple[type[Monotone | Curvature], int]] = {
    "rising": (Monotone, 1),
    "falling": (Monotone, -1),
    "convex": (Curvature, 1),
    "concave": (Curvature, -1),
}
_SIGNED_KINDS = {shape: kind for kind, shape in _SIGNED.items()}


def write_condition(part: Part, constraint: int) -> dict[str, Any]:
    stretch = {} if isinstance(part, Rows) else {key: int(getattr(part, key)) for key in _STRETCH}
    return {"constraint": constraint, **stretch, **_particulars(part)}


def _particulars(part: Part) -> dict[str, Any]:
    if isinstance(part, Monotone | Curvature):
        return {"kind": _SIGNED_KINDS[type(part), part.sign]}
    if isinstance(part, Order):
        return {"kind": "below", "above": int(part.above), "gap": part.gap}
    if isinstance(part, Edges):
        return {"kind": "edges", "pairs": part.pairs.ravel().tolist()}
    if isinstance(part, Peak):
        return {"kind": "peak"}
    limits = {"lower": values.write_limit(part.lower), "upper": values.write_limit(part.upper)}
    if isinstance(part, Rows):
        return {"kind": "rows", "matrix": values.write_matrix(part.matrix), **limits}
    return {"kind": {Bound: "bounds", SlopeBound: "slopes"}[type(part)], **limits}


def read_condition(node: Node, constraints: Sequence[Any], shape: tuple[int, int]) -> Part:
    count, size = shape
    kind = node["kind"].choice(_MEMBERS)
    node.only("kind", "constraint", *_MEMBERS[kind])
    source = constraints[node["constraint"].integer(0, len(constraints) - 1)]
    if kind == "rows":
        matrix = values.read_matrix(node["matrix"], count * size)
        return Rows(source, matrix, *(node[key].numbers(matrix.shape[0]) for key in ("lower", "upper")))
    start = node["start"].integer(0, size - 1)
    stop = node["stop"].integer(start + 1, size)
    stretch = source, node["curve"].integer(0, count - 1), start, stop
    if kind in _SIGNED:
        part, sign = _SIGNED[kind]
        return part(*stretch, sign)
    if kind == "bounds":
        return Bound(*stretch, *(values.read_limit(node[key], stop - start) for key in ("lower", "upper")))
    if kind == "slopes":
        return SlopeBound(*stretch, node["lower"].number(), node["upper"].number())
    if kind == "below":
        return Order(*stretch, node["above"].integer(0, count - 1), node["gap"].number())
    return Edges(*stretch, read_pairs(node["pairs"], stop - start)) if kind == "edges" else Peak(*stretch)
