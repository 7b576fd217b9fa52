"""Splines on few points, and on x that leave a gap or crowd. All data are simulated."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np
from scipy.special import expit

import shapeqp as sq
from benchmarks.simulation import generator
from benchmarks.splines import TRUTHS
from benchmarks.timing import row
from shapeqp._smoothing import criterion

NOISE = 0.05
DESIGNS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "100 uniform": lambda random: random.random(100),
    "100 lognormal": lambda random: random.lognormal(size=100),
    "7 fivefold dilutions": lambda _: 5.0 ** np.arange(7),
    "10 tenfold dilutions, in threes": lambda _: 10.0 ** np.arange(10).repeat(3),
    "300 scores that crowd at 0 and 1": lambda random: expit(random.normal(0, 12, 300)),
    "two clusters of 40": lambda random: np.repeat([0, 1], 40) + 0.01 * random.random(80),
}


def on_few(points: int, runs: int) -> tuple[float, float, float, float]:
    """The share that interpolates, the error, and the coverage and median width of intervals. Half are monotone."""
    random, x, places = generator("few", points), np.linspace(0, 1, points), np.linspace(0.02, 0.98, 25)
    found = []
    for truth, _ in TRUTHS.values():
        for run in range(runs):
            fit = sq.fit(random.normal(truth(x), NOISE), [sq.Increasing()] * (run % 2), x=x, basis=sq.Spline())
            limits, true = fit.interval(places), truth(places)
            held, width = (limits.lower <= true) & (true <= limits.upper), np.median(limits.upper - limits.lower)
            square = np.mean((fit.predict(places) - true) ** 2)
            found.append((fit.residuals.std() < NOISE / 20, square, held.mean(), width))
    interpolates, square, covered, _ = np.mean(found, axis=0)
    return interpolates, np.sqrt(square), covered, float(np.median(found, axis=0)[3])


def on_design(name: str, runs: int) -> tuple[float, float, float]:
    """The shares of fits that are poor, that warn, and that are poor in silence. The truth follows the rank of x."""
    random, found = generator("spacing", name), []
    for truth, _ in TRUTHS.values():
        for run in range(runs):
            levels, ranks = np.unique(x := DESIGNS[name](random), return_inverse=True)
            true = truth(ranks / (levels.size - 1))
            with warnings.catch_warnings(record=True, action="always") as said:
                fit = sq.fit(random.normal(true, NOISE), [sq.Increasing()] * (run % 2), x=x, basis=sq.Spline())
            swings = np.abs(fit.predict(np.linspace(x.min(), x.max(), 200)) - 0.5).max() > 1
            poor = swings or np.mean((fit.fitted - true) ** 2) > (2 * NOISE) ** 2
            found.append((poor, bool(said), poor and not said))
    return tuple(np.mean(found, axis=0))


def table(only: str) -> Iterator[str]:
    yield row("Points", "Interpolated", "without the prior", "Error", "without the prior", "Coverage", "Width")
    yield row(*["---"] * 7)
    for points in 5, 6, 8, 12, 25:
        with warnings.catch_warnings(action="ignore"):
            interpolates, error, covered, width = on_few(points, 100)
            with mock.patch.object(criterion, "NOISE_PRIOR", 0.0):
                without = on_few(points, 100)
        shares, errors = (f"{interpolates:.3f}", f"{without[0]:.3f}"), (f"{error:.3f}", f"{without[1]:.3f}")
        yield row(str(points), *shares, *errors, f"{covered:.3f}", f"{width:.2f}")
    yield "\n| x | Poor | Warned | Poor, and not warned |\n| --- | --- | --- | --- |"
    yield from (row(name, *(f"{share:.3f}" for share in on_design(name, 50))) for name in DESIGNS if only in name)
