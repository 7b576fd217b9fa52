"""Custom fits, and the same models written by hand for cvxpy. All data are simulated."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import cvxpy as cp
import numpy as np

import shapeqp as sq
from benchmarks.timing import Pair


def curved(curves: int, points: int, own_x: bool = False, noise: float = 0.1) -> tuple[np.ndarray, np.ndarray]:
    """x uniform at random on [0, 1], and y = √x·(1 + 0.02k) + N(0, noise²) for curve k."""
    random = np.random.default_rng(0)
    x = random.random((curves, points) if own_x else points)
    return x, np.sqrt(x) * (1 + 0.02 * np.arange(curves)[:, None]) + random.normal(0, noise, (curves, points))


def _by_hand(x: np.ndarray, y: np.ndarray, state: Callable, loss: Callable = cp.sum_squares, origin: bool = False):
    """``state`` gets the curves and their slopes, and gives the constraints."""
    grid = np.unique(np.append(x, [0.0] * origin))
    columns = np.broadcast_to(grid.searchsorted(x), y.shape)
    curves = [cp.Variable(grid.size) for _ in y]
    slopes = [cp.Variable(grid.size - 1) for _ in y]  # dividing by the steps instead makes Clarabel fail
    links = [cp.diff(f) == cp.multiply(np.diff(grid), s) for f, s in zip(curves, slopes, strict=True)]
    objective = sum(loss(f[at] - row) for f, at, row in zip(curves, columns, y, strict=True))
    cp.Problem(cp.Minimize(objective), links + state(curves, slopes)).solve(solver="CLARABEL", time_limit=120.0)
    return [f.value[at] for f, at in zip(curves, columns, strict=True)]


def _concave_chain(curves: list, slopes: list) -> list:
    shapes = [constraint for f, s in zip(curves, slopes, strict=True) for constraint in (s >= 0, cp.diff(s) <= 0)]
    return shapes + [low <= high for low, high in pairwise(curves)]


def saturating() -> Pair:
    x, y = curved(1, 20_000)
    shape = [sq.Increasing(), sq.Concave(), sq.Bounded(lower=0, upper=0.95), sq.Through(x=0, y=0)]

    def state(curves: list, slopes: list) -> list:
        return [*_concave_chain(curves, slopes), curves[0] >= 0, curves[0] <= 0.95, curves[0][0] == 0]

    return lambda: sq.fit(y, shape, x=x).fitted, lambda: _by_hand(x, y, state, origin=True)


def concave_chain(points: int, own_x: bool = False, noise: float = 0.1) -> Pair:
    x, y = curved(3, points, own_x, noise)
    return lambda: sq.fit(y, [sq.Chain(), sq.Concave()], x=x).fitted, lambda: _by_hand(x, y, _concave_chain)


def limited_slope() -> Pair:
    x, y = curved(1, 20_000)

    def state(curves: list, slopes: list) -> list:
        return [slopes[0] >= 0, slopes[0] <= 2]

    return lambda: sq.fit(y, [sq.Slope(lower=0, upper=2)], x=x).fitted, lambda: _by_hand(x, y, state)


def concave_median() -> Pair:
    x, y = curved(1, 20_000)
    shape = [sq.Increasing(), sq.Concave()]
    return lambda: sq.fit(y, shape, x=x, loss=sq.Absolute()).fitted, lambda: _by_hand(x, y, _concave_chain, cp.norm1)


def penalty_by_hand(penalty: sq.Roughness | sq.TotalVariation, f: cp.Expression, step: float) -> cp.Expression:
    """For one curve on even x."""
    if isinstance(penalty, sq.Roughness):
        return penalty.lam * cp.sum_squares(cp.diff(f, 2) / step**1.5)
    return penalty.lam * cp.norm1(cp.diff(f, penalty.order + 1) / step**penalty.order)
