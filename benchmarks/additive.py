"""Several covariates: additive models beside pyGAM, and the product order beside cvxpy. All data are simulated."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.isotonic import IsotonicRegression

import shapeqp as sq
from benchmarks import additive_studies
from benchmarks.splines import PYGAM
from benchmarks.timing import against, apart, process_peak, race, row

GRID_SEARCH = """
import functools, operator, time, pygam
X, y = given
terms = functools.reduce(operator.add, (pygam.s(j, constraints="monotonic_inc") for j in range(5)))
started = time.perf_counter()
model = pygam.LinearGAM(terms).gridsearch(X, y, progress=False)
found = time.perf_counter() - started, model.predict(X).tolist()
"""
COVERING_PAIRS = """
import time, cvxpy as cp, numpy as np
X, y = given
below = (X[:, None] <= X).all(axis=2) & ~np.eye(len(X), dtype=bool)
low, high = np.nonzero(below & ((steps := below.astype(np.float32)) @ steps == 0))
times = []
for _ in range(3):
    started, f = time.perf_counter(), cp.Variable(y.size)
    cp.Problem(cp.Minimize(cp.sum_squares(f - y)), [f[low] <= f[high]]).solve("CLARABEL")
    times.append(time.perf_counter() - started)
found = sorted(times)[1], f.value.tolist()
"""
PEAK = """
from benchmarks.additive import five_terms, sum_data
five_terms(*sum_data(given)[:2]).fitted
"""


def sum_data(rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    X = (random := np.random.default_rng(0)).random((rows, 5))
    a, b, c, d, e = X.T
    mean = np.sqrt(a) + b**2 + 1 / (1 + np.exp(10 - 20 * c)) + 2 * np.maximum(d - 0.5, 0) + 0.5 * e
    return X, mean + random.normal(0, 0.5, rows), mean


def _solve(X: np.ndarray, y: np.ndarray, terms: list[sq.Term]) -> sq.AdditiveFit:
    return sq.Additive(dict(enumerate(X.T), y=y), y="y", terms=terms).solve()


def five_terms(X: np.ndarray, y: np.ndarray) -> sq.AdditiveFit:
    return _solve(X, y, [sq.Term(column, [sq.Increasing()]) for column in range(5)])


def _scattered(points: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    X = (random := np.random.default_rng(0)).random((points, width))
    return X, X.sum(axis=1) + random.normal(0, 0.3, points)


def _isotonic(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    return _solve(X, y, [sq.Term(tuple(range(X.shape[1])), [sq.Increasing()], basis=None)]).fitted


def _sums() -> Iterator[str]:
    X, y, mean = sum_data(20_000)
    name = "5 monotone spline terms on 20,000 rows, beside pyGAM's grid search"
    if PYGAM.exists():
        theirs, fitted = apart(PYGAM, GRID_SEARCH, (X, y))
        yield against(name, race(partial(five_terms, X, y), int)[0], theirs, 0.1)
        errors = (float(np.sqrt(np.mean((each - mean) ** 2))) for each in (five_terms(X, y).fitted, fitted))
        yield against("their errors against the truth", *errors, 1, "{:.4f}".format)
    else:
        yield row(name, "", "skipped: run `make benchmark`", "", "0.1")
    large, small = (partial(five_terms, *sum_data(rows)[:2]) for rows in (10**6, 10**5))
    yield against("the same on 1,000,000 rows, beside 100,000", *race(large, small), 12)
    peak = process_peak(PEAK, 10**6)
    yield against("the memory of that whole process, beside 2 GB", peak, 2e9, 1, lambda size: f"{size / 1e9:.2f} GB")


def _orders() -> Iterator[str]:
    for points, width, target in (2000, 2, 0.02), (3000, 3, 0.1):
        theirs, fitted = apart(sys.executable, COVERING_PAIRS, data := _scattered(points, width))
        np.testing.assert_allclose(_isotonic(*data), fitted, atol=1e-2)
        name = f"{width} covariates, {points:,} points, beside cvxpy on the covering pairs"
        yield against(name, race(partial(_isotonic, *data), int)[0], theirs, target)
    X, y = _scattered(10**6, 2)
    times = race(partial(_isotonic, X, y), partial(IsotonicRegression().fit, X[:, 0].copy(), y))
    yield against("2 covariates, 1,000,000 points, beside scikit-learn in one", *times, 5)


def table(only: str) -> Iterator[str]:
    yield "| Measure | shapeqp | Compared with | Ratio | Target |\n| --- | --- | --- | --- | --- |"
    yield from _sums() if only in "sums" else ()
    yield from _orders() if only in "product order" else ()
    if only in "coverage":
        for name, share in zip(("the mean", "a slope"), additive_studies.average_coverage(), strict=True):
            yield row(
                f"coverage of 95% intervals for {name}",
                f"{share:.3f}",
                "",
                "",
                "0.92" + " (missed)" * bool(share < 0.92),
            )
