"""Explaining why constraints cannot all hold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._errors import InfeasibleError
from shapeqp._model.data.arrays import Ints, listing
from shapeqp._model.parts import Part, Stretch, distinct, named

_MOST_SHOWN = 8


@dataclass(frozen=True)
class Claim:
    """What one part says about some cells; ``side`` is −1 for its lower limit and +1 for its upper one."""

    part: Part
    cells: Ints
    side: int = 0


def conflict_error(structure: Structure, claims: Iterable[Claim]) -> InfeasibleError:
    claims = list(claims)
    lines = [f"{_describe(structure.structure_of(claim.part), claim)} ({named(claim.part.source)})" for claim in claims]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN - 2 : -1] = [f"… {len(lines) - _MOST_SHOWN + 1} more"]
    curves = dict.fromkeys(
        int(k) for claim in claims for k in np.unique(claim.cells // structure.structure_of(claim.part).axis.size)
    )
    return InfeasibleError(
        f"the constraints conflict: {'; '.join(lines)}. Relax one of them",
        distinct(claim.part.source for claim in claims),
        tuple(structure.names[curve] for curve in curves),
    )


def _describe(structure: Structure, claim: Claim) -> str:
    part, names = claim.part, structure.names
    curves, columns = np.divmod(claim.cells, structure.axis.size)
    if not columns.size:
        return "a row with no coefficients must differ from 0"
    columns = np.unique(columns)
    subject = listing([names[k] for k in ([part.curve] if isinstance(part, Stretch) else np.unique(curves))])
    where = f"{'at' if columns.size == 1 else 'from'} {structure.axis.label_range(columns[0], columns[-1])}"
    return f"curve {subject} must {part.demand(names, columns, claim.side)} {where}"
