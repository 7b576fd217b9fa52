"""The degrees of freedom of a fit: the trace of its hat matrix, with the constraints that bind taken as equalities.

Under least squares that is Σ ∂fᵢ/∂yᵢ, as in Meyer and Woodroofe (2000). For an isotonic fit it counts the blocks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from shapeqp._basis.dense import BLOCK
from shapeqp._basis.design import SumDesign
from shapeqp._basis.regression import eigh
from shapeqp._canonical.structure import Structure
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.arrays import Flags, Floats, Ints, rows_by_code, sums_by
from shapeqp._model.parts import Part, Turn
from shapeqp._model.penalties import Penalty
from shapeqp._model.rows import LinearRows, largest_entries, stencil
from shapeqp._model.shapes import Curvature, Monotone
from shapeqp._model.tolerances import ULPS
from shapeqp._smoothing.eigenbasis import split_space

Kind = TypeVar("Kind", bound=Structure)

_MOST_DENSE = 4001  # coefficients that must be factorised together: as many as an additive model may have
_ROUNDING = 1e-11  # a smaller share of a row or of the Hessian is taken for 0


class Face(NamedTuple):
    """The coefficients can move along those combinations of the sparse ``columns`` that the ``rows`` take to 0."""

    columns: Any
    rows: Any

    def pinned(self, curves: int) -> Face:
        """For a term whose level, or that of each of so many curves, is in another: a coefficient of each is held."""
        if (np.abs(self.rows.sum(axis=1)) > 1e-8 * largest_entries(self.rows)).any():  # the rows settle it already
            return self
        size = self.rows.shape[1]
        pins = stencil([np.arange(0, size, size // curves)], [1.0], size)
        return self._replace(rows=sparse.vstack((self.rows, pins), format="csr"))

    def directions(self) -> Any:
        """Sparse columns that span those moves. Rows that tie two values or hold one need no factorisation."""
        columns, rows = self.columns, _product(self.rows, self.columns)
        sizes = np.diff(rows.indptr)
        is_tie = (sizes == 2) & (np.abs(rows.sum(axis=1)) < 1e-6)
        ties = rows[is_tie].indices.reshape(-1, 2).T
        count, blocks = connected_components(sparse.coo_array((ties[0] >= 0, ties), (rows.shape[1],) * 2), False)
        free = np.setdiff1d(np.arange(count), blocks[rows[sizes == 1].indices])
        pooled = stencil([blocks], [1.0], count)[:, free]
        columns, rows = columns @ pooled, _product(rows[~is_tie & (sizes > 1)], pooled)
        alone, groups = _groups(abs(rows).T @ abs(rows), np.bincount(rows.indices, minlength=free.size) > 0)
        parts = [columns[:, alone]]
        for group in groups:
            own = rows[:, group]
            null_space = split_space(own[np.diff(own.indptr) > 0].toarray())[0]
            parts.append(columns[:, group] @ sparse.csr_array(null_space))
        return sparse.csr_array(sparse.hstack(parts, format="csr"))


def with_turns_placed(structure: Kind, values: Floats) -> Kind:
    """With the convex parts that hold if each free peak or inflection stays where it is."""

    def placed(part: Part) -> Sequence[Part]:
        if not isinstance(part, Turn):
            return [part]
        place = part.place(structure.axis, structure.vertices(values))
        return part.between(place, place)

    parts = (own for part in structure.parts for own in placed(part))
    return structure.with_parts(part for part in parts if not part.is_empty(structure.axis.size))


def face_of_coefficients(rows: LinearRows, coefficients: Floats, tolerance: float) -> Face:
    binding = rows.matrix[_bind(rows, coefficients.ravel(), tolerance)]
    return Face(sparse.eye_array(coefficients.size, format="csr"), sparse.csr_array(binding))


def face_on_grid(structure: Structure, values: Floats, penalty: Penalty | None, tolerance: float) -> Face:
    """Its columns are hat functions, which have no kink where a curve is held straight."""
    (count, size), parts = structure.shape, list(with_turns_placed(structure, values).parts)
    if penalty and penalty.lam and penalty._power == 1:  # a step or a kink that is 0 stays so
        parts += [(Monotone, Curvature)[penalty._derivative - 1](None, curve, 0, size, 1) for curve in range(count)]
    slopes, is_knot, blocks = _slopes(structure), np.ones(values.size, np.bool_), [sparse.csr_array((0, values.size))]
    for part in parts:
        rows = part.rows(structure.shape)
        rows = rows._replace(matrix=rows.matrix @ slopes) if rows.on_slopes else rows
        binding = _bind(rows, values.ravel(), tolerance)
        if isinstance(part, Curvature):
            is_knot[part.cells(size)[1:-1][binding]] = False
        else:
            blocks.append(rows.matrix[binding])
    knots, x = np.flatnonzero(is_knot), np.tile(np.append(0.0, structure.axis.steps.cumsum()), count)
    before = is_knot.cumsum() - 1
    after = np.minimum(before + 1, knots.size - 1)
    along = (x - x[knots[before]]) / np.where(is_knot, 1.0, x[knots[after]] - x[knots[before]])
    return Face(stencil([before, after], [1 - along, along], knots.size), sparse.vstack(blocks, format="csr"))


def roughness_root(structure: Structure) -> Any:
    """Rows on the grid whose squares add up to the integral that ``Roughness`` takes."""
    (count, size), steps = structure.shape, structure.axis.steps
    firsts = (size * np.arange(count)[:, None] + np.arange(size - 2)).ravel()
    weights = np.tile(np.sqrt(2 / (steps[:-1] + steps[1:])), count)
    return stencil([firsts, firsts + 1], [-weights, weights], count * size) @ _slopes(structure)


def dof_of_curves(face: Face, matrix: Any, weights: Floats, root: Any) -> Floats:
    """The share of each coefficient. ``matrix`` is the design, and the squares of ``root`` are the penalty."""
    gram, directions = sparse.csr_array(matrix.T * weights @ matrix), face.directions()
    return _diagonal(directions, _inverse_hessian(directions, gram, root), gram)


def dof_of_terms(faces: Sequence[Face], design: SumDesign, weights: Floats, lams: Sequence[float]) -> Floats:
    """That of each term, beside 1 for the constant. The intercepts of the largest random term are eliminated first."""
    (corner, side, tail), dense = design.gram(weights), design.dense
    tail = tail + (lam := lams[design.order[-1]])
    intercepts = side / tail[:, None]  # how they follow the other coefficients
    gram = sparse.csr_array(corner - side.T @ intercepts)
    directions = design.joined([face.directions().T for face in faces], 1).T.tocsr()
    directions = directions[:dense, : directions.shape[1] - tail.size]
    inverse = _inverse_hessian(directions, gram, design.penalty_rows(lams)[0].matrix(design.size)[:, :dense])
    shares = np.append(_diagonal(directions, inverse, gram), 1 - lam / tail)
    if tail.size:
        shares[-1] -= lam * _diagonal(directions, inverse, sparse.csr_array(intercepts.T @ intercepts)).sum()
    return np.array([shares[span].sum() for span in design.spans])


def _inverse_hessian(directions: Any, gram: Any, root: Any) -> Any:
    """A generalised inverse, for the amounts of the directions."""
    gram, root = sparse.csr_array(directions.T @ gram @ directions), sparse.csr_array(root @ directions)
    links, is_penalised = abs(gram) + abs(root).T @ abs(root), sums_by(root.indices, root.data**2, root.shape[1]) > 0
    alone, groups = _groups(links, (np.diff(sparse.csr_array(links).indptr) > 1) | is_penalised)
    diagonal = gram.diagonal()[alone]
    blocks, order = [sparse.diags_array(1 / np.where(diagonal > 0, diagonal, np.inf))], [alone]
    for group in groups:
        # The penalty is made diagonal. Or else a large one would drown the data on its null space in rounding.
        turn, penalty, rough = np.eye(group.size), np.zeros(group.size), np.flatnonzero(is_penalised[group])
        if rough.size:
            own = root[:, group[rough]]
            _, roots, right = np.linalg.svd(np.linalg.qr(own[np.diff(own.indptr) > 0].toarray(), "r"))
            turn[np.ix_(rough, rough)], penalty[rough[: roots.size]] = right.T, roots**2
        hessian = turn.T @ (gram[group][:, group] @ turn) + np.diag(penalty)
        sizes = np.sqrt(np.where(hessian.diagonal() > 0, hessian.diagonal(), np.inf))
        values, vectors = eigh(hessian / sizes / sizes[:, None])
        inverse_root = turn / sizes @ vectors[:, values > _ROUNDING] / np.sqrt(values[values > _ROUNDING])
        blocks.append(sparse.csr_array(inverse_root @ inverse_root.T))
        order.append(group)
    back = np.concatenate(order).argsort()
    return sparse.csr_array(sparse.block_diag(blocks, format="csr"))[back][:, back]


def _diagonal(directions: Any, inverse: Any, matrix: Any) -> Floats:
    """Of ``directions @ inverse @ directions.T @ matrix``."""
    moved, starts = sparse.csr_array(matrix @ directions), range(0, directions.shape[0], 4 * BLOCK)
    pieces = (slice(start, start + starts.step) for start in starts)
    return np.concatenate([((directions[rows] @ inverse) * moved[rows]).sum(axis=1) for rows in pieces])


def _groups(links: Any, chosen: Flags) -> tuple[Ints, Iterator[Ints]]:
    """The columns that are not chosen, and the connected groups of those that are."""
    members = np.flatnonzero(chosen)
    codes = connected_components(sparse.csr_array(links)[members][:, members], False)[1]
    if (largest := np.bincount(codes).max(initial=0)) > _MOST_DENSE:
        raise UnsupportedError(f"they need a dense matrix for {largest:,} values; those of a Spline are quick")
    return np.flatnonzero(~chosen), (members[own] for own in (rows_by_code(codes) if members.size else ()))


def _bind(rows: LinearRows, values: Floats, tolerance: float) -> Flags:
    """The rows that are at a limit, if each value may be off by the tolerance."""
    level, allowed = rows.matrix @ values, abs(rows.matrix) @ (tolerance + ULPS * np.abs(values))
    return np.minimum(np.abs(level - rows.lower), np.abs(rows.upper - level)) <= allowed


def _product(rows: Any, columns: Any) -> Any:
    """Without the entries that cancel to rounding, and with a largest entry of 1 in each row."""
    product, noise = sparse.csr_array(rows @ columns), 1e-3 * _ROUNDING * abs(rows).sum(axis=1)
    product.data *= np.abs(product.data) > noise.repeat(np.diff(product.indptr))
    product.eliminate_zeros()
    product.data /= largest_entries(product).repeat(np.diff(product.indptr))
    return product


def _slopes(structure: Structure) -> Any:
    """From the values on the grid to the slope after each. That after the last of a curve is 0."""
    count, size = structure.shape
    cells, rates = np.arange(count * size), np.tile(np.append(1 / structure.axis.steps, 0.0), count)
    return stencil([cells, np.minimum(cells + 1, cells[-1])], [-rates, rates], cells.size)
