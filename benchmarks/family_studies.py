"""Error bars and tests under the gamma, negative binomial and probit families, and beside random intercepts.

All data are simulated, and no constant was set on them.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

import shapeqp as sq
from benchmarks.coverage import CONVEX, RISING
from benchmarks.simulation import generator
from benchmarks.timing import row


class Noise(NamedTuple):
    loss: sq.Loss
    mean: Callable  # from a truth of about 0 to 1
    draw: Callable
    weight: float = 1.0


NOISES = {
    "gamma, shape 2": Noise(sq.Gamma(), lambda t: np.exp(3 * t), lambda random, mean: random.gamma(2, mean / 2)),
    "gamma, shape 30": Noise(sq.Gamma(), lambda t: np.exp(3 * t), lambda random, mean: random.gamma(30, mean / 30)),
    "negative binomial, θ = 3": Noise(
        sq.NegativeBinomial(),
        lambda t: np.exp(1 + 2.5 * t),
        lambda random, mean: random.poisson(random.gamma(3, mean / 3)),
    ),
    "probit, 10 trials": Noise(
        sq.Binomial("probit"),
        lambda t: special.ndtr(2 * t - 1),
        lambda random, mean: random.binomial(10, mean) / 10,
        10,
    ),
}
CURVES = {
    "monotone": ([sq.Increasing()], RISING, None),
    "convex": ([sq.Convex()], CONVEX, None),
    "monotone spline": ([sq.Increasing()], RISING, sq.Spline()),
}
POINTS = 6, 12, 50, 300


def _problem(random: np.random.Generator, noise: Noise, mean: np.ndarray, shape: list, basis: object) -> sq.Problem:
    data = sq.Data(noise.draw(random, mean), np.linspace(0, 1, mean.size), np.full(mean.size, noise.weight))
    return sq.Problem(data, shape, noise.loss, basis=basis)


def covered(name: str, curve: str, points: int, runs: int) -> tuple[float, float, float]:
    """The coverage of intervals and of bands, and the intervals' median width over what the fit's error there needs."""
    noise, (shape, truths, basis), random = NOISES[name], CURVES[curve], generator(name, curve, points)
    shares, ratios = [], []
    for truth in truths.values():
        mean, widths, errors = noise.mean(truth(np.linspace(0, 1, points))), [], []
        for _ in range(runs):
            with warnings.catch_warnings(action="ignore"):
                try:
                    fit = _problem(random, noise, mean, shape, basis).solve()
                except sq.DataError:  # separation
                    continue
                interval, band = fit.interval(), fit.band()
            at_each, at_all = ((each.lower[0] <= mean) & (mean <= each.upper[0]) for each in (interval, band))
            shares.append((at_each.mean(), at_all.all()))
            widths.append(interval.upper[0] - interval.lower[0])
            errors.append(fit.fitted - mean)
        ratios.append(np.median(widths, axis=0) / (3.92 * np.sqrt(np.mean(np.square(errors), axis=0))))
    return *np.mean(shares, axis=0), float(np.median(ratios))


def rejected(name: str, null: str, points: int, runs: int, strength: float) -> float:
    noise, random, x = NOISES[name], generator(name, null, points, strength), np.linspace(0, 1, points)
    shape, added, truth = {
        "constant": (sq.Increasing(), sq.Constant(), 0.4 + strength * x),
        "straight": (sq.Convex(), sq.Straight(), 0.8 * x + 2 * strength * (x - 0.5) ** 2),
    }[null]
    with warnings.catch_warnings(action="ignore"):
        problems = (_problem(random, noise, noise.mean(truth), [shape], None) for _ in range(runs))
        return float(np.mean([problem.test([added], 19, seed).pvalue <= 0.05 for seed, problem in enumerate(problems)]))


def beside_random(family: str, subjects: int, rows: int, runs: int) -> tuple[float, ...]:
    """The mean estimate of a standard deviation of 1, and the coverage of the mean at seen and at unseen labels."""
    random, found = generator(family, subjects, rows), []
    loss, mean_of, draw = {
        "Gaussian": (sq.Squared(), lambda eta: eta, lambda mean: random.normal(mean, 0.7)),
        "Poisson": (sq.Poisson(), lambda eta: np.exp(1 + eta), random.poisson),
        "binary": (sq.Binomial(), lambda eta: special.expit(eta - 0.5), lambda mean: random.binomial(1, mean)),
    }[family]
    terms = [sq.Term("x", [sq.Increasing()]), sq.Term("subject", random=True)]
    for _ in range(runs):
        frame = {"subject": np.arange(subjects).repeat(rows), "x": random.random(subjects * rows)}
        curve = RISING["gentle"](frame["x"])
        seen, unseen = (mean_of(curve + random.normal(size=subjects)[frame["subject"]]) for _ in range(2))
        with warnings.catch_warnings(action="ignore"):
            try:
                fit = sq.Additive(frame | {"y": draw(seen)}, y="y", terms=terms, loss=loss).solve()
            except sq.DataError:  # separation
                continue
        pairs = (fit.interval(), seen), (fit.interval(frame | {"subject": frame["subject"] + subjects}), unseen)
        shares = [np.mean((limits.lower <= mean) & (mean <= limits.upper)) for limits, mean in pairs]
        found.append((fit["subject"].standard_deviation, *shares))
    return tuple(np.mean(found, axis=0))


def coverage_table(only: str) -> Iterator[str]:
    yield row("Family", "Curve", *(f"{points} points" for points in POINTS)) + "\n" + row(*["---"] * 6)
    for name, curve in (pair for pair in product(NOISES, CURVES) if only in pair[0]):
        yield row(name, curve, *("{:.2f}, {:.2f}, {:.1f}".format(*covered(name, curve, n, 20)) for n in POINTS))


def test_table(only: str) -> Iterator[str]:
    yield row("Family", "Null", "6 points", "12", "50", "Power at 50") + "\n" + row(*["---"] * 6)
    for name, null in (pair for pair in product(NOISES, ("constant", "straight")) if only in pair[0]):
        levels = (f"{rejected(name, null, points, 300, 0.0):.3f}" for points in POINTS[:3])
        yield row(name, null, *levels, f"{rejected(name, null, 50, 60, 0.4):.2f}")


def random_table(only: str) -> Iterator[str]:
    designs = (3, 2), (6, 5), (30, 5), (30, 30)
    yield row("y", *(f"{subjects} labels of {rows} rows" for subjects, rows in designs)) + "\n" + row(*["---"] * 5)
    for family in (family for family in ("Gaussian", "Poisson", "binary") if only in family):
        yield row(family, *("{:.2f}, {:.2f}, {:.2f}".format(*beside_random(family, *each, 100)) for each in designs))
