"""Steep and separated binary outcomes, each beside an easy fit of its size."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from sklearn.datasets import load_breast_cancer

import shapeqp as sq
from benchmarks.timing import against, race
from shapeqp.estimators import AdditiveClassifier

EASY, STEEP = 3.0, 30.0


def _simulated(rows: int, slope: float) -> dict[str, np.ndarray]:
    random = np.random.default_rng(1)
    a, (b, c) = random.lognormal(0, 1, rows), random.random((2, rows))
    return {"a": a, "b": b, "c": c, "z": 1.0 * (a - 1 + random.logistic(size=rows) / slope > 0)}


def _additive(frame: dict[str, np.ndarray]) -> None:
    with suppress(sq.DataError):  # the separation
        sq.Additive(frame, y="z", terms=[sq.Term(k, [sq.Increasing()]) for k in "abc"], loss=sq.Binomial()).solve()


def _concave(frame: dict[str, np.ndarray]) -> None:
    sq.fit(frame["z"], [sq.Concave()], x=frame["a"], loss=sq.Binomial())


def table(only: str) -> Iterator[str]:
    yield "| Problem | Time | The easy fit | Ratio | Target |\n| --- | --- | --- | --- | --- |"
    for name, fit, rows, slope in (
        ("3 monotone terms, 1,500 rows, steep", _additive, 1500, STEEP),
        ("3 monotone terms, 1,500 rows, separated", _additive, 1500, np.inf),
        ("3 monotone terms, 100,000 rows, steep", _additive, 100_000, STEEP),
        ("3 monotone terms, 100,000 rows, separated", _additive, 100_000, np.inf),
        ("a concave curve on the grid, 3,000 rows, steep", _concave, 3000, STEEP),
    ):
        if only in name:
            yield against(name, *race(*(partial(fit, _simulated(rows, each)) for each in (slope, EASY))), 3)
    if only in (name := "`AdditiveClassifier()` on scikit-learn's breast cancer data"):
        X, y = load_breast_cancer(return_X_y=True)
        noisy = y ^ (np.random.default_rng(0).random(y.size) < 0.2)
        with warnings.catch_warnings(action="ignore"):
            yield against(name, *race(*(partial(AdditiveClassifier().fit, X, each) for each in (y, noisy))), 3)
