"""What a null hypothesis adds to a problem, sorted into the kinds that have a test."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._model.data.arrays import listing
from shapeqp._model.shapes import Curvature, Monotone, Order

Shape = Monotone | Curvature | Order


class Hypotheses(NamedTuple):
    """Equalities are pairs of opposite parts, of which the problem itself may have one."""

    level: list[Shape]  # a curve is constant, or two are equal
    straight: list[Shape]
    order: list[Order]
    shape: list[Monotone | Curvature]  # monotone, convex or concave


def hypotheses_of(problem: Structure, null: Structure, added: Sequence[object]) -> Hypotheses:
    seen = {_key(part) for part in problem.parts if isinstance(part, Shape)}
    every = {_key(part) for part in null.parts if isinstance(part, Shape)}
    hypotheses, sources = Hypotheses([], [], [], []), set(map(id, added))
    for part in (part for part in null.parts if id(part.source) in sources):
        if not isinstance(part, Shape) or (isinstance(part, Order) and part.gap):
            raise UnsupportedError(
                f"there is no sound test of {part.source!r}; a null may say that curves are Constant, Straight, Equal, "
                "Ordered without a gap, monotone, Convex or Concave. For a value, use the fit's interval()"
            )
        if _key(part) in seen:
            continue
        seen.add(_key(part))
        if _key(part, -1) in every:
            (hypotheses.straight if isinstance(part, Curvature) else hypotheses.level).append(part)
        elif isinstance(part, Order):
            hypotheses.order.append(part)
        else:
            hypotheses.shape.append(part)
    if not any(hypotheses):
        raise DataError(
            f"the null adds nothing to the problem, which has {listing(problem.sources) or 'no constraint'}"
        )
    return hypotheses


def equalities_of(structure: Structure) -> list[Monotone | Order]:
    """The parts that make a curve constant or two equal."""
    parts = [part for part in structure.parts if isinstance(part, Monotone | Order)]
    keys = set(map(_key, parts))
    return [part for part in parts if _key(part, -1) in keys and not getattr(part, "gap", 0)]


def _key(part: Shape, way: int = 1) -> Hashable:
    """What a part says, or with ``way`` −1 its opposite."""
    says = (
        ((part.curve, part.above)[::way], way * part.gap) if isinstance(part, Order) else (part.curve, way * part.sign)
    )
    return type(part).__name__, part.start, part.stop, says
