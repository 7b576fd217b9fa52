"""Answers found without shapeqp's compiler: cvxpy models written from the definitions, and min-max formulas."""

import itertools
import warnings

import cvxpy as cp
import numpy as np

import shapeqp as sq


def min_max(functional, size):
    """maxₛ≤ᵢ minₜ≥ᵢ M(s..t), where ``functional`` takes a slice."""
    return np.array(
        [max(min(functional(slice(s, t + 1)) for t in range(i, size)) for s in range(i + 1)) for i in range(size)]
    )


def grid_of(spec):
    return np.unique(np.concatenate([*spec.x.values(), [c.x for c in spec.constraints if isinstance(c, sq.Through)]]))


def _loss(loss, r):
    if isinstance(loss, sq.Absolute):
        return cp.abs(r)
    if isinstance(loss, sq.Quantile):
        return cp.maximum(loss.tau * r, (loss.tau - 1) * r)
    if isinstance(loss, sq.Expectile):
        return loss.tau * cp.square(cp.pos(r)) + (1 - loss.tau) * cp.square(cp.neg(r))
    return cp.huber(r, loss.delta) if isinstance(loss, sq.Huber) else cp.square(r)


def _steps(x, f, sign):
    return [sign * cp.diff(f) >= 0] if x.size > 1 else []


def _on_one_curve(c, grid, f, columns):
    low, high = getattr(c, "between", None) or (-np.inf, np.inf)
    inside = np.flatnonzero((grid >= low) & (grid <= high))
    x, g = grid[inside], f[inside]
    if isinstance(c, sq.Increasing | sq.Decreasing | sq.Chain):
        return _steps(x, g, -1 if isinstance(c, sq.Decreasing) or not getattr(c, "increasing", True) else 1)
    if isinstance(c, sq.Unimodal):
        flanks = (np.flatnonzero(grid <= c.mode), 1), (np.flatnonzero(grid >= c.mode), -1)
        return [sign * cp.diff(f[flank]) >= 0 for flank, sign in flanks if flank.size > 1]
    if isinstance(c, sq.Convex | sq.Concave):
        return _steps(x[1:], cp.diff(g) / np.diff(x), 1 if isinstance(c, sq.Convex) else -1) if x.size > 2 else []
    if isinstance(c, sq.Slope):
        return [cp.diff(g) >= c.lower * np.diff(x), cp.diff(g) <= c.upper * np.diff(x)] if x.size > 1 else []
    if isinstance(c, sq.Through):
        return [f[int(np.searchsorted(grid, c.x))] == c.y]
    if isinstance(c, sq.PartialOrder):
        return [f[columns[c.edges[:, 0]]] <= f[columns[c.edges[:, 1]]]]
    if isinstance(c, sq.Bounded):
        limits = [(sign, limit) for sign, limit in ((1, c.lower), (-1, c.upper)) if limit is not None]
        return [sign * ((f[columns] if np.ndim(limit) else g) - limit) >= 0 for sign, limit in limits]
    return []


def constraints_of(spec, grid, curves):
    rows = []
    for c in spec.constraints:
        names = c.curves or list(spec.y)
        for name in names:
            rows += _on_one_curve(c, grid, curves[name], np.searchsorted(grid, spec.x[name]))
        if isinstance(c, sq.Ordered | sq.Chain):
            low, high = getattr(c, "between", None) or (-np.inf, np.inf)
            inside = np.flatnonzero((grid >= low) & (grid <= high))
            rows += [
                curves[a][inside] + getattr(c, "gap", 0) <= curves[b][inside] for a, b in itertools.pairwise(names)
            ]
        if isinstance(c, sq.Linear):
            total = sum(matrix @ curves[name] for name, matrix in c.coefficients.items())
            rows += [total >= c.lower, total <= c.upper]
    return rows


def model(spec):
    grid = grid_of(spec)
    curves = {name: cp.Variable(grid.size) for name in spec.y}
    objective = 0
    for name, f in curves.items():
        seen = spec.observed[name]
        residuals = spec.y[name][seen] - f[np.searchsorted(grid, spec.x[name][seen])]
        objective += spec.weights[name][seen] @ _loss(spec.loss_of(name), residuals) + 0 * cp.sum(f)
        if isinstance(spec.penalty, sq.TotalVariation):
            if grid.size > spec.penalty.order + 1:
                steps = cp.diff(cp.diff(f) / np.diff(grid)) if spec.penalty.order else cp.diff(f)
                objective += spec.penalty.lam * cp.norm1(steps)
        elif spec.penalty and grid.size > 2:
            bends = cp.diff(cp.diff(f) / np.diff(grid)) / np.sqrt((grid[2:] - grid[:-2]) / 2)
            objective += cp.sum_squares(np.sqrt(spec.penalty.lam) * bends)
    return cp.Problem(cp.Minimize(objective), constraints_of(spec, grid, curves)), curves


def minimum(problem):
    """The optimal value, infinite if the problem is infeasible."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


def assert_optimal(spec, fit):
    """The fit is feasible in the independent model, has the objective it reports, and none is lower."""
    problem, curves = model(spec)
    best = minimum(problem)
    for name, variable in curves.items():
        variable.value = fit[name].values
    assert max((np.max(row.violation()) for row in problem.constraints), default=0) < 1e-7
    np.testing.assert_allclose(fit.objective, problem.objective.value, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(fit.objective, best, rtol=1e-6, atol=1e-7)
