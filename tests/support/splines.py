"""Problems on splines, and a cvxpy model of them that takes its basis from SciPy."""

from dataclasses import replace
from itertools import pairwise

import cvxpy as cp
import numpy as np
from scipy.interpolate import BSpline

import shapeqp as sq
from tests.support.generators import mixed_problem, shapes_problem
from tests.support.oracle import _loss, grid_of, minimum


def spline_problem(seed):
    """Any convex mix of constraints and losses, on any kind of spline."""
    rng = np.random.default_rng([seed, 1])
    spec = replace((mixed_problem, shapes_problem)[seed % 2](seed, 40), penalty=None)
    if any(np.unique(x[spec.observed[name]]).size < 2 for name, x in spec.x.items()):
        return spline_problem(seed + 10**6)
    knots = [None, int(rng.integers(0, 9)), rng.choice(grid_of(spec), 1)][rng.integers(3)]
    return replace(
        spec, basis=sq.Spline(knots, int(rng.integers(1, 6)), ["auto", 10 ** rng.uniform(-6, 0)][seed % 3 > 0])
    )


def windows_of(c, grid):
    """The ranges of x on which a constraint says something at every x, each with the constraint that holds there."""
    low, high = np.clip(getattr(c, "between", None) or (-np.inf, np.inf), grid[0], grid[-1])
    if isinstance(c, sq.Unimodal | sq.SShaped):
        turn = np.clip(c.mode if isinstance(c, sq.Unimodal) else c.inflection, low, high)
        first, then = (sq.Increasing(), sq.Decreasing()) if isinstance(c, sq.Unimodal) else (sq.Convex(), sq.Concave())
        return [(first, low, turn), (then, turn, high), *[(sq.Increasing(), low, high)] * isinstance(c, sq.SShaped)]
    return [(c, low, high)]


def _shape(c, values, slopes, bends):
    rising = isinstance(c, sq.Increasing | sq.Constant) or (isinstance(c, sq.Chain) and c.increasing)
    falling = isinstance(c, sq.Decreasing | sq.Constant) or (isinstance(c, sq.Chain) and not c.increasing)
    rows = [slopes] * rising + [-slopes] * falling
    rows += [bends] * isinstance(c, sq.Convex | sq.Straight) + [-bends] * isinstance(c, sq.Concave | sq.Straight)
    if isinstance(c, sq.Slope | sq.Bounded):
        limited, limits = slopes if isinstance(c, sq.Slope) else values, ((1, c.lower), (-1, c.upper))
        rows += [sign * (limited - limit) for sign, limit in limits if isinstance(limit, int | float)]
    return rows


def margins(spec, read):
    """What must not be negative. ``read(name, low, high)`` gives a curve's values, slopes and bends in a window."""
    rows = []
    for stated in spec.constraints:
        names = stated.curves or list(spec.y)
        for c, low, high in windows_of(stated, grid_of(spec)):
            parts = [read(name, low, high) for name in names]
            rows += [row for part in parts for row in _shape(c, *part)]
            if isinstance(c, sq.Ordered | sq.Chain | sq.Equal):
                gaps = [b[0] - a[0] - getattr(c, "gap", 0) for a, b in pairwise(parts)]
                rows += gaps + [-gap for gap in gaps] * isinstance(c, sq.Equal)
    return [row for row in rows if row.size]


def assert_shape_everywhere(spec, fit):
    def read(name, low, high):
        x, spline = np.linspace(low, high, 1501), fit[name].to_scipy()
        slopes = spline(x[1:-1], 1) if low < high else x[:0]
        return spline(x), slopes, np.diff(slopes)

    assert min((row.min() for row in margins(spec, read)), default=0) > -1e-7 * spec.span


def _polygon(basis, low, high):
    """Matrices for the coefficients of a spline's part in a window, and for those of its derivative."""
    inner = basis.t[(basis.t > low + 1e-12) & (basis.t < high - 1e-12)]
    breaks = np.r_[low, inner, high]
    knots = np.pad(breaks, basis.k, "edge")
    x = np.concatenate([np.linspace(a, b, basis.k + 3) for a, b in pairwise(breaks)])
    values = np.linalg.lstsq(BSpline.design_matrix(x, knots, basis.k).toarray(), basis(x), rcond=None)[0]
    return values, BSpline(knots, values, basis.k).derivative().c[: len(values) - 1]


def _roughness(basis):
    breaks = np.unique(basis.t)
    if basis.k == 1:
        kinks = np.diff(np.diff(basis(breaks), axis=0) / np.diff(breaks)[:, None], axis=0)
        return kinks / np.sqrt((breaks[2:] - breaks[:-2]) / 2)[:, None]
    (nodes, weights), halves = np.polynomial.legendre.leggauss(5), np.diff(breaks)[:, None] / 2
    return basis((breaks[:-1, None] + halves * (1 + nodes)).ravel(), 2) * np.sqrt(halves * weights).reshape(-1, 1)


def _at_points(spec, c, name, f, grid):
    own = f[grid.searchsorted(spec.x[name])]
    if isinstance(c, sq.Through):
        return [f[int(grid.searchsorted(c.x))] == c.y]
    if isinstance(c, sq.PartialOrder):
        return [own[c.edges[:, 0]] <= own[c.edges[:, 1]]]
    limits = ((1, c.lower), (-1, c.upper)) if isinstance(c, sq.Bounded) else ()
    varying = [(sign, f - limit(grid)) for sign, limit in limits if callable(limit)]
    varying += [(sign, own - limit) for sign, limit in limits if np.ndim(limit)]
    return [sign * apart >= 0 for sign, apart in varying]


def assert_optimal(spec, fit):
    """The fit has the objective that it reports, and no spline with control polygons of the stated shape has less."""
    grid, first = grid_of(spec), fit[fit.names[0]].to_scipy()
    basis = BSpline(first.t, np.eye(first.c.size), first.k)
    coefficients = {name: cp.Variable(first.c.size) for name in spec.y}
    cuts = np.unique([grid[[0, -1]], *(ends for c in spec.constraints for _, *ends in windows_of(c, grid))])
    polygons = {a: _polygon(basis, a, b) for a, b in pairwise(cuts)}

    def read(name, low, high):
        pieces = [pair for a, pair in polygons.items() if low <= a < high] or [(basis([low]), basis([]))]
        values, slopes = map(np.concatenate, zip(*pieces, strict=True))
        bends = np.diff(slopes, axis=0)
        bends = bends[np.abs(bends).max(axis=1) > 1e-6]  # both sides of a cut have the same slope
        return [matrix @ coefficients[name] if matrix.size else np.zeros(0) for matrix in (values, slopes, bends)]

    rows, objective = [row >= -1e-11 for row in margins(spec, read)], 0
    curves, bends = {name: basis(grid) @ own for name, own in coefficients.items()}, _roughness(basis)
    for c in spec.constraints:
        rows += [row for name in c.curves or spec.y for row in _at_points(spec, c, name, curves[name], grid)]
        if isinstance(c, sq.Linear):
            total = sum(matrix @ curves[name] for name, matrix in c.coefficients.items())
            rows += [total >= c.lower, total <= c.upper]
    for name, own in coefficients.items():
        seen = spec.observed[name]
        residuals = spec.y[name][seen] - basis(spec.x[name][seen]) @ own
        objective += spec.weights[name][seen] @ _loss(spec.loss_of(name), residuals)
        objective += cp.sum_squares(np.sqrt(fit.penalty.lam) * bends @ own) if bends.size else 0
    best = minimum(cp.Problem(cp.Minimize(objective), rows))
    for name, own in coefficients.items():
        own.value = fit[name].to_scipy().c
    np.testing.assert_allclose(fit.objective, objective.value, rtol=1e-7, atol=1e-10)
    np.testing.assert_allclose(fit.objective, best, rtol=1e-5, atol=1e-7)
