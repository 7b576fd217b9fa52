"""The small solver: the best coefficients of a basis, under rows that hold both the loss and the constraints."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.long_rows import as_running_sums
from shapeqp._basis.rows import PlqRows, SparseRows
from shapeqp._clock import seconds_left
from shapeqp._errors import ConvergenceError
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.tolerances import ULPS

_MOST_STEPS = 120
_PATIENCE = 12  # steps in which the error or the mean complementarity product must halve
_MOST_ROTATIONS = 150_000_000
_WIDE, _SOLVED = 8, 1e-13  # the mean front from which normal equations are tried, and the error that ends it there
_MANY, _FAR = 1000, 1e-3
_FINE = 3e-7  # normal equations cannot resolve many rows of this size
_BATCH = 2e7  # operations between two readings of the clock


class Solution(NamedTuple):
    point: Floats
    duals: list[Floats]  # for each block, the multipliers; exactly at the end of their range where a row is slack
    error: float


def minimise(
    blocks: Sequence[PlqRows],
    start: Floats,
    orders: Sequence[Ints],
    primal_scale: float,
    dual_scale: float,
    exactly: bool = False,
    stiff: bool = False,
    warm: bool = False,
) -> Solution:
    """The optimum, from a ``start`` that may be off by about ``primal_scale``.

    The multipliers are about as large as ``dual_scale``, in units where the lightest observation has a Hessian of 1.
    Variables are eliminated in the cheapest of ``orders``. Differences of neighbours that are many or heavily weighted
    must be taken ``exactly``, and in a ``stiff`` problem the steps must become small too. At most one block is long.
    A ``warm`` start is given up if it stalls far from the optimum, where more precise steps would not help.
    """
    rows = PlqRows.join([block for block in blocks if not block.long])
    plan = min((_elimination(rows.columns, order) for order in orders), key=lambda plan: plan[-1] @ plan[-1])
    rank, columns, firsts, entered, sizes = plan
    if long := next((block for block in blocks if block.long), None):
        lasts, sums, longer, order = as_running_sums(long, start, rank.argsort())
        blocks = [*(lasts if block.long else block for block in blocks), sums]
        whole = minimise(blocks, longer, [order], primal_scale, dual_scale, exactly, stiff, warm)
        return Solution(whole.point[: start.size], whole.duals[:-1], whole.error)
    by_first, starts = firsts.argsort(kind="stable"), np.concatenate(([0], sizes.cumsum()))
    columns, coefficients = columns[by_first], rows.coefficients[by_first]
    limits, inv_weight, low, high = rows.numbers.take(by_first, axis=1)
    first, exact = np.empty(start.size), np.zeros(limits.size, np.bool_)
    first[rank] = start
    if exactly:
        exact = np.abs(np.einsum("ij->i", coefficients)) <= ULPS * np.einsum("ij->i", np.abs(coefficients))

    counts = [len(block.columns) for block in blocks]
    barrier = np.repeat([block.barrier_weight for block in blocks], counts)[by_first]
    usual = np.concatenate([np.full(len(block.columns), block.sizes) for block in blocks])[by_first]
    # Among many knots, a kink or a rise is far smaller than the values, and its slack must start so.
    least = primal_scale * (np.cbrt(usual) ** 2 if start.size > _MANY else np.ones(usual.size))
    residuals = SparseRows(columns, coefficients).of(first) - limits
    is_wide = _WIDE <= sizes.mean() < start.size / 4 and np.count_nonzero(usual < _FINE) < _MANY
    for width in (int(sizes.max()), 0) if is_wide else (0,):
        if (entries := int(sizes.sum() if width else sizes[firsts].sum())) > _MOST_ROTATIONS:
            raise ConvergenceError(
                f"so many linked curves and knots would take {24e-9 * entries:.0f} GB; use backend qp"
            )
        pattern = firsts[by_first], starts, kernels.small.fronts(entered, entered.argsort(kind="stable"), starts)
        products, point = dual_scale * primal_scale * barrier, first.copy()
        owners, signs, slack, margins, duals = _start(residuals, inv_weight, low, high, least, products)
        duals[exact & (inv_weight > 0) & stiff] = 0.0
        sides = owners, signs, slack, margins, barrier[owners]
        problem = (columns, coefficients, limits, inv_weight, exact), pattern, sides, (point, duals), width
        error = _iterate(problem, entries * (4 + sizes.mean()), stiff, start.size > _MANY and not warm)
        if error <= _SOLVED or (warm and error > _FAR) or seconds_left() <= 0:
            break
    at_end = margins <= slack
    duals[owners[at_end]] = np.where(signs > 0, low[owners], high[owners])[at_end]
    unsorted = np.empty(duals.size)
    unsorted[by_first] = duals
    ends = np.cumsum([0, *counts]).tolist()
    return Solution(point[rank], [unsorted[a:b] for a, b in pairwise(ends)], error)


def _iterate(problem: tuple[Any, Any, Any, Any, int], operations: float, stiff: bool, patient: bool) -> float:
    """Take steps of so many operations while they make progress, and return the error.

    Among thousands of knots the steps can stay short for a long time before they converge, which a ``patient`` call
    waits for.
    """
    batch = min(int(_BATCH / operations) + 1, 2 * _PATIENCE)
    steps, record, recorded, moved = 0, (np.inf, np.inf), 0, float(stiff)
    while True:
        taken, mean, error, moved = kernels.small.advance(*problem, batch, moved)
        steps += taken
        if mean < record[0] / 2 or error < record[1] / 2:
            record, recorded = (min(mean, record[0]), min(error, record[1])), steps
        most, patience = _MOST_STEPS * (1 + 2 * patient), _PATIENCE * (1 + 2 * (patient and error > _FAR))
        if taken < batch or steps >= min(most, recorded + patience) or seconds_left() <= 0:
            return float(error)


def _elimination(columns: Ints, order: Ints) -> tuple[Ints, ...]:
    """Each variable's rank, the rows' columns and first columns by rank, when each enters, and the fronts' sizes."""
    places = np.arange(order.size)
    rank = np.empty(order.size, np.int64)
    rank[order] = places
    columns = rank[columns]
    firsts, entered = np.minimum.reduce(columns.T.copy()), places.copy()
    np.minimum.at(entered, columns.ravel(), firsts.repeat(columns.shape[1]))
    return rank, columns, firsts, entered, np.bincount(entered, minlength=order.size).cumsum() - places


def _start(residuals: Floats, inv_weight: Floats, low: Floats, high: Floats, least: Floats, product: Floats) -> Any:
    """Slacks and margins whose products are about ``product``, and the multipliers that go with them."""
    lower, upper = np.flatnonzero(low > -np.inf), np.flatnonzero(high < np.inf)
    owners, signs = np.concatenate((lower, upper)), np.repeat([1.0, -1.0], [lower.size, upper.size])
    product = product[owners]
    widths, ends = (high - low)[owners], np.concatenate((low[lower], high[upper]))
    slack = np.maximum(signs * (inv_weight[owners] * ends - residuals[owners]), 0.0)
    slack += np.maximum(least[owners], 2 * product / widths)
    margins = product / slack
    total = np.bincount(owners, margins, residuals.size)[owners]
    margins *= np.where(widths < np.inf, widths / total, 1.0)
    duals = residuals / np.where(inv_weight > 0, inv_weight, np.inf)
    duals[owners] = ends + signs * margins
    return owners, signs, slack, margins, duals
