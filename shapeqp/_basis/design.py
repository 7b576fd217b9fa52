"""The design matrix of a model: a basis for each term, at the observations. Splines are the case of one term."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, ClassVar, cast

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.bases import Basis, CurveBasis, InterceptBasis, Places
from shapeqp._basis.bsplines import BandRows, BSplines
from shapeqp._basis.dense import BLOCK, DenseSquares, Gram
from shapeqp._basis.least_squares import BandedSquares, LeastSquares
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.layout import Layout
from shapeqp._model.penalties import Penalty
from shapeqp._model.rows import stencil


class Design:
    """Its coefficients are a table of this ``shape``. When that is flattened, each basis has one of the ``spans``.

    Wherever ``lams`` are given, they are in the user's units of x and there is one for each basis.
    """

    bases: Sequence[Basis]
    spans: Sequence[slice]
    shape: tuple[int, int]
    dense = 0  # how many of its coefficients have a dense Gram matrix
    described: ClassVar[str]  # for the reason why a backend of the grid declines it
    exact_rows: ClassVar[bool]  # whether the rows of its least squares are exact everywhere, and not only near a point

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def rows(self) -> SparseRows:
        raise NotImplementedError

    @property
    def grid_rows(self) -> SparseRows:
        """At the cells of the grid."""
        return self.rows

    @cached_property
    def matrix(self) -> Any:
        """The ``rows`` as a sparse matrix, in the same memory."""
        from scipy import sparse

        columns, entries = self.rows
        starts = np.arange(len(columns) + 1, dtype=columns.dtype) * columns.shape[1]
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (len(columns), self.size))

    @property
    def elimination_orders(self) -> list[Ints]:
        """Those of the coefficients that keep a factorisation sparse."""
        raise NotImplementedError

    def mix(self, coefficients: Floats) -> Floats:
        """The model at the observations."""
        return self.matrix @ coefficients.ravel()

    def spread(self, amounts: Floats) -> Floats:
        """The product of the transposed matrix with an amount for each observation."""
        return self.matrix.T @ amounts

    def joined(self, blocks: Sequence[Any], constant: int = 0) -> Any:
        """A sparse matrix on the coefficients of each basis, as one on all. ``constant`` is 1 for a row on that."""
        return blocks[0]

    def penalty_rows(self, lams: Sequence[float]) -> tuple[SparseRows, float]:
        """The penalty is this number times the squares of the rows."""
        raise NotImplementedError

    def penalty_at(self, coefficients: Floats, penalties: Sequence[Penalty], axis: Axis) -> float:
        rows, lam = self.penalty_rows([float(penalty.lam) for penalty in penalties])
        return lam * float(np.sum(rows.of(coefficients.ravel()) ** 2))

    def at(self, layout: Layout) -> Design:
        """The same bases, for observations that have moved on the grid."""
        return self

    def null_space(self, lams: Sequence[float]) -> Any:
        """Sparse columns that span the coefficients without a penalty."""
        from scipy import sparse

        pairs = zip(self.bases, lams, strict=True)
        return self.joined([basis.null_space.T if lam else sparse.eye_array(basis.size) for basis, lam in pairs], 1).T

    def least_squares(self, w: Floats, y: Floats, penalty: SparseRows) -> LeastSquares:
        """``penalty`` comes from ``penalty_rows``."""
        raise NotImplementedError


class _GridDesign(Design):
    """A value at each grid point. The layout takes those to the observations, so it needs no basis and no matrix."""

    bases, spans, shape = (), (), (0, 0)

    def penalty_at(self, coefficients: Floats, penalties: Sequence[Penalty], axis: Axis) -> float:
        (penalty,), changes, widths = penalties, np.diff(coefficients), axis.steps
        if penalty._derivative == 2:
            changes, widths = np.diff(changes / widths), (widths[:-1] + widths[1:]) / 2
        return float(penalty.lam) * float(np.sum(np.abs(changes) ** penalty._power / widths ** (penalty._power - 1)))


GRID = _GridDesign()


class SplineDesign(Design):
    """The splines of all curves at their observations. Its rows are a band, and it has no constant."""

    described, exact_rows = "the curves are splines", True

    def __init__(self, splines: BSplines, layout: Layout) -> None:
        self.splines, self.layout, self.shape = splines, layout, (layout.shape[0], splines.size)
        self.bases, self.spans = [CurveBasis(splines, self.shape[0])], [slice(0, self.size)]

    @cached_property
    def band(self) -> BandRows:
        layout, count = self.layout, self.shape[0]
        firsts, rows = self.splines.at(layout.axis.positions[layout.all_columns])
        if layout.shared and count > 1:
            firsts, rows = np.tile(firsts, count), np.tile(rows, (count, 1))
        for curve in range(1, count):
            firsts[layout.span(curve)] += curve * self.splines.size
        return BandRows(firsts, rows)

    @cached_property
    def rows(self) -> SparseRows:
        return self.band.sparse_rows(self.splines.size)

    @property
    def grid_rows(self) -> SparseRows:
        return self.splines.at(self.layout.axis.positions).repeated(*self.shape)

    @property
    def elimination_orders(self) -> list[Ints]:
        """Curve after curve, and along x through all curves."""
        return [np.arange(self.size), np.arange(self.size).reshape(self.shape).T.ravel()][: self.shape[0]]

    def at(self, layout: Layout) -> Design:
        return self if layout is self.layout else SplineDesign(self.splines, layout)

    def mix(self, coefficients: Floats) -> Floats:
        return self.band.mix(coefficients)

    def spread(self, amounts: Floats) -> Floats:
        kernels.bands.spread(*self.band, amounts, totals := np.zeros(self.size))
        return totals

    def penalty_rows(self, lams: Sequence[float]) -> tuple[SparseRows, float]:
        root = self.splines.roughness_root
        return self.splines.as_rows(root if lams[0] else root[:0], self.shape[0]), lams[0] / self.bases[0].per_lam

    def least_squares(self, w: Floats, y: Floats, penalty: SparseRows | None = None) -> BandedSquares:
        return BandedSquares(self.splines, self.band, self.shape[0], w, y)


class SumDesign(Design):
    """A constant, and then the terms in some ``order``.

    The largest random term comes last. No row has two of its intercepts, so its block of the Gram matrix is diagonal.
    """

    described, exact_rows = "this is a sum of terms", False

    def __init__(self, bases: Sequence[Basis], places: Sequence[Places], extended: bool = False) -> None:
        self.bases, self._places, self._extended = bases, places, extended
        self._penalty_rows: dict[tuple[float, ...], SparseRows] = {}
        random = [term for term, basis in enumerate(bases) if isinstance(basis, InterceptBasis)]
        last = max(random, key=lambda term: bases[term].size, default=None)
        self.order = sorted(range(len(bases)), key=lambda term: term == last)
        ends = [*accumulate((bases[term].size for term in self.order), initial=1)]
        self.spans = [slice(ends[place], ends[place + 1]) for place in np.argsort(self.order)]
        self.shape, self.dense = (1, ends[-1]), ends[-1 if last is None else -2]

    @property
    def elimination_orders(self) -> list[Ints]:
        return [np.roll(np.arange(self.size), -self.dense)]

    @cached_property
    def rows(self) -> SparseRows:
        shape = self._places[0].x[0].size, 1 + sum(basis.width for basis in self.bases)
        columns, entries = np.empty(shape, np.int32 if shape[0] * shape[1] < 2**31 else np.int64), np.empty(shape)
        for first in range(0, shape[0], BLOCK):
            block, start = slice(first, first + BLOCK), 1
            columns[block, 0], entries[block, 0] = 0, 1.0
            for term in self.order:
                basis, places, span = self.bases[term], self._places[term], self.spans[term]
                own = slice(start, start := start + basis.width)
                columns[block, own], entries[block, own] = basis.rows(places.take(block), self._extended).shifted(
                    span.start
                )
        return SparseRows(cast(Ints, columns), entries)

    @cached_property
    def totals(self) -> Floats:
        """The sum of each column, which is about how many observations its coefficient has."""
        return self.spread(np.ones(self.matrix.shape[0]))

    def best_observed(self, term: int, curves: int = 1) -> Ints:
        """That coefficient of a term, or of each of its curves."""
        totals = self.totals[self.spans[term]].reshape(curves, -1)
        return self.spans[term].start + np.arange(curves) * totals.shape[1] + totals.argmax(axis=1)

    def joined(self, blocks: Sequence[Any], constant: int = 0) -> Any:
        from scipy import sparse

        blocks = [sparse.csr_array(np.ones((constant, 1))), *(blocks[term] for term in self.order)]
        return sparse.csr_array(sparse.block_diag(blocks, format="csr"))

    def penalty_rows(self, lams: Sequence[float]) -> tuple[SparseRows, float]:
        if (key := tuple(lams)) not in self._penalty_rows:  # each of Newton's steps asks for the same
            roots = [
                np.sqrt(lam / basis.per_lam) * basis.penalty_root if lam else basis.penalty_root[:0]
                for basis, lam in zip(self.bases, lams, strict=True)
            ]
            self._penalty_rows = {key: SparseRows.of_matrix(self.joined(roots))}
        return self._penalty_rows[key], float(any(lams))

    def gram(self, weights: Floats) -> Gram:
        """The matrix of weighted least squares."""
        dense, width = self.dense, self.rows.columns.shape[1] - (self.dense < self.size)
        total, size = np.zeros((dense, dense)), max(BLOCK, dense**2 // 8)
        for first in range(0, weights.size, size):  # sums of blocks lose fewer digits
            block, part = slice(first, first + size), np.zeros_like(total)
            columns, entries = self.rows.take((block, slice(width)))
            kernels.bands.add_products(
                np.ascontiguousarray(columns), np.ascontiguousarray(entries), weights[block], part
            )
            total += part
        corner = np.triu(total) + np.triu(total, 1).T
        if dense == self.size:
            return Gram(corner, np.zeros((0, dense)), np.zeros(0))
        labels = stencil([self.rows.columns[:, -1] - dense], [weights], self.size - dense).T.tocsr()
        return Gram(corner, (labels @ self.matrix)[:, :dense].toarray(), labels.sum(axis=1))

    def least_squares(self, w: Floats, y: Floats, penalty: SparseRows | None = None) -> DenseSquares:
        return DenseSquares(self.matrix, self.gram(w), w, y, penalty)
