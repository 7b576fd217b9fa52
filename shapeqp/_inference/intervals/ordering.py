"""Limits of a sum that are monotone and ordered as its terms are.

The mean at a row is at least that at any row below it, so it takes the best lower limit of those; and so for the upper.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from shapeqp._basis.bases import CurveBasis, Places
from shapeqp._basis.dense import BLOCK
from shapeqp._basis.design import SumDesign
from shapeqp._basis.rows import SparseRows
from shapeqp._canonical.additive.sum import Sum
from shapeqp._canonical.additive.summand import Summand
from shapeqp._inference.uncertainty import Uncertainty, Wald
from shapeqp._model.data.arrays import Flags, Floats, Ints
from shapeqp._model.shapes import Monotone
from shapeqp._smoothing.eigenbasis import cone_of, fingerprints

_MOST_ORDERED = 500  # labels or groups
_MARGIN = 1.2  # for what happens between two stops


class _Scan(NamedTuple):
    """One way in which a row can move within a term: along one of its columns, or from curve to curve.

    The term's coefficients are a table of ``cells``. Moving mixes its columns, as ``along`` says for some positions,
    and its rows stay mixed as ``across`` says. ``below`` tells for some places which of the ``stops`` lie below them,
    or with the sign −1 above. ``axis`` is the column that moves, or None for the curve.
    """

    term: int
    axis: int | None
    cells: Ints
    stops: Any
    along: Callable[[Any], SparseRows]
    across: Callable[[Places], SparseRows]
    below: Callable[[Places, Any, int], Flags]
    windows: Sequence[tuple[int | None, float, float, int]] = ()  # the curve, the ends and the sign of each


def ordered_limits(
    model: Sum,
    uncertainty: Uncertainty,
    places: dict[int, Places],
    matrix: Any,
    less: Floats,
    wald: Wald,
    quantiles: Floats,
) -> Floats:
    """``matrix`` has the rows at the ``places`` of some terms. From each, the row ``less`` is taken."""
    scans = sorted((scan for term in places for scan in _scans(model, term)), key=lambda scan: not scan.windows)
    scanners = [_Scanner(scan, uncertainty, less, quantiles.max(initial=0.0)) for scan in scans]
    scanners = [scanner for scanner in scanners if scanner.scan.stops.size]
    limits = wald.estimate + quantiles * np.array([-wald.error, wald.error])
    for side, sign in enumerate((1, -1) if scanners else ()):
        may_gain: Any = np.array(
            [scanner.may_gain(places[scanner.scan.term], sign * quantiles) for scanner in scanners]
        )
        chosen = np.lexsort(may_gain)  # so that the rows of one block need the same few scans
        chosen = chosen[may_gain.any(axis=0)[chosen]]
        for start in range(0, chosen.size, BLOCK):
            rows = chosen[start : start + BLOCK]
            own = {term: each.take(rows) for term, each in places.items()}
            moved, estimate, variance = matrix[rows], wald.estimate[rows], wald.error[rows] ** 2
            for scanner in compress(scanners, may_gain[:, rows].any(axis=1)):
                moved, estimate, variance = scanner.best(own, moved, estimate, variance, sign * quantiles[rows])
            limits[side, rows] = estimate - sign * quantiles[rows] * np.sqrt(variance)
    for scan in (scanner.scan for scanner in scanners):
        _close_gaps(scan, model.design, places[scan.term], matrix, limits)
    return limits


class _Scanner:
    def __init__(self, scan: _Scan, uncertainty: Uncertainty, less: Floats, quantile: float) -> None:
        root, self._means = uncertainty.root[scan.cells], uncertainty.mean[scan.cells]
        self._less = root @ (less @ uncertainty.root)
        self._covariance = uncertainty.root @ root.reshape(-1, root.shape[2]).T
        at_stops = scan.along(scan.stops).matrix(scan.cells.shape[1]).toarray()
        moves, kept = at_stops @ root, np.ones(scan.stops.size, np.bool_)
        if scan.windows:  # no limit turns where the term changes by more than its error can
            changes = np.abs(np.diff(self._means @ at_stops.T))
            unsure = (changes < _MARGIN * quantile * np.linalg.norm(np.diff(moves, axis=1), axis=2)).any(axis=0)
            kept = np.append(unsure, False) | np.append(False, unsure)
        # The errors at two places differ by at most this.
        self._apart = 2 * _MARGIN * np.linalg.norm(moves - moves.mean(axis=1, keepdims=True), axis=2).max()
        self._mean, self._ends = uncertainty.mean, scan.stops[[0, -1]]
        self.scan, self._at_stops = scan._replace(stops=scan.stops[kept]), at_stops[kept]
        self._stops_own = np.einsum("amr,bmr->abm", moves[:, kept], moves[:, kept], optimize=True)

    def may_gain(self, places: Places, quantiles: Floats) -> Flags:
        """The rows for which some stop has so nearly the same mean that its limit could be the better one."""
        scan, sign, found = self.scan, 1 if quantiles[0] > 0 else -1, np.empty(quantiles.size, np.bool_)
        at_stops = self._means @ self._at_stops.T
        for start in range(0, quantiles.size, BLOCK):
            own = places.take(rows := slice(start, start + BLOCK))
            lines, shares = scan.across(own)
            gains = np.einsum("nk,nkm->nm", shares, at_stops[lines]) - _rows(scan, own).of(self._mean)[:, None]
            near = sign * gains > -np.abs(quantiles[rows, None]) * self._apart
            found[rows] = (near & scan.below(own, scan.stops, sign)).any(axis=1)
        if scan.axis is not None:  # beyond the data the errors grow without bound
            found |= (places.x[scan.axis] < self._ends[0]) | (places.x[scan.axis] > self._ends[1])
        return found

    def best(
        self, places: dict[int, Places], matrix: Any, estimate: Floats, variance: Floats, quantiles: Floats
    ) -> tuple[Any, Floats, Floats]:
        """The rows, each moved to the stop with its best limit, and their estimates and variances."""
        scan, count, sign = self.scan, estimate.size, 1 if quantiles[0] > 0 else -1
        own, (height, width) = places[scan.term], scan.cells.shape
        position: Any = own.curves if scan.axis is None else own.x[scan.axis]
        (lines, shares), here = scan.across(own), scan.along(position).matrix(width).toarray()
        term = SparseRows(scan.cells[lines].reshape(count, -1), (shares[..., None] * here[:, None]).reshape(count, -1))
        rest = matrix - (current := term.matrix(matrix.shape[1]))

        def across(table: Floats) -> Floats:
            picked = table.reshape(count, height, width)[np.arange(count)[:, None], lines]
            return np.einsum("nk,nka->na", shares, picked)

        crossed = across(rest @ self._covariance - self._less.ravel())
        means = np.einsum("nk,nka->na", shares, self._means[lines])
        base = variance - np.sum((2 * crossed + across(current @ self._covariance)) * here, axis=1)
        stops_own = np.einsum("nk,nl,nklm->nm", shares, shares, self._stops_own[lines[:, :, None], lines[:, None]])
        variances = (base[:, None] + 2 * crossed @ self._at_stops.T + stops_own).clip(0.0)
        estimates = (estimate - np.sum(means * here, axis=1))[:, None] + means @ self._at_stops.T
        limits = np.where(
            scan.below(own, scan.stops, sign), sign * (estimates - quantiles[:, None] * np.sqrt(variances)), -np.inf
        )
        best = np.arange(count), limits.argmax(axis=1)
        moves = limits[best] > sign * (estimate - quantiles * np.sqrt(variance))
        position = np.where(moves, scan.stops[best[1]], position)
        x = tuple(position if axis == scan.axis else each for axis, each in enumerate(own.x))
        places[scan.term] = Places(x, position if scan.axis is None else own.curves)
        matrix = rest + _rows(scan, places[scan.term]).matrix(matrix.shape[1])
        return matrix, np.where(moves, estimates[best], estimate), np.where(moves, variances[best], variance)


def _rows(scan: _Scan, places: Places) -> SparseRows:
    along = scan.along(places.curves if scan.axis is None else places.x[scan.axis])
    columns, entries = scan.across(places).times(along, scan.cells.shape[1])
    return SparseRows(scan.cells.ravel()[columns], entries)


def _close_gaps(scan: _Scan, design: SumDesign, places: Places, matrix: Any, limits: Floats) -> None:
    """The search for a row's best limit can fall a little short. Rows that differ only in this scan make that good."""
    others = np.ones(design.size)
    others[design.spans[scan.term]] = 0
    keys = [
        matrix @ (others * np.random.default_rng(0).random(others.size)),
        fingerprints(scan.across(places).matrix(len(scan.cells))),
    ]
    x: Any = places.curves if scan.axis is None else places.x[scan.axis]
    if not scan.windows:
        groups, own = np.unique(keys, axis=1, return_inverse=True)[1].ravel(), x.astype(np.int64)
        for side, sign in enumerate((1, -1)):
            table = np.full((groups.max() + 1, scan.stops.size), -np.inf)
            np.maximum.at(table, (groups, own), sign * limits[side])
            limits[side] = sign * np.where(scan.below(places, scan.stops, sign), table[groups], -np.inf).max(axis=1)
    for curve, low, high, way in scan.windows:
        rows = np.flatnonzero((x >= low) & (x <= high) & (curve is None or places.curves == curve))
        rows = rows[np.lexsort((way * x[rows], keys[0][rows], keys[1][rows]))]
        groups = np.append(0, np.cumsum((np.diff(keys[0][rows]) != 0) | (np.diff(keys[1][rows]) != 0)))[: rows.size]
        for side, sign in enumerate((1, -1)):
            values, ranks = np.unique(sign * limits[side, rows[::sign]], return_inverse=True)
            offsets = sign * groups[::sign] * values.size
            limits[side, rows[::sign]] = sign * values[np.maximum.accumulate(ranks + offsets) - offsets]


def _scans(model: Sum, term: int) -> Iterator[_Scan]:
    summand = model.summands[term]
    if summand.term.random:
        return
    cells = model.design.spans[term].start + np.arange(summand.basis.size).reshape(summand.basis.shape)
    bases = [CurveBasis(polygon.basis, 1) for polygon in summand.polygons]

    def along(axis: int) -> Callable[[Any], SparseRows]:
        return lambda x: bases[axis].rows(Places((x,)), extended=True)

    def across(axis: int) -> Callable[[Places], SparseRows]:
        return lambda places: along(axis)(places.x[axis])

    def of_curves(places: Places) -> SparseRows:
        return _picked(np.zeros(places.x[0].size, np.int64) if places.curves is None else places.curves)

    for axis, polygon in enumerate(summand.polygons):
        table = cells.T if summand.is_surface and not axis else cells
        other = across(1 - axis) if summand.is_surface else of_curves
        if (
            summand.covariates.x[axis].labels is not None
            and (order := _order(summand, cells - cells.min())) is not None
        ):
            stops = polygon.basis.breaks
            yield _Scan(term, axis, table, stops, along(axis), other, _by_order(order, lambda places: places.x[0]))
        elif windows := _windows(summand, axis):
            stops = polygon.basis.mesh(2 if summand.term.basis else 1)
            yield _Scan(term, axis, table, stops, along(axis), other, _by_windows(windows, axis), windows)
    alone = summand.term.by is not None and sum(each.term.by == summand.term.by for each in model.summands) == 1
    if alone and (order := _order(summand, (cells - cells.min()).T)) is not None:
        below = _by_order(order, lambda places: places.curves)
        yield _Scan(term, None, cells.T, np.arange(len(cells)), _picked, across(0), below)


def _picked(numbers: Ints) -> SparseRows:
    return SparseRows(numbers[:, None], np.ones((numbers.size, 1)))


def _windows(summand: Summand, axis: int) -> list[tuple[int | None, float, float, int]]:
    structure = summand.polygons[axis].on_grid
    ends = np.concatenate(([-np.inf], structure.axis.positions[1:-1], [np.inf]))
    return [
        (part.curve if len(structure.names) > 1 else None, ends[part.start], ends[part.stop - 1], part.sign)
        for part in structure.of(Monotone)
        if part.stop - part.start > 1
    ]


def _by_windows(windows: Sequence[Any], axis: int) -> Callable[[Places, Any, int], Flags]:
    def below(places: Places, stops: Floats, sign: int) -> Flags:
        x = places.x[axis]
        found = np.zeros((x.size, stops.size), np.bool_)
        for curve, low, high, way in windows:
            rows = (x >= low) & (x <= high) & (curve is None or places.curves == curve)
            found[rows] |= (stops >= low) & (stops <= high) & (sign * way * (x[rows, None] - stops) >= 0)
        return found

    return below


def _by_order(order: Flags, numbers: Callable[[Places], Any]) -> Callable[[Places, Any, int], Flags]:
    return lambda places, _, sign: (order.T if sign > 0 else order)[np.nan_to_num(numbers(places)).astype(np.int64)]


def _order(summand: Summand, table: Ints) -> Flags | None:
    """Whether each column of a table of coefficients lies below each other in all rows; None if none does."""
    cone, (height, width) = cone_of(summand.limits)[0], table.shape
    pairs = cone[np.diff(cone.indptr) == 2]
    if width > _MOST_ORDERED or not pairs.shape[0]:
        return None
    ends = np.take_along_axis(pairs.indices.reshape(-1, 2), pairs.data.reshape(-1, 2).argsort(axis=1), axis=1)
    rows, columns = np.divmod(table.ravel().argsort()[np.unique(ends, axis=0)], width)
    columns = columns[rows[:, 0] == rows[:, 1]]
    edges = sparse.csr_array((np.ones(len(columns)), columns.T), shape=(width, width)) >= height
    return np.isfinite(csgraph.shortest_path(edges.toarray(), unweighted=True)) if edges.nnz else None
