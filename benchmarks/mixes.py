"""Seeded random mixes of shapes, expressions, losses and penalties, beside cvxpy with Clarabel. Data are simulated."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

import shapeqp as sq
from benchmarks.custom import penalty_by_hand
from benchmarks.timing import duration, row, seconds

_COUNT, _MOST_SECONDS, _SHOWN = 200, 60.0, 5
_Stated = dict[str, tuple[Any, Callable[[Any], Any]]]  # a constraint or loss, and how cvxpy states it


class Mix(NamedTuple):
    name: str
    ours: Callable[[], sq.Fit]
    peer: Callable[[], Any]


def _shapes(x: np.ndarray) -> _Stated:
    step, late = x[1] - x[0], x >= 0.5
    return {
        "increasing": (sq.Increasing(), lambda f: [cp.diff(f, axis=1) >= 0]),
        "concave": (sq.Concave(), lambda f: [cp.diff(f, 2, axis=1) <= 0]),
        "concave in a window": (sq.Concave(between=(0.5, 1)), lambda f: [cp.diff(f[:, late], 2, axis=1) <= 0]),
        "bounded": (sq.Bounded(lower=0, upper=0.95), lambda f: [f >= 0, f <= 0.95]),
        "limited slope": (
            sq.Slope(lower=0, upper=2),
            lambda f: [cp.diff(f, axis=1) >= 0, cp.diff(f, axis=1) <= 2 * step],
        ),
    }


def _expressions(x: np.ndarray, curves: int) -> _Stated:
    """Lines with a slope of 0.7 that start a little above 0 meet any of them, and all the shapes."""
    step, a, b = x[1] - x[0], sq.curve(0), sq.curve(1)
    widths, middle = np.convolve(np.diff(x), [0.5, 0.5]), x.size // 2
    of_one: _Stated = {
        "an area": (a.integral() == 0.55, lambda f: [widths @ f[0] == 0.55]),
        "a rise": (a.at(1.0) - a.at(x[middle]) >= 0.34, lambda f: [f[0, -1] - f[0, middle] >= 0.34]),
        "limited curvature": (a.derivative(2) >= -5, lambda f: [cp.diff(f[0], 2) >= -5 * step**2]),
        "a relative slope": (a.derivative() <= 4 * a, lambda f: [cp.diff(f[0]) <= 4 * step * f[0, :-1]]),
    }
    of_two: _Stated = {
        "a widening gap": (sq.Increasing(b - a), lambda f: [cp.diff(f[1] - f[0]) >= 0]),
        "a convex gap": (sq.Convex(b - a), lambda f: [cp.diff(f[1] - f[0], 2) >= 0]),
        "a ratio": (b <= 1.05 * a, lambda f: [f[1] <= 1.05 * f[0]]),
        "equal areas": ((b - a).integral() == 0, lambda f: [widths @ (f[1] - f[0]) == 0]),
    }
    return of_one | of_two if curves > 1 else of_one


_LOSSES: _Stated = {
    "squared": (sq.Squared(), cp.sum_squares),
    "absolute": (sq.Absolute(), lambda r: cp.sum(cp.abs(r))),
    "quantile": (sq.Quantile(0.8), lambda r: cp.sum(cp.maximum(0.8 * r, -0.2 * r))),
    "Huber": (sq.Huber(0.3), lambda r: cp.sum(cp.huber(r, 0.3))),
    "expectile": (sq.Expectile(0.8), lambda r: 0.8 * cp.sum_squares(cp.pos(r)) + 0.2 * cp.sum_squares(cp.neg(r))),
}


def mix(seed: int) -> Mix:
    """x is even on [0, 1], and y = √x + 0.05·k·x + noise for curve k. The number of cells is log-uniform."""
    random = np.random.default_rng(seed)
    curves, cells = int(random.choice([1, 1, 1, 2, 2, 3, 5, 10])), 2000 * 25 ** random.random()
    x = np.linspace(0, 1, points := int(cells / curves))
    y = np.sqrt(x) + 0.05 * np.arange(curves)[:, None] * x
    y = y + random.normal(0, random.choice([0.05, 0.3]), y.shape)

    def some(among: _Stated, counts: list[int]) -> _Stated:
        return {name: among[name] for name in random.choice(list(among), random.choice(counts), replace=False)}

    stated = some(_shapes(x), [1, 1, 2, 3]) | some(_expressions(x, curves), [0, 1, 1, 2])
    if curves > 1 and random.random() < 0.7:
        stated["ordered"] = sq.Ordered(), lambda f: [f[:-1] <= f[1:]]
    loss, cost = _LOSSES[loss_name := random.choice(list(_LOSSES), p=[0.6, 0.1, 0.1, 0.1, 0.1])]
    lam = points * 10 ** random.uniform(-1.5, 1.5)
    penalties = sq.Roughness(1e-6 * lam), sq.TotalVariation(1e-3 * lam), sq.TotalVariation(5e-5 * lam, order=1)
    penalty = [*penalties, None, None, None][random.integers(6)]

    def ours() -> sq.Fit:
        constraints = [constraint for constraint, _ in stated.values()]
        return sq.fit(dict(enumerate(y)), constraints, x=x, loss=loss, penalty=penalty, time_limit=_MOST_SECONDS)

    def peer() -> Any:
        f = cp.Variable(y.shape)
        objective = cost(y - f) + sum(penalty_by_hand(penalty, f[k], x[1] - x[0]) for k in range(curves) if penalty)
        problem = cp.Problem(cp.Minimize(objective), [rule for _, rules in stated.values() for rule in rules(f)])
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve(solver="CLARABEL", time_limit=_MOST_SECONDS)
        return problem

    kind = f"{type(penalty).__name__} {getattr(penalty, 'order', '')}".strip()
    return Mix(", ".join([f"{curves} × {points:,}", *stated, loss_name, *[kind] * bool(penalty)]), ours, peer)


def timed(seed: int) -> tuple[float, float, str, str]:
    """The seconds of each, our backend or error, and the peer's status. A time under 5 s is the lesser of two."""
    _, ours, peer = mix(seed)
    outcomes = {}

    def own() -> None:
        try:
            outcomes["ours"] = ours().backend
        except sq.ShapeQPError:
            outcomes["ours"] = "no answer"

    def other() -> None:
        outcomes["peer"] = peer().status or "failed"

    mine, theirs = (min(first, seconds(call)) if (first := seconds(call)) < 5 else first for call in (own, other))
    return mine, theirs, outcomes["ours"], outcomes["peer"]


def table(only: str) -> Iterator[str]:
    results = {seed: timed(seed) for seed in range(_COUNT) if only in mix(seed).name}
    ratios = {seed: mine / theirs for seed, (mine, theirs, *_) in results.items()}
    yield "| Mix | Backend | shapeqp | cvxpy + Clarabel | Its status | Ratio |\n| --- | --- | --- | --- | --- | --- |"
    for seed in sorted(ratios, key=ratios.__getitem__, reverse=True)[:_SHOWN]:
        mine, theirs, backend, status = results[seed]
        yield row(mix(seed).name, backend, duration(mine), duration(theirs), status, f"{ratios[seed]:.2g}")
    middle, high = np.quantile([*ratios.values()], [0.5, 0.9])
    slower = sum(ratio > 1 for ratio in ratios.values()), sum(ratio > 2 for ratio in ratios.values())
    yield f"\nOf {len(ratios)} ratios, the median is {middle:.2g}, 90% are below {high:.2g}, {slower[0]} exceed 1 and "
    yield f"{slower[1]} exceed 2."
    for side, place in ("Backends", 2), ("Clarabel's status", 3):
        yield f"{side}: {dict(Counter(result[place] for result in results.values()))}"
