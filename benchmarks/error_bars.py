"""Coverage and width of 95% intervals on few points, under serial noise and with subjects. All data are simulated."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

import shapeqp as sq
from benchmarks.coverage import RISING
from benchmarks.simulation import generator
from benchmarks.timing import row

# The truths, the seeds and the peers' scores of the comparison with scam and mgcv.
SCORED: list[Callable] = [
    np.sqrt,
    lambda x: x,
    lambda x: 1 / (1 + np.exp(-20 * (x - 0.5))),
    lambda x: 2 * np.maximum(x - 0.5, 0),
    lambda x: 1 - np.exp(-8 * x),
    lambda x: x + np.sin(4 * np.pi * x) / (4 * np.pi),
]
TRUTHS = {name: RISING[name] for name in ("gentle", "steep", "kinked")}
PLACES = np.linspace(0.02, 0.98, 49)


class Sample(NamedTuple):
    x: np.ndarray
    noise: np.ndarray
    stated: dict[str, Any] = {}
    places: np.ndarray = PLACES
    x_of: Callable = np.asarray  # the x that the user has, from that of the truth


class Figures(NamedTuple):
    coverage: float
    excess: float  # the median width, over that of the fit ± its true 95% error
    width: float
    bands: float


def _filtered(random: np.random.Generator, size: int, *poles: float) -> np.ndarray:
    """Stationary noise of variance 1."""
    response = lfilter([1], [1, *poles], np.eye(1, 5000)[0])
    return lfilter([1], [1, *poles], random.normal(size=size + 2000))[2000:] / np.linalg.norm(response)


SERIAL: dict[str, Callable] = {
    "independent": _filtered,
    "AR(1), 0.5": lambda random, size: _filtered(random, size, -0.5),
    "AR(1), 0.9": lambda random, size: _filtered(random, size, -0.9),
    "AR(1), 0.98": lambda random, size: _filtered(random, size, -0.98),
    "ringing, period 60": lambda random, size: _filtered(random, size, -1.96 * np.cos(np.pi / 30), 0.98**2),
    "AR(1), 0.95, plus independent": lambda random, size: (
        (_filtered(random, size, -0.95) + random.normal(size=size)) / np.sqrt(2)
    ),
}


def sweep(random: np.random.Generator, noise: str, size: int, serial: bool = True) -> Sample:
    return Sample(np.linspace(0, 1, size), 0.05 * SERIAL[noise](random, size), {"serial": serial})


def subjects(random: np.random.Generator, count: int, design: str) -> Sample:
    """Each subject has a level, a slope and a wave of its own."""
    sizes = np.full(count, 40 if design == "shared x" else 8)
    if design == "unbalanced":
        sizes = np.geomspace(3, 60, count).round().astype(int)
    labels = np.arange(count).repeat(sizes)
    x = np.tile(np.linspace(0, 1, 40), count) if design == "shared x" else random.random(labels.size)
    if design == "one x each":
        x = np.linspace(0, 1, count)[labels]
    own = random.normal(size=(3, count))[:, labels]
    noise = 0.1 * own[0] + 0.15 * own[1] * x + 0.04 * own[2] * np.sin(7 * x) + random.normal(0, 0.05, x.size)
    return Sample(x, noise, {"subject": labels}, PLACES.clip(x.min(), x.max()))


def points(random: np.random.Generator, size: int, sd: float) -> Sample:
    return Sample(x := np.linspace(0, 1, size), random.normal(0, sd, size), places=x)


def dilutions(random: np.random.Generator, factor: float, replicates: int) -> Sample:
    """Seven doses, fitted on the linear scale although the truth follows their logarithm."""
    x = np.linspace(0, 1, 7)
    return Sample(x.repeat(replicates), random.normal(0, 0.08, 7 * replicates), {}, x, lambda x: factor ** (6 * x))


def gap(random: np.random.Generator, size: int) -> Sample:
    x = np.append(np.linspace(0, 0.2, size // 2), np.linspace(0.8, 1, size // 2))
    return Sample(x, random.normal(0, 0.05, x.size))


def figures(design: Callable[..., Sample], spline: bool, truth: Callable, runs: int, bands: bool = True) -> Figures:
    random, misses, errors, widths, held = generator(getattr(design, "keywords", 0), truth(0.4)), [], [], [], []
    for _ in range(runs):
        x, noise, stated, places, x_of = design(random)
        with warnings.catch_warnings(action="ignore"):
            basis = sq.Spline() if spline else None
            fit = sq.fit(truth(x) + noise, [sq.Increasing()], x=x_of(x), basis=basis, **stated)
            interval, true = fit.interval(x_of(places)), truth(places)
            band = fit.band(x_of(places)) if bands else interval
        misses.append((interval.lower > true) | (interval.upper < true))
        errors.append(interval.estimate[0] - true)
        widths.append((interval.upper - interval.lower)[0])
        held.append(((band.lower <= true) & (true <= band.upper)).all())
    needed = 2 * np.quantile(np.abs(errors), 0.95)
    return Figures(1 - np.mean(misses), np.median(widths) / needed, np.median(widths), np.mean(held))


def _of_truth(design: Callable[..., Sample], spline: bool, truth: str, runs: int) -> Figures:
    return figures(design, spline, TRUTHS[truth], runs)


def _table(first: str, designs: dict[str, Any], runs: int, only: str) -> Iterator[str]:
    yield row(first, "Spline: coverage", "excess width", "bands", "Grid: coverage", "excess width", "bands")
    yield "| --- " * 7 + "|"
    with ProcessPoolExecutor() as pool:
        for name, design in designs.items():
            if only in name:
                found = list(
                    pool.map(partial(_of_truth, design, runs=runs), *zip(*product((1, 0), TRUTHS), strict=True))
                )
                means = np.reshape(found, (2, len(TRUTHS), -1)).mean(axis=1)
                yield row(
                    name, *(cell for own in means for cell in (f"{own[0]:.3f}", f"{own[1]:.1f}", f"{own[3]:.3f}"))
                )


FEW = {
    **{f"{size} points, sd {sd}": partial(points, size=size, sd=sd) for size in (6, 8, 12, 20) for sd in (0.05, 0.2)},
    "7 threefold dilutions": partial(dilutions, factor=3, replicates=1),
    "7 tenfold dilutions, in threes": partial(dilutions, factor=10, replicates=3),
    "20 points around a gap of 0.6": partial(gap, size=20),
    "200 points around a gap of 0.6": partial(gap, size=200),
}
SWEEPS = {
    **{f"{noise}; 1,500": partial(sweep, noise=noise, size=1500) for noise in SERIAL},
    **{
        f"{noise}; {size}": partial(sweep, noise=noise, size=size)
        for size, noise in product((100, 50, 30), list(SERIAL)[:3])
    },
}
SUBJECTS = {
    f"{count}, {design}": partial(subjects, count=count, design=design)
    for design, count in product(("shared x", "own x", "unbalanced", "one x each"), (4, 10, 50))
    if (design, count) != ("one x each", 4)
}


def few_table(only: str, runs: int = 100) -> Iterator[str]:
    return _table("Design", FEW, runs, only)


def subjects_table(only: str, runs: int = 60) -> Iterator[str]:
    return _table("Subjects", SUBJECTS, runs, only)


def serial_table(only: str, runs: int = 30) -> Iterator[str]:
    yield from _table("Noise; points", SWEEPS, runs, only)
    for size in 1500, 100, 50, 30:
        ratios = [_price_of_serial(size, spline, runs) for spline in (True, False)]
        yield f"\nOn {size:,} independent points, serial=True widens by {ratios[0]:.2f} and {ratios[1]:.2f} times."


def _price_of_serial(size: int, spline: bool, runs: int, truths: Sequence[Callable] = (*TRUTHS.values(),)) -> float:
    def width(serial: bool) -> float:
        def design(random: np.random.Generator) -> Sample:
            return sweep(random, "independent", size, serial)

        return sum(figures(design, spline, truth, runs // 2, bands=False).width for truth in truths)

    return width(True) / width(False)


def scores(size: int, sd: float, truths: Sequence[Callable] = SCORED, runs: int = 40, seed: int = 0) -> np.ndarray:
    """Coverage, mean width and the interval score, which adds 40 times the distance of a miss to the width."""
    random, x, found = np.random.default_rng(size + seed), np.linspace(0, 1, size), []
    for truth, _ in product(truths, range(runs)):
        fit = sq.fit(truth(x) + sd * random.normal(size=size), [sq.Increasing()], x=x, basis=sq.Spline())
        with warnings.catch_warnings(action="ignore"):
            interval = fit.interval(PLACES)
        miss = np.maximum(interval.lower - truth(PLACES), truth(PLACES) - interval.upper).clip(0)
        found.append([miss == 0, width := interval.upper - interval.lower, width + 40 * miss])
    return np.mean(found, axis=(0, 2, 3))


def score_table(only: str) -> Iterator[str]:
    yield "| n, sd | The peers' samples | Ten times as many fresh ones |\n| --- | --- | --- |"
    with ProcessPoolExecutor() as pool:
        for size, sd in (25, 0.05), (50, 0.2), (300, 0.2):
            found = np.array(list(pool.map(partial(_seeded_scores, size, sd), range(0, 11_000, 1000))))
            cells = (", ".join(f"{figure:.3f}" for figure in each) for each in (found[0], found[1:].mean(axis=0)))
            yield row(f"{size}, {sd}", *cells)


def _seeded_scores(size: int, sd: float, seed: int) -> np.ndarray:
    return scores(size, sd, seed=seed)
