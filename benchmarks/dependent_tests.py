"""Level and power of tests, and coverage in additive models, when observations are few or dependent. All simulated."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import shapeqp as sq
from benchmarks.error_bars import Sample, points, subjects, sweep
from benchmarks.simulation import generator
from benchmarks.timing import row

DESIGNS: dict[str, Callable[..., Sample]] = {
    "8 points": partial(points, size=8, sd=0.1),
    "20 points": partial(points, size=20, sd=0.1),
    "AR(1), 0.5; 300": partial(sweep, noise="AR(1), 0.5", size=300),
    **{
        f"{noise}; 1,500": partial(sweep, noise=noise, size=1500)
        for noise in ("AR(1), 0.98", "ringing, period 60", "AR(1), 0.95, plus independent")
    },
    **{
        f"{count} subjects, {design}": partial(subjects, count=count, design=design)
        for count, design in ((4, "shared x"), (4, "unbalanced"), (10, "own x"), (10, "unbalanced"), (50, "own x"))
    },
}
# What is known, the null, the truth under the null, and what is added to make it false.
QUESTIONS: dict[str, tuple[list[Any], Any, Callable, Callable]] = {
    "A trend": ([sq.Increasing()], sq.Constant(), lambda x: 0 * x, lambda x: 0.25 * x),
    "Curved": ([sq.Concave()], sq.Straight(), lambda x: x, lambda x: 0.6 * x * (1 - x)),
    "Shape contradicted": ([], sq.Increasing(), lambda x: 0 * x, lambda x: 0.25 * np.sin(np.pi * x)),
    "Curves differ": ([sq.Chain()], sq.Equal(), np.sqrt, lambda x: 0.15 + 0 * x),
    "Order contradicted": ([sq.Increasing()], sq.Ordered(), np.sqrt, lambda x: -0.15 + 0 * x),
    "A term matters": ([], sq.Constant(), lambda x: 0 * x, lambda x: 0.25 * x),
}


def _additive(random: np.random.Generator, sample: Sample, mean: np.ndarray, shapes: list[Any]) -> sq.Additive:
    """With a second term, a line in an independent column."""
    z = random.random(sample.x.size)
    frame = {"x": sample.x, "z": z, "y": mean + z + sample.noise, "subject": sample.stated.get("subject", z)}
    stated = {name: {"subject": "subject", "serial": "x"}[name] for name in sample.stated}
    return sq.Additive(frame, y="y", terms=[sq.Term("x", shapes), sq.Term("z", [sq.Straight()])], **stated)


def _pvalue(random: np.random.Generator, design: str, question: str, false: bool) -> float:
    (known, null, truth, effect), first = QUESTIONS[question], DESIGNS[design](random)
    mean, seed = truth(first.x) + false * effect(first.x), int(random.integers(1 << 30))
    draws = 39 if "serial" in first.stated else 99
    if question == "A term matters":
        return _additive(random, first, mean, known).test({"x": null}, draws, seed).pvalue
    y, x, stated = mean + first.noise, first.x, dict(first.stated)
    if isinstance(null, sq.Equal | sq.Ordered):  # the other curve has as many subjects of its own
        other = DESIGNS[design](random)
        y, x = {"a": truth(other.x) + other.noise, "b": y}, {"a": other.x, "b": x}
        if "subject" in stated:
            stated["subject"] = {"a": other.stated["subject"] + 1000, "b": stated["subject"]}
    return sq.Problem(sq.Data(y, x, **stated), known).test(null, draws, seed).pvalue


def rejections(design: str, question: str, false: bool, runs: int) -> float:
    random = generator(design, question, false)
    with warnings.catch_warnings(action="ignore"):
        return float(np.mean([_pvalue(random, design, question, false) <= 0.05 for _ in range(runs)]))


def _cell(design: str, runs: int, question: str) -> str:
    return f"{rejections(design, question, False, runs):.3f}, {rejections(design, question, True, runs // 5):.2f}"


def tests_table(only: str) -> Iterator[str]:
    yield row("Design", *QUESTIONS) + "\n" + "| --- " * (len(QUESTIONS) + 1) + "|"
    with ProcessPoolExecutor() as pool:
        for design in filter(lambda name: only in name, DESIGNS):
            runs = 100 if DESIGNS[design].func is sweep else 300
            yield row(design, *pool.map(partial(_cell, design, runs), QUESTIONS))


def additive_coverage(design: str, runs: int) -> np.ndarray:
    """Of intervals for the mean, of the band, of the slope ± 1.96 standard errors, and of intervals for a new y."""
    random, found = generator(design), []
    for _ in range(runs):
        sample, fresh = DESIGNS[design](random), DESIGNS[design](random)
        at = {"x": fresh.x.clip(sample.x.min(), sample.x.max()), "z": random.uniform(0.2, 0.8, fresh.x.size)}
        at, noise = {name: each[:: 1 + each.size // 50] for name, each in at.items()}, fresh.noise
        true = np.tanh(4 * at["x"] - 1.5) + at["z"]
        with warnings.catch_warnings(action="ignore"):
            fit = _additive(random, sample, np.tanh(4 * sample.x - 1.5), [sq.Increasing()]).solve()
            limits = fit.interval(at), fit.band(at), fit.interval(at, new=True)
        targets = true, true, true + noise[:: 1 + noise.size // 50]
        mean, band, new = ((each.lower <= y) & (y <= each.upper) for each, y in zip(limits, targets, strict=True))
        found.append([mean.mean(), band.all(), abs(fit["z"].slope - 1) <= 1.96 * fit["z"].standard_error, new.mean()])
    return np.mean(found, axis=0)


def additive_table(only: str, runs: int = 100) -> Iterator[str]:
    yield row("Design", "Mean", "Band", "Slope", "New observation") + "\n" + "| --- " * 5 + "|"
    designs = [name for name in DESIGNS if only in name]
    with ProcessPoolExecutor() as pool:
        for design, found in zip(designs, pool.map(partial(additive_coverage, runs=runs), designs), strict=True):
            yield row(design, *(f"{figure:.3f}" for figure in found))
