"""Random additive models, and the same models written out in cvxpy on SciPy's splines."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

import shapeqp as sq
from tests.support.oracle import _loss

KNOTS = np.array([0.3, 0.55, 0.8])
LOSSES = [sq.Squared()] * 3 + [sq.Absolute(), sq.Quantile(0.7), sq.Expectile(0.3), sq.Huber(0.3)]
LOSSES += [sq.Binomial(), sq.Poisson(), sq.Poisson("identity")]
SHAPES = [
    [],
    [sq.Increasing()],
    [sq.Decreasing()],
    [sq.Convex()],
    [sq.Increasing(), sq.Concave()],
    [sq.Slope(lower=-0.2, upper=0.5)],
    [sq.Straight()],
    [sq.Constant()],
]


def table(rng, rows):
    """Simulated columns of every kind, and a mean that heeds no constraint."""
    frame = pd.DataFrame({name: rng.random(rows) for name in "abuv"})
    frame["level"] = rng.choice([0.0, 0.1, 0.25, 0.5, 0.7, 1.0], rows)
    frame["group"], frame["label"] = rng.choice(list("pqr"), rows), rng.choice(list("xyz"), rows)
    frame["grade"] = pd.Categorical.from_codes(rng.integers(0, 4, rows), ["low", "mid", "high", "top"], ordered=True)
    frame["w"] = rng.integers(1, 6, rows)
    mean = np.sin(4 * frame.a) + frame.b**2 - frame.level + frame.u * frame.v + 0.3 * (frame.group == "q")
    return frame, (mean + 0.2 * frame.grade.cat.codes).to_numpy()


def random_model(seed):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def spline():
        return sq.Spline(KNOTS, pick([2, 3]), pick([1e-4, 0.01, 1.0]))

    frame, mean = table(rng, rng.integers(90, 160))
    loss, order = pick(LOSSES), pick([[], [sq.Ordered()], [sq.Ordered("r", "p", gap=0.1)], [sq.Equal("p", "q")]])
    if isinstance(loss, sq.Binomial):
        frame["y"] = rng.binomial(frame.w, 1 / (1 + np.exp(0.5 - mean))) / frame.w
    else:
        frame["y"] = rng.poisson(np.exp(mean)) if isinstance(loss, sq.Poisson) else 50 + rng.normal(mean, 0.3)
    terms = [
        sq.Term("a", pick(SHAPES) + order, by="group", basis=spline()),
        sq.Term("b", pick(SHAPES), basis=spline()),
        sq.Term("level", pick(SHAPES), basis=None),
        sq.Term("label"),
        sq.Term("grade", pick(SHAPES[:3])),
        sq.Term(("u", "v"), pick([[sq.Increasing()], [sq.Decreasing("v"), sq.Convex("u")]]), basis=spline()),
    ]
    return frame, [terms[at] for at in rng.permutation(len(terms))[: rng.integers(2, 5)]], loss


def _basis(x, spline):
    """The design; the operators for slopes and bends; and rows for ∫ f² and ∫ f″², with x scaled to a range of 1."""
    if spline is None:
        grid = np.unique(x)
        slopes = np.diff(np.eye(grid.size), axis=0) / np.diff(grid)[:, None]
        return 1.0 * (x[:, None] == grid), slopes, np.diff(slopes, axis=0), None, None
    breaks, span = np.r_[x.min(), spline.knots, x.max()], np.ptp(x)
    basis = BSpline(np.pad(breaks, spline.degree, "edge"), np.eye(breaks.size + spline.degree - 1), spline.degree)
    slopes = basis.derivative().c[: len(basis.c) - 1]
    nodes, weights = np.polynomial.legendre.leggauss(5)
    halves = np.diff(breaks)[:, None] / 2
    places, roots = (breaks[:-1, None] + halves * (1 + nodes)).ravel(), np.sqrt(halves * weights / span).reshape(-1, 1)
    return basis(x), slopes, np.diff(slopes, axis=0), roots * basis(places), roots * basis(places, 2) * span**2


def _shape(constraint, slopes, bends):
    if isinstance(constraint, sq.Slope):
        return [slopes >= constraint.lower, slopes <= constraint.upper]
    held = slopes if isinstance(constraint, sq.Increasing | sq.Decreasing | sq.Constant) else bends
    if isinstance(constraint, sq.Constant | sq.Straight):
        return [held == 0]
    return [held >= 0 if isinstance(constraint, sq.Increasing | sq.Convex) else held <= 0]


def _curves(frame, term):
    column = frame[term.column]
    numeric = pd.api.types.is_numeric_dtype(column)
    x = column.to_numpy() if numeric else pd.Categorical(column).codes * 1.0
    design, slopes, bends, _, rough = _basis(x, term.basis if numeric else None)
    groups = frame[term.by].to_numpy() if term.by else np.zeros(x.size)
    curves, constraints = {name: cp.Variable(design.shape[1]) for name in np.unique(groups)}, []
    for constraint in term.constraints:
        named = [curves[name] for name in constraint.curves or curves]
        if isinstance(constraint, sq.Ordered):
            constraints += [low + constraint.gap <= high for low, high in pairwise(named)]
        elif isinstance(constraint, sq.Equal):
            constraints += [named[0] == named[1]]
        else:
            constraints += [each for curve in named for each in _shape(constraint, slopes @ curve, bends @ curve)]
    values = sum((design * (groups == name)[:, None]) @ curve for name, curve in curves.items())
    if rough is None:
        return values, 0, constraints
    return (
        values,
        term.basis.lam / np.ptp(x) ** 3 * sum(cp.sum_squares(rough @ c) for c in curves.values()),
        constraints,
    )


def _surface(frame, term):
    first, second = (_basis(frame[name].to_numpy(), term.basis) for name in term.column)
    c, constraints = cp.Variable((first[0].shape[1], second[0].shape[1])), []
    for name, (_, slopes, bends, *_), table in zip(term.column, (first, second), (c, c.T), strict=True):
        for constraint in (each for each in term.constraints if name in (each.curves or term.column)):
            constraints += _shape(constraint, slopes @ table, bends @ table)
    roots = [[np.linalg.qr(rows, "r") for rows in basis[3:]] for basis in (first, second)]
    rough = cp.sum_squares(roots[0][1] @ c @ roots[1][0].T) + cp.sum_squares(roots[0][0] @ c @ roots[1][1].T)
    return cp.sum(cp.multiply(first[0] @ c, second[0]), axis=1), term.basis.lam * rough, constraints


def optimum(frame, terms, loss):
    """The least objective, and the means."""
    values, penalties, constraints = zip(
        *((_surface if isinstance(term.column, tuple) else _curves)(frame, term) for term in terms), strict=True
    )
    y, w = frame.y.to_numpy(float), frame.w.to_numpy(float)
    level, constraints = cp.Variable() + sum(values), [each for own in constraints for each in own]
    if isinstance(loss, sq.Binomial):
        costs, mean = 2 * (cp.logistic(level) - cp.multiply(y, level)), lambda f: 1 / (1 + np.exp(-f))
    elif loss == sq.Poisson():
        costs, mean = 2 * (cp.exp(level) - cp.multiply(y, level)), np.exp
    elif isinstance(loss, sq.Poisson):
        costs, mean = 2 * cp.kl_div(y, level), lambda f: f.clip(0)
    else:
        costs, mean = _loss(loss, y - np.median(y) - level), lambda f: f + np.median(y)
    cp.Problem(cp.Minimize(w @ costs + sum(penalties)), constraints).solve("CLARABEL", max_threads=1)
    means = mean(level.value)
    return w @ loss.value(y, means) + (sum(penalties) + cp.Constant(0)).value, means
