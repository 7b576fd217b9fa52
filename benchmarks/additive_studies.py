"""Coverage of the intervals of additive models, and the level and power of their tests, on simulated data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import stats

import shapeqp as sq
from benchmarks.simulation import COUNTS, NOISES, generator, loss_of, mean_of, observe
from benchmarks.timing import row

SLOPE = 0.2
TERMS = [
    sq.Term("a", [sq.Chain()], by="group"),
    sq.Term("b", [sq.Decreasing(), sq.Convex()]),
    sq.Term("c", [sq.Straight()]),
    sq.Term("label"),
]
# For each noise, its loss, and what that loss's target lies above the mean by.
LOSSES = {noise: (noise, loss_of(noise), 0.0) for noise in (*NOISES, *COUNTS)} | {
    "heavy-tailed, median": ("heavy-tailed", sq.Absolute(), 0.0),
    "heavy-tailed, Huber": ("heavy-tailed", sq.Huber(0.2), 0.0),
    "Gaussian, 0.8 quantile": ("Gaussian", sq.Quantile(0.8), 0.25 * stats.norm.ppf(0.8)),
}
# A null, and the strength that makes it true.
NULLS = {
    "b has no effect": ({"b": sq.Constant()}, "b"),
    "b is straight": ({"b": sq.Straight()}, "bend"),
    "c has no effect": ({"c": sq.Constant()}, "c"),
    "the groups are equal": ({"a": sq.Equal()}, "gap"),
    "the labels are equal": ({"label": sq.Equal()}, "label"),
    "c does not raise y": ({"c": sq.Decreasing()}, "c"),
    "d, a free curve, never falls": ({"d": sq.Increasing()}, "d"),
}


def draw(random: np.random.Generator, rows: int, noise: str, without: str = "d") -> tuple[dict, np.ndarray]:
    """Correlated columns, one of them skewed, and the mean."""
    common = random.normal(size=rows)
    a, b, c, d = (0.6 * common + 0.8 * random.normal(size=rows) for _ in range(4))
    a, b, c, d = stats.norm.cdf(a), np.exp(b / 2), c / 3, stats.norm.cdf(d)
    group, label = random.integers(0, 2, rows), random.integers(0, 3, rows)
    parts = {
        "a": 0.3 * (1 + np.tanh(8 * (a - 0.4))),
        "gap": 0.2 * group * a,
        "b": -0.05 * b if without == "bend" else 0.6 * np.exp(-1.5 * b),
        "c": SLOPE * c,
        "label": 0.06 * label,
        "d": -0.2 * np.exp(-30 * (d - 0.5) ** 2),
    }
    mean = mean_of(sum(part for name, part in parts.items() if name != without), noise, on_link=True)
    columns = {"a": a, "b": b, "c": c, "d": d, "group": group, "label": np.array(list("pqr"))[label]}
    return columns | {"y": observe(random, a, mean, noise)}, mean


def coverage(setting: str, rows: int, runs: int) -> tuple[float, float]:
    """Of the mean at the rows, and of the slope by its standard error."""
    (noise, loss, above), random, hits = LOSSES[setting], generator("additive", setting, rows), []
    slope = SLOPE * {"Binomial": 4, "Poisson": 2.5}.get(noise, 1)
    for _ in range(runs):
        frame, mean = draw(random, rows, noise)
        fit = sq.Additive(frame, y="y", terms=TERMS, loss=loss).solve()
        limits, line = fit.interval(), fit["c"]
        covered = (limits.lower <= mean + above) & (mean + above <= limits.upper)
        hits.append((covered.mean(), abs(line.slope - slope) <= 1.96 * line.standard_error))
    return tuple(np.mean(hits, axis=0))


def average_coverage() -> np.ndarray:
    return np.mean([coverage(setting, 500, 50) for setting in LOSSES], axis=0)


def rejections(name: str, noise: str, rows: int, runs: int, is_true: bool) -> float:
    (null, cause), random = NULLS[name], generator("additive test", name, noise, is_true)
    terms = [*TERMS, sq.Term("d")]
    frames = (draw(random, rows, noise, cause if is_true else "")[0] for _ in range(runs))
    models = (sq.Additive(frame, y="y", terms=terms, loss=loss_of(noise)) for frame in frames)
    return float(np.mean([model.test(null, 199, seed).pvalue <= 0.05 for seed, model in enumerate(models)]))


def coverage_table(only: str) -> Iterator[str]:
    yield "| Noise and loss | Mean, 200 rows | Slope | Mean, 2,000 rows | Slope |\n| --- | --- | --- | --- | --- |"
    for setting in (setting for setting in LOSSES if only in setting):
        yield row(setting, *(f"{share:.3f}" for rows in (200, 2000) for share in coverage(setting, rows, 50)))


def test_table(only: str) -> Iterator[str]:
    noises = "Gaussian", "spreading", *COUNTS
    yield row("Null", *noises, "Power, Gaussian") + "\n" + row(*["---"] * 6)
    for name in (name for name in NULLS if only in name):
        levels = (rejections(name, noise, 300, 120, True) for noise in noises)
        yield row(name, *(f"{level:.3f}" for level in levels), f"{rejections(name, 'Gaussian', 300, 50, False):.2f}")
