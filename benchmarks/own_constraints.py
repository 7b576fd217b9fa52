"""Expressions, ``Linear`` rows and penalties, beside the same models written by hand for cvxpy. Data are simulated."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import shapeqp as sq
from benchmarks import custom, problems
from benchmarks.timing import Pair, against, duration, peak_bytes, race, row

ROUGHNESS, STEPS, KINKS = sq.Roughness(1e-3), sq.TotalVariation(20.0), sq.TotalVariation(1.0, order=1)


def _clarabel(objective: Any, constraints: list[Any], f: Any) -> Any:
    cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL", time_limit=120.0)
    return f.value


def density(points: int, as_rows: bool = False, backend: str = "auto") -> Pair:
    """y = 3·exp(−3x) + N(0, 0.3²) on [0, 2]."""
    x = np.linspace(0, 2, points)
    y = 3 * np.exp(-3 * x) + np.random.default_rng(0).normal(0, 0.3, points)
    widths = np.convolve(np.diff(x), [0.5, 0.5])
    area = sq.Linear({"y": widths}, lower=1, upper=1) if as_rows else sq.curve("y").integral() == 1

    def by_hand() -> Any:
        f = cp.Variable(points)
        return _clarabel(cp.sum_squares(f - y), [cp.diff(f) <= 0, f >= 0, widths @ f == 1], f)

    return lambda: sq.fit({"y": y}, [sq.Decreasing(), sq.Bounded(lower=0), area], x=x, backend=backend).values, by_hand


def widening_gap(points: int = 10_000) -> Pair:
    x, y, _ = problems.noisy(2, points)
    shape = [sq.Chain(), sq.Increasing(sq.curve("b") - sq.curve("a"))]

    def by_hand() -> Any:
        f = cp.Variable(y.shape)
        rules = [cp.diff(f, axis=1) >= 0, f[0] <= f[1], cp.diff(f[1] - f[0]) >= 0]
        return _clarabel(cp.sum_squares(f - y), rules, f)

    return lambda: sq.fit({"a": y[0], "b": y[1]}, shape, x=x).values, by_hand


def penalised(penalty: Any, points: int = 20_000) -> Pair:
    x, (y,), _ = problems.noisy(1, points)

    def by_hand() -> Any:
        f = cp.Variable(points)
        term = custom.penalty_by_hand(penalty, f, x[1] - x[0])
        return _clarabel(cp.sum_squares(f - y) + term, [cp.diff(f) >= 0], f)

    return lambda: sq.fit(y, [sq.Increasing()], x=x, penalty=penalty).values, by_hand


def touching() -> Pair:
    x, y, _ = problems.noisy(1, 400, 0)
    y = y + np.random.default_rng(0).normal(0, 0.1, (30, 400))

    def by_hand() -> Any:
        f = cp.Variable(y.shape)
        rules = [cp.diff(f, axis=1) >= 0, cp.diff(f, 2, axis=1) <= 0, f[:-1] <= f[1:]]
        return _clarabel(cp.sum_squares(f - y), rules, f)

    return lambda: sq.fit(y, [sq.Chain(), sq.Concave()], x=x).values, by_hand


_RACES: list[tuple[str, float, Callable[[], Pair]]] = [
    ("a decreasing density, 5,000 points; its area as an expression", 0.05, partial(density, 5000)),
    ("the same density, as `Linear`", 0.05, partial(density, 5000, True)),
    ("a decreasing density, 100,000 points; its area as an expression", 0.05, partial(density, 100_000)),
    ("the same large density, as `Linear`", 0.05, partial(density, 100_000, True)),
    ("the density of 5,000 points on `qp`", 3, partial(density, 5000, backend="qp")),
    ("a chain of 2 × 10,000 whose gap widens", 0.2, widening_gap),
    ("increasing, with `Roughness`; 20,000 points", 0.03, partial(penalised, ROUGHNESS)),
    ("increasing, with `TotalVariation` of the values; 20,000 points", 0.05, partial(penalised, STEPS)),
    ("increasing, with `TotalVariation` of the slopes; 20,000 points", 0.05, partial(penalised, KINKS)),
    ("30 concave curves in a chain, of 400 points and equal means", 1, touching),
]


def table(only: str) -> Iterator[str]:
    yield "| Problem | shapeqp | cvxpy + Clarabel | Ratio | Target |\n| --- | --- | --- | --- | --- |"
    for name, target, set_up in _RACES:
        if only in name:
            yield against(name, *race(*set_up()), target)


def growth(only: str) -> Iterator[str]:
    yield "| Problem | 100,000 points | 1,000,000 points | Growth | Peak extra memory | Its growth |"
    yield "| --- | --- | --- | --- | --- | --- |"
    set_ups: dict[str, Callable[[int], Pair]] = {
        "the density": density,
        "`Roughness`": partial(penalised, ROUGHNESS),
        "`TotalVariation` of the values": partial(penalised, STEPS),
        "`TotalVariation` of the slopes": partial(penalised, KINKS),
    }
    for name, set_up in set_ups.items():
        if only in name:
            calls = [set_up(points)[0] for points in (10**5, 10**6)]
            (small, large), (less, more) = race(*calls, rounds=5), map(peak_bytes, calls)
            times = duration(small), duration(large), f"{large / small:.1f}"
            yield row(name, *times, f"{more / 1e6:,.0f} MB", f"{more / less:.1f}")
