"""The bases of a term. Fitting knows no more of one than its rows at some places and the root of its penalty."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from shapeqp._basis.bsplines import BSplines
from shapeqp._basis.rows import SparseRows
from shapeqp._cached import cached_property
from shapeqp._model.data.arrays import Ints


class Places(NamedTuple):
    """Where a basis is read: the positions along each of its columns, and which of several curves is meant."""

    x: tuple[Any, ...]
    curves: Ints | None = None

    def take(self, rows: slice | Ints) -> Places:
        return Places(tuple(own[rows] for own in self.x), None if self.curves is None else self.curves[rows])


class Basis:
    """Its coefficients are a table of this ``shape``, flattened, and each of its rows has ``width`` entries."""

    shape: tuple[int, int]
    width: int
    per_lam = 1.0  # the user's lam over that of ``penalty_root``

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def rows(self, places: Places, extended: bool = False) -> SparseRows:
        """Beyond the data: see ``BSplines.within``."""
        raise NotImplementedError

    @cached_property
    def penalty_root(self) -> Any:
        """Sparse rows whose squares add up to the penalty, for columns that are scaled to a range of 1."""
        raise NotImplementedError

    @property
    def null_space(self) -> Any:
        """Sparse columns that span the coefficients without a penalty."""
        raise NotImplementedError


class CurveBasis(Basis):
    """So many splines on the same knots, penalised by ∫ f″²."""

    def __init__(self, splines: BSplines, count: int) -> None:
        self.splines, self.shape, self.width = splines, (count, splines.size), splines.degree + 1

    @property
    def per_lam(self) -> float:  # type: ignore[override]
        return self.splines.span**3

    def rows(self, places: Places, extended: bool = False) -> SparseRows:
        rows = self.splines.within(places.x[0], extended)
        return rows if places.curves is None else rows.shifted(places.curves[:, None] * self.shape[1])

    @cached_property
    def penalty_root(self) -> Any:
        return self.splines.as_rows(self.splines.roughness_root, self.shape[0]).matrix(self.size)

    @property
    def null_space(self) -> Any:
        """For each curve a constant, and a line that rises by 1."""
        from scipy import sparse

        line = np.append(0.0, self.splines.steps.cumsum()) / self.splines.span
        return sparse.kron(sparse.eye_array(self.shape[0]), np.column_stack((np.ones(line.size), line)), format="csr")


class GridBasis(CurveBasis):
    """A value at each x or label: broken lines with a knot at every one, and no penalty."""

    per_lam = 1.0

    @cached_property
    def penalty_root(self) -> Any:
        from scipy import sparse

        return sparse.csr_array((0, self.size))


class TensorBasis(Basis):
    """A surface in the products of two sets of splines, penalised by ∫∫ f_aa² + f_bb²."""

    def __init__(self, first: BSplines, second: BSplines) -> None:
        self._margins = CurveBasis(first, 1), CurveBasis(second, 1)
        self.shape, self.width = (first.size, second.size), (first.degree + 1) * (second.degree + 1)

    def rows(self, places: Places, extended: bool = False) -> SparseRows:
        first, second = (each.splines.within(x, extended) for each, x in zip(self._margins, places.x, strict=True))
        return first.times(second, self.shape[1])

    @cached_property
    def penalty_root(self) -> Any:
        from scipy import sparse

        rough = [each.penalty_root for each in self._margins]
        level = [each.splines.as_rows(each.splines.unit.root).matrix(each.size) for each in self._margins]
        blocks = sparse.kron(rough[0], level[1], format="csr"), sparse.kron(level[0], rough[1], format="csr")
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    @property
    def null_space(self) -> Any:
        from scipy import sparse

        return sparse.kron(*(each.null_space for each in self._margins))


class InterceptBasis(Basis):
    """An intercept for each of some sorted ``keys``, and a last one for any other; penalised by their squares."""

    width = 1

    def __init__(self, keys: Ints) -> None:
        self.keys, self.shape = keys, (1, keys.size + 1)

    def rows(self, places: Places, extended: bool = False) -> SparseRows:
        nearest = self.keys[:-1].searchsorted(places.x[0])
        columns = np.where(self.keys[nearest] == places.x[0], nearest, self.keys.size)
        return SparseRows(columns[:, None], np.ones((columns.size, 1)))

    @cached_property
    def penalty_root(self) -> Any:
        from scipy import sparse

        return sparse.eye_array(self.size, format="csr")

    @property
    def null_space(self) -> Any:
        return self.penalty_root[:, :0]
