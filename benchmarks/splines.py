"""Splines: their error beside scam's, and their time beside pyGAM and SciPy. All data are simulated."""

from __future__ import annotations

import resource
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import make_lsq_spline

import shapeqp as sq
from benchmarks.timing import against, peak_bytes, race, row

# Each with the error of scam's monotone spline on the very data that ``errors`` draws.
TRUTHS: dict[str, tuple[Callable, float]] = {
    "√x": (np.sqrt, 0.0256),
    "x": (lambda x: x, 0.0191),
    "1 / (1 + exp(−20(x − ½)))": (lambda x: 1 / (1 + np.exp(-20 * (x - 0.5))), 0.0260),
    "2·max(x − ½, 0)": (lambda x: 2 * np.maximum(x - 0.5, 0), 0.0309),
    "1 − exp(−8x)": (lambda x: 1 - np.exp(-8 * x), 0.0215),
    "x + sin(4πx) / 4π": (lambda x: x + np.sin(4 * np.pi * x) / (4 * np.pi), 0.0296),
}
# pyGAM pins an older SciPy, so ``make benchmark`` gives it an environment of its own.
PYGAM = Path(__file__).parents[1] / ".venv-pygam" / "bin" / "python"
GRID_SEARCH = """
import time, numpy as np, pygam
random = np.random.default_rng(0)
x = random.random(100_000)
y = np.sqrt(x) + random.normal(0, 0.2, x.size)
started = time.perf_counter()
pygam.LinearGAM(pygam.s(0, constraints="monotonic_inc")).gridsearch(x[:, None], y, progress=False)
print(time.perf_counter() - started)
"""


def _smooth(x: np.ndarray, y: np.ndarray) -> sq.Fit:
    return sq.fit(y, [sq.Increasing()], x=x, basis=sq.Spline())


def _data(points: int) -> tuple[np.ndarray, np.ndarray]:
    x = (random := np.random.default_rng(0)).random(points)
    return x, np.sqrt(x) + random.normal(0, 0.2, points)


def errors() -> Iterator[tuple[str, float, float]]:
    random, places = np.random.default_rng(11), np.linspace(0.02, 0.98, 49)
    for name, (truth, theirs) in TRUTHS.items():
        misses = []
        for _ in range(30):
            x = random.uniform(size=300)
            misses.append(_smooth(x, truth(x) + 0.2 * random.normal(size=300)).predict(places) - truth(places))
        yield name, float(np.sqrt(np.mean(np.square(misses)))), theirs


def _grid_search_seconds() -> float:
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (8 * 10**9,) * 2)
    return float(subprocess.check_output([PYGAM, "-c", GRID_SEARCH], timeout=300, preexec_fn=cap).split()[-1])


def _unconstrained(x: np.ndarray, y: np.ndarray) -> object:
    order = x.argsort()
    return make_lsq_spline(x[order], y[order], np.pad(np.linspace(0, 1, 18), 3, "edge"))


def table(only: str) -> Iterator[str]:
    yield "| Measure | shapeqp | Compared with | Ratio | Target |\n| --- | --- | --- | --- | --- |"
    if only in "error":
        found, digits = list(errors()), "{:.4f}".format
        yield from (
            against(f"error on {name}, beside scam", ours, theirs, 1.15, digits) for name, ours, theirs in found
        )
        yield against(
            "their geometric mean", *np.exp(np.log([each[1:] for each in found]).mean(axis=0)).tolist(), 1, digits
        )
    if only in "time and memory":
        small, large = (partial(_smooth, *_data(points)) for points in (10**5, 10**6))
        ours, theirs = race(small, partial(_unconstrained, *_data(10**5)))
        if PYGAM.exists():
            yield against("100,000 points, beside pyGAM's grid search", ours, _grid_search_seconds(), 0.02)
        else:
            yield row("100,000 points, beside pyGAM's grid search", "", "skipped: run `make benchmark`", "", "0.02")
        yield against("the same, beside sorting and SciPy's `make_lsq_spline`", ours, theirs, 4)
        yield against("1,000,000 points, beside 100,000", *race(large, small), 12)
        yield against(
            "the same in memory", peak_bytes(large), peak_bytes(small), 12, lambda size: f"{size / 1e6:.0f} MB"
        )
