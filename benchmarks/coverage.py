"""How often 95% intervals and bands hold the truth. All data are simulated."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

import shapeqp as sq
from benchmarks.simulation import COUNTS, NOISES, Design, generator, loss_of, mean_of, observe
from benchmarks.timing import row

RISING: dict[str, Callable] = {
    "flat": lambda x: 0.6 + 0 * x,
    "gentle": lambda x: 0.1 + 0.9 * np.sin(1.3 * x),
    "steep": lambda x: 0.55 + 0.45 * np.tanh(12 * (x - 0.3)),
    "kinked": lambda x: np.minimum(0.1 + 2.2 * x, 0.7 + 0.2 * x),
}
CONVEX: dict[str, Callable] = {
    "flat": RISING["flat"],
    "gentle": lambda x: 0.3 * x + 0.7 * x**3,
    "steep": lambda x: 0.1 / (1.1 - x),
    "kinked": lambda x: np.maximum(0.2 * x, 2.8 * x - 1.82),
}
CONCAVE = {name: lambda x, f=f: 1 - f(1 - x) for name, f in CONVEX.items()}


class Family(NamedTuple):
    constraints: list[sq.Constraint]
    truths: dict[str, Callable] = RISING
    offsets: tuple[float, ...] = (0.0,)
    spline: bool = False


FAMILIES = {
    "monotone": Family([sq.Increasing()]),
    "chain of 3 that touch": Family([sq.Chain()], offsets=(0, 0, 0)),
    "chain of 2 apart": Family([sq.Chain()], offsets=(0, 0.25)),
    "convex": Family([sq.Convex()], CONVEX),
    "concave chain of 2 that touch": Family([sq.Chain(), sq.Concave()], CONCAVE, (0, 0)),
    "monotone spline": Family([sq.Increasing()], spline=True),
    "chain of 2 splines that touch": Family([sq.Chain()], offsets=(0, 0), spline=True),
    "free spline": Family([], spline=True),
}
DESIGNS = Design(50, "random"), Design(64, "tied"), Design(300, "own"), Design(2000, "random")
PLACES = np.array([0, 0.01, 0.05, *np.arange(1, 10) / 10, 0.95, 0.99, 1])


class Setting(NamedTuple):
    family: str
    truth: str
    noise: str
    design: Design


def covered(setting: Setting, runs: int, level: float = 0.95, seed: int = 0) -> tuple[np.ndarray, float]:
    """The share of intervals that hold the truth at each place, and that of bands that hold it everywhere."""
    family, random, pointwise, whole = FAMILIES[setting.family], generator(setting, seed), [], []

    def truth(x: np.ndarray) -> np.ndarray:
        levels = family.truths[setting.truth](x) + np.array(family.offsets)[:, None]
        return mean_of(levels, setting.noise, on_link=family.truths is not RISING)

    while len(whole) < runs:
        x = setting.design.draw(random, len(family.offsets))
        y, basis = observe(random, x, truth(x), setting.noise), sq.Spline() if family.spline else None
        try:
            fit = sq.fit(y, family.constraints, x=x, loss=loss_of(setting.noise), basis=basis)
        except (sq.DataError, sq.ConvergenceError):  # separation, or a fit that is refused and so has no limits
            continue
        places = fit.x if setting.design.kind == "tied" else PLACES.clip(x[:, 0].max(), x[:, -1].min())
        with warnings.catch_warnings(action="ignore"):
            bars = fit.interval(places, level), fit.band(level=level)
        at_each, at_all = ((each.lower <= truth(each.x)) & (truth(each.x) <= each.upper) for each in bars)
        pointwise.append(at_each.mean(axis=0))
        whole.append(at_all.all())
    return np.mean(pointwise, axis=0), float(np.mean(whole))


def quantiles_held(truth: str, noise: str, design: Design, runs: int) -> float:
    """The share of bands that hold the lower quartile, the median and the upper quartile together."""
    random, held = generator(truth, noise, design), 0
    losses = {k: sq.Quantile(tau) for k, tau in enumerate((0.25, 0.5, 0.75))}
    for _ in range(runs):
        x = design.draw(random, 1)[0]
        y = observe(random, x, RISING[truth](x), noise)
        with warnings.catch_warnings(action="ignore"):
            band = sq.fit([y] * 3, [sq.Chain()], x=x, loss=losses).band()
        quartile = 0.15 * 0.7648923 if noise == "heavy-tailed" else 0.25 * 0.6744898
        true = RISING[truth](band.x) + quartile * np.array([[-1], [0], [1]])
        held += ((band.lower <= true) & (true <= band.upper)).all()
    return held / runs


def table(only: str, runs: int = 20) -> Iterator[str]:
    yield (
        "| Curves | Noise | Intervals | where strictly rising | at the worst x | Bands | in the worst setting |\n"
        + "| --- " * 7
        + "|"
    )
    with ProcessPoolExecutor() as pool:
        for family, (name, noises) in product(FAMILIES, (("additive", NOISES), ("counts", COUNTS))):
            if only not in family:
                continue
            settings = [Setting(family, *rest) for rest in product(RISING, noises, DESIGNS)]
            pointwise, whole = zip(*pool.map(partial(covered, runs=runs), settings), strict=True)
            means = np.array([each.mean() for each in pointwise])
            # The least of many estimates is too low, so the worst settings are simulated afresh.
            worst = settings[np.argmin([each.min() for each in pointwise])], settings[np.argmin(whole)]
            again = list(pool.map(partial(covered, runs=6 * runs, seed=1), worst))
            strict = means[[setting.truth != "flat" for setting in settings]].mean()
            figures = means.mean(), strict, again[0][0].min(), np.mean(whole), again[1][1]
            yield row(family, name, *(f"{figure:.3f}" for figure in figures))
        if only in "3 quartiles":
            shares = list(
                pool.map(partial(quantiles_held, runs=runs), *zip(*product(RISING, NOISES[:2], DESIGNS), strict=True))
            )
            yield row("chain of 3 quartiles", "additive", "", "", "", f"{np.mean(shares):.3f}", f"{min(shares):.3f}")
