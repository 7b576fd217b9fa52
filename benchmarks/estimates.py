"""Coverage and width of the limits of gaps, areas, slopes, inverses and ratios. All data are simulated."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import shapeqp as sq
from benchmarks.error_bars import Sample, gap, points, subjects, sweep
from benchmarks.simulation import generator
from benchmarks.timing import row

# The lower and the upper curve. No constant was set on these.
PAIRS: dict[str, tuple[Callable, Callable]] = {
    "saturating": (lambda x: 0.3 + x / (0.25 + x), lambda x: 0.35 + 1.3 * x / (0.2 + x)),
    "sigmoid": (lambda x: 1 + 0.5 * np.tanh(6 * x - 3.6), lambda x: 1.1 + 0.5 * np.tanh(6 * x - 2.4)),
    "yielding": (
        lambda x: 0.4 + np.minimum(2.5 * x, 0.6 + 0.3 * x),
        lambda x: 0.4 + np.minimum(2.5 * x, 0.8 + 0.4 * x),
    ),
}


def _doses(random: np.random.Generator) -> Sample:
    return Sample(x := np.append(0, 0.5 ** np.arange(6)).repeat(3), random.normal(0, 0.08, x.size))


# The loss and a draw of y. Each of these truths is half of that above, so that it is a probability.
_COUNTS: dict[str, tuple[sq.Loss, Callable]] = {
    "10 points of 30 trials": (sq.Binomial(), lambda random, mean: random.binomial(30, mean) / 30),
    "10 Poisson counts": (sq.Poisson(), lambda random, mean: random.poisson(30 * mean) / 30),
}
DESIGNS: dict[str, Callable[..., Sample]] = {
    "6 points": partial(points, size=6, sd=0.08),
    "12 points": partial(points, size=12, sd=0.08),
    "50 points": partial(points, size=50, sd=0.08),
    "500 points": partial(points, size=500, sd=0.08),
    "7 doubling doses, in threes": _doses,
    "40 points around a gap": partial(gap, size=40),
    **dict.fromkeys(_COUNTS, partial(points, size=10, sd=0.0)),
    "5 subjects, shared x": partial(subjects, count=5, design="shared x"),
    "20 subjects, own x": partial(subjects, count=20, design="own x"),
    "AR(1), 0.5; 200": partial(sweep, noise="AR(1), 0.5", size=200),
    "AR(1), 0.98; 1,500": partial(sweep, noise="AR(1), 0.98", size=1500),
}
_ON_THE_GRID = "12 points", "500 points", "20 subjects, own x", "AR(1), 0.5; 200"
KINDS = "Gaps", "Areas", "Slopes", "Inverses", "Ratios"
_FINE, _PLACES = np.linspace(0, 1, 4001), np.linspace(0.1, 0.9, 9)


def _questions(low: Callable, high: Callable, first: float, last: float) -> Iterator[tuple[str, Any, Any]]:
    """The kind of each, its expression, and its true value."""
    a, b, x = sq.curve("a"), sq.curve("b"), first + (last - first) * _FINE

    def area(f: Callable) -> float:
        return np.trapezoid(f(x), x)

    def half(f: Callable) -> float:
        return np.interp((f(first) + f(last)) / 2, f(x), x)

    yield "Gaps", b - a, high(_PLACES) - low(_PLACES)
    yield "Areas", a.integral(), area(low)
    yield "Areas", (b - a).integral(), area(high) - area(low)
    for curve, f in (a, low), (b, high):
        yield "Slopes", curve.derivative(), (f(_PLACES + 1e-6) - f(_PLACES)) / 1e-6
        yield "Inverses", curve.inverse(0.5, relative=True), half(f)
    yield "Inverses", b.inverse(high(0.3)), 0.3
    yield "Ratios", b.integral() / a.integral(), area(high) / area(low)
    yield "Ratios", b.at(0.7) / a.at(0.7), high(0.7) / low(0.7)
    yield "Ratios", b.inverse(0.5, relative=True) / a.inverse(0.5, relative=True), half(high) / half(low)


def figures(design: str, pair: str, spline: bool, runs: int) -> dict[str, tuple[float, float]]:
    """For each kind, the coverage, and the median width over that which the true error needs."""
    random, (low, high), found = generator(design, pair), PAIRS[pair], []
    if design in _COUNTS:
        low, high = ((lambda x, f=f: f(x) / 2) for f in PAIRS[pair])
    for _ in range(runs):
        one, other = DESIGNS[design](random), DESIGNS[design](random)
        stated = dict(one.stated)
        if "subject" in stated:
            stated["subject"] = {"a": stated["subject"], "b": other.stated["subject"] + 1000}
        y, x = {"a": low(one.x) + one.noise, "b": high(other.x) + other.noise}, {"a": one.x, "b": other.x}
        if design in _COUNTS:
            loss, draw = _COUNTS[design]
            y, stated = {name: draw(random, y[name]) for name in y}, {"loss": loss, "weights": np.full(one.x.size, 30)}
        with warnings.catch_warnings(action="ignore"):
            fit = sq.fit(y, [sq.Chain()], x=x, basis=sq.Spline() if spline else None, **stated)
            asked = [each for each in _questions(low, high, *fit.x[[0, -1]]) if spline or each[0] != "Slopes"]
            answers = [fit.estimate(each, _PLACES if np.ndim(true) else None) for _, each, true in asked]
        pairs = zip(answers, asked, strict=True)
        found.append(np.column_stack([np.array([e.value, e.lower, e.upper]) - true for e, (*_, true) in pairs]))
    errors, lower, upper = np.swapaxes(found, 0, 1)
    kinds = np.concatenate([[kind] * np.size(true) for kind, _, true in asked])
    covered, widths = np.mean((lower <= 1e-9) & (upper >= -1e-9), axis=0), np.median(upper - lower, axis=0)
    excess = widths / (2 * np.nanquantile(np.abs(errors), 0.95, axis=0))
    return {kind: (covered[kinds == kind].mean(), np.median(excess[kinds == kind])) for kind in set(kinds)}


def table(only: str, runs: int = 40) -> Iterator[str]:
    yield row("Design", "Basis", *KINDS) + "\n" + "| --- " * (len(KINDS) + 2) + "|"
    cases = [(design, True, "spline") for design in DESIGNS] + [(design, False, "grid") for design in _ON_THE_GRID]
    with ProcessPoolExecutor() as pool:
        jobs = {
            (design, basis): [pool.submit(figures, design, pair, spline, runs) for pair in PAIRS]
            for design, spline, basis in cases
            if only in f"{design} {basis}"
        }
        for names, own in jobs.items():
            found = [job.result() for job in own]
            means = (np.mean([each[kind] for each in found], axis=0) if kind in found[0] else None for kind in KINDS)
            yield row(*names, *("" if each is None else f"{each[0]:.2f}, {each[1]:.1f}" for each in means))
