"""The problems that docs/limits.md names as slow, each beside an easier one or the reference."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import shapeqp as sq
from benchmarks import problems
from benchmarks.timing import Pair, duration, row, seconds


def _touching() -> Pair:
    x, y, _ = problems.noisy(1, 400, 0)
    y = y + np.random.default_rng(0).normal(0, 0.1, (30, 400))
    fit = partial(sq.fit, constraints=[sq.Chain(), sq.Concave()], x=x, time_limit=300)
    return partial(fit, y), partial(fit, y + np.arange(30)[:, None])


def _spline(loss: Any) -> Pair:
    x, y = problems.unsorted(100_000)
    y = np.random.default_rng(1).poisson(1 + 4 * x) if isinstance(loss, sq.Poisson) else y
    fit = partial(sq.fit, y, [sq.Increasing()], x=x, basis=sq.Spline())
    return partial(fit, loss=loss), fit


def _resting() -> Pair:
    random = np.random.default_rng(0)
    x = np.sort(random.random((1000, 300)))
    y = random.normal(-x, 0.1)
    gapped, plain = (partial(sq.fit, y, [sq.Increasing(), sq.Ordered(gap=gap)], x=x) for gap in (0.1, 0.0))
    return gapped, plain


def _bent_counts() -> Pair:
    random = np.random.default_rng(0)
    x = random.random((3, 1000))
    fit = partial(sq.fit, random.poisson(1 + 4 * np.sqrt(x)), [sq.Chain(), sq.Concave()], x=x)
    return partial(fit, loss=sq.Poisson()), fit


def _curvature_test(loss: Any) -> Pair:
    x = np.linspace(0, 1, 300)
    problem = sq.Problem(sq.Data(np.random.default_rng(0).poisson(2 + 4 * x), x), [sq.Convex()], loss)
    return partial(problem.test, sq.Straight(), 99), problem.solve


def _additive(rows: int, loss: Any, **term: Any) -> Pair:
    a, b, noise = np.random.default_rng(0).random((3, rows))
    frame = {"a": a, "b": b, "y": np.sqrt(a) + b**2 + noise}

    def fit(loss: Any = None, **term: Any) -> object:
        terms = [sq.Term(column, [sq.Increasing()], **term) for column in "ab"]
        return sq.Additive(frame, y="y", terms=terms, loss=loss or sq.Squared()).solve(time_limit=300)

    return partial(fit, loss, **term), fit


_SQUARES = "least squares"
_ROWS: list[tuple[str, str, Callable[[], Pair]]] = [
    ("30 concave curves in a chain, of 400 points and equal means", "the same curves apart", _touching),
    ("a spline for 100,000 Poisson counts", _SQUARES, partial(_spline, sq.Poisson())),
    ("a spline for the median of 100,000 points", _SQUARES, partial(_spline, sq.Absolute())),
    ("3 concave curves of counts in a chain, each with its own 1,000 x", _SQUARES, _bent_counts),
    ("1,000 curves with their own 300 x and binding gaps", "no gaps", _resting),
    ("99 draws of a test of curvature, 300 points", "one fit", partial(_curvature_test, sq.Squared())),
    ("the same for counts", "one fit", partial(_curvature_test, sq.Poisson())),
    ("the median of two spline terms, 20,000 rows", _SQUARES, partial(_additive, 20_000, sq.Absolute())),
    ("two terms with a value for each of 2,000 x", "splines", partial(_additive, 2000, None, basis=None)),
]


def _settled(call: Callable[[], object]) -> float:
    """The lesser of two runs, since the first may compile."""
    return min(seconds(call), seconds(call))


def table(only: str) -> Iterator[str]:
    yield "| Problem | Time | Easier problem | Its time | Ratio |\n| --- | --- | --- | --- | --- |"
    for name, beside, pair in _ROWS:
        if only in name:
            slow, easy = map(_settled, pair())
            yield row(name, duration(slow), beside, duration(easy), f"{slow / easy:,.0f}")
