"""The directions that a sum's equalities leave free, each with its roughness."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from shapeqp._canonical.additive.sum import Sum
from shapeqp._canonical.additive.summand import Summand
from shapeqp._clock import check_time
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.rows import LinearRows
from shapeqp._model.shapes import Curvature, Monotone, Order

_MOST_COEFFICIENTS = 4000


def cone_of(rows: LinearRows) -> tuple[Any, Flags]:
    """The rows that hold for a flat term too, each as one that must not be negative; and which must even be 0."""
    level = np.abs(rows.sums) < 1e-12
    cone = sparse.vstack(
        (rows.matrix[level & (rows.lower == 0)], -rows.matrix[level & (rows.upper == 0)]), format="csr"
    )
    return cone, np.isin(-fingerprints(cone), fingerprints(cone))


def fingerprints(matrix: Any) -> Floats:
    """Equal for equal rows, and opposite for opposite ones."""
    return matrix @ np.random.default_rng(0).random(matrix.shape[1])


def check_size(model: Sum) -> None:
    if (size := model.design.dense) > _MOST_COEFFICIENTS:
        pairs = zip(model.summands, model.design.spans, strict=True)
        largest = max((each for each, span in pairs if span.start < size), key=lambda summand: summand.basis.size)
        raise UnsupportedError(
            f"the terms have {size:,} coefficients, above the limit of {_MOST_COEFFICIENTS:,}; term "
            f"{largest.term.column!r} has {largest.basis.size:,}, so give it fewer labels, groups or knots"
        )


class Eigenbasis:
    """The directions in which the coefficients are free to move, as the columns of ``matrix``.

    Each belongs to a term, its ``owner`` (−1 for the constant), and the penalty is Σ lam · ``roughness`` · amount².
    """

    def __init__(self, model: Sum) -> None:
        check_size(model)
        blocks, roughness = zip(*(self._of_term(model, term) for term in range(len(model.summands))), strict=True)
        order = model.design.order
        self.model, self.roughness = model, np.concatenate([[0.0], *(roughness[term] for term in order)])
        self.matrix = model.design.joined([block.T for block in blocks], 1).T
        self.owner = np.repeat([-1, *order], [1, *(roughness[term].size for term in order)])

    @staticmethod
    def _of_term(model: Sum, term: int) -> tuple[Any, Floats]:
        check_time()
        summand, span = model.summands[term], model.design.spans[term]
        if summand.term.random:
            return summand.basis.penalty_root, np.ones(summand.basis.size)
        free = model.design.totals[span] > 0 if summand.term.basis is None else np.ones(summand.basis.size, np.bool_)
        free[model.pins(term) - span.start] = False
        directions = (
            np.eye(free.size)[:, free] if summand.term.basis else sparse.eye_array(free.size, format="csc")[:, free]
        )
        if _may_have_equalities(summand):
            cone, equal = cone_of(summand.limits)
            directions = directions @ split_space(_dense(cone[equal] @ directions))[0] if equal.any() else directions
        if not (rough_rows := summand.basis.penalty_root).shape[0] or not directions.shape[1]:
            return directions, np.zeros(directions.shape[1])
        # Rows of unlike sizes would blur which directions are straight.
        rough, sizes = _dense(rough_rows @ directions), abs(rough_rows).sum(axis=1)
        straight, bent = split_space(rough / sizes[:, None])
        _, roots, turn = linalg.svd(rough @ bent, full_matrices=False) if bent.size else (None, np.zeros(0), np.eye(0))
        return directions @ np.hstack((straight, bent @ turn.T)), np.append(np.zeros(straight.shape[1]), roots**2)


def _may_have_equalities(summand: Summand) -> bool:
    """Plain shapes of which no two are opposite have none. Their rows are then not built, which saves time."""
    for polygon in summand.polygons:
        if polygon.exact or polygon.stated.points.parts or polygon.beyond(Monotone, Curvature, Order):
            return True
        signs = {(type(own), own.curve, own.sign) for own in polygon.parts if isinstance(own, Monotone | Curvature)}
        orders = {(part.curve, part.above) for part in polygon.of(Order)}
        if any((kind, curve, -sign) in signs for kind, curve, sign in signs) or orders & {
            pair[::-1] for pair in orders
        }:
            return True
    return False


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def split_space(rows: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns for the directions that rows of order 1 do not see, and for the others."""
    _, sizes, turn = linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    rank = np.count_nonzero(sizes > 1e-10)
    return turn[rank:].T, turn[:rank].T
