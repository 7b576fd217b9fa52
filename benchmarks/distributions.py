"""Ordered distributions and survival curves: their speed, memory and coverage. All data are simulated."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from itertools import cycle, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import isotonic_regression

import shapeqp as sq
from benchmarks.simulation import generator
from benchmarks.timing import against, peak_bytes, process_peak, race, row

PEAK = """
import numpy as np, shapeqp as sq
x = np.random.default_rng(0).random(given)
sq.Distribution(np.random.default_rng(1).normal(x, 0.3), x=x).solve()
"""
# A group's times are those of the first, times exp(spacing · its number).
TRUTHS = {"exponential": stats.expon(), "Weibull": stats.weibull_min(2.5), "lognormal": stats.lognorm(1.2)}


def forecasts(size: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """x is uniform on [0, 1], and y = x + N(0, 0.3²)."""
    random = np.random.default_rng(seed)
    x = random.random(size)
    return x, random.normal(x, 0.3)


def _fit(x: np.ndarray, y: np.ndarray, observed: Any = None) -> sq.DistributionFit:
    return sq.Distribution(y, x=x, observed=observed).solve()


def _at_each_threshold(x: np.ndarray, y: np.ndarray) -> None:
    along = y[np.argsort(x)]
    for threshold in np.unique(y):
        isotonic_regression(along <= threshold, increasing=False)


def _survival(spacing: float) -> tuple[float, float]:
    random, x = np.random.default_rng(0), np.arange(100_000) % 4
    times, ends = random.exponential(np.exp(spacing * x)), random.exponential(3, x.size)
    y, seen = np.minimum(times, ends), times <= ends

    def each_group() -> Any:
        return [stats.ecdf(stats.CensoredData.right_censored(y[x == k], ~seen[x == k])) for k in range(4)]

    return race(lambda: _fit(x, y, seen), each_group)


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB" if size > 1e8 else f"{size / 1e6:.3g} MB"


def table(only: str) -> Iterator[str]:
    yield "| Measure | shapeqp | Compared with | Ratio | Target |\n| --- | --- | --- | --- | --- |"
    small, middle, large, new = forecasts(10_000), forecasts(100_000), forecasts(1_000_000), forecasts(10_000, 1)
    if only in (name := "a fit of 10,000, beside SciPy's `isotonic_regression` at each threshold"):
        yield against(name, *race(lambda: _fit(*small), lambda: _at_each_threshold(*small)), 0.005)
    if only in (name := "a fit of 100,000: its peak extra memory, beside 200 MB"):
        yield against(name, peak_bytes(lambda: _fit(*middle)), 2e8, 1, _megabytes)
        yield against("its whole process, with Python and numba", process_peak(PEAK, 10**5), 2e8, 1, _megabytes)
    if only in (name := "its saved file, beside 30 MB"):
        with tempfile.TemporaryDirectory() as folder:
            _fit(*middle).save(path := Path(folder, "fit.json"))
            yield against(name, path.stat().st_size, 3e7, 1, _megabytes)
    if only in (name := "a fit of 1,000,000, beside 100,000"):
        yield against(name, *race(lambda: _fit(*large), lambda: _fit(*middle)), 20)
        yield against("its whole process, beside 2 GB", process_peak(PEAK, 10**6), 2e9, 1, _megabytes)
    fit = _fit(*middle)
    for what, ask in ("3 quantiles", lambda: fit.quantile(new[0], [0.1, 0.5, 0.9])), ("CRPS", lambda: fit.crps(*new)):

        def afresh(ask: Any = ask) -> Any:
            for cached in "_orders", "_distances":
                vars(fit._tables[0]).pop(cached, None)
            return ask()

        if only in (name := f"{what} for 10,000 new cases, beside the fit of 100,000"):
            yield against(name, *race(afresh, lambda: _fit(*middle)), 1)
    for kind, spacing in ("apart", 0.3), ("equal", 0.0), ("in the wrong order", -0.3):
        if only in (name := f"4 censored groups, {kind}, of 100,000 in all, beside SciPy's `ecdf` on each"):
            yield against(name, *_survival(spacing), 20)
    if only in (
        name := "coverage of 95% intervals: the least of 2 and 5 groups of 20, censored or not, apart or equal"
    ):
        cases = product((2, 5), [20], (0.0, 0.7), (False, True), ["Weibull"])
        yield row(name, f"{min(coverage(*case, runs=400).mean for case in cases):.3f}", "", "", "0.92")


class Coverage(NamedTuple):
    mean: float
    least: float  # of any group and time
    width: float  # over that of the same method on each group alone
    usual: float  # over that of SciPy's log-log Greenwood interval, where it has one


def coverage(groups: int, size: int, spacing: float, censored: bool, truth: str, runs: int) -> Coverage:
    """At five quantiles of each group. Censoring is uniform, and ends at a time that differs between the groups."""
    random, law = generator(groups, size, spacing, censored, truth), TRUTHS[truth]
    levels, x = np.array([0.1, 0.3, 0.5, 0.7, 0.9]), np.arange(groups).repeat(size)
    scales = np.exp(spacing * np.arange(groups))
    times, own = scales[:, None] * law.ppf(levels), np.arange(groups)
    covered, widths = np.zeros(times.shape), np.zeros((2, 2))
    for run in range(runs):
        y = scales[x] * law.rvs(x.size, random_state=random)
        ends = random.uniform(0, times[x, -1] * (1.1 + x % 3)) if censored else np.inf
        y, seen = np.minimum(y, ends), y <= ends
        limits = _fit(x, y, seen).interval(own, times)
        lower, upper = limits.lower[own, own], limits.upper[own, own]
        covered += (lower <= levels) & (levels <= upper)
        rows, width = x == (k := run % groups), (upper - lower)[run % groups]
        alone = _fit(x[rows], y[rows], seen[rows]).interval(k, times[k])
        usual = _greenwood_width(y[rows], seen[rows], times[k])
        widths += [[width.sum(), (alone.upper - alone.lower).sum()], [width[usual > 0].sum(), usual[usual > 0].sum()]]
    return Coverage(covered.mean() / runs, covered.min() / runs, *(widths[:, 0] / widths[:, 1]))


def _greenwood_width(y: np.ndarray, seen: np.ndarray, times: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # it has no interval at 0 and 1
        limits = stats.ecdf(stats.CensoredData.right_censored(y, ~seen)).cdf.confidence_interval(method="log-log")
    return np.abs(limits.high.evaluate(times) - limits.low.evaluate(times)) * (times <= y.max())


def coverage_table(only: str) -> Iterator[str]:
    yield "| In each group | Groups | Censored | Coverage | Its least | Width over a group alone | over Greenwood's |"
    yield "| --- | --- | --- | --- | --- | --- | --- |"
    for size, (kind, spacings), censored in product(
        (6, 20, 200), (("equal", [0.0]), ("apart", [0.2, 1.5])), (False, True)
    ):
        if only in f"{size} {kind}":
            cases = zip(product((2, 3, 5), spacings), cycle(TRUTHS))
            found = np.array([coverage(k, size, spacing, censored, truth, 1000) for (k, spacing), truth in cases])
            mean, _, width, usual = found.mean(axis=0)
            figures = f"{mean:.3f}", f"{found[:, 1].min():.3f}", f"{width:.2f}", f"{usual:.2f}"
            yield row(str(size), kind, "yes" if censored else "no", *figures)


def bias_table(only: str) -> Iterator[str]:
    """600 exponential times in equal groups, read at three x where survival is 0.3."""
    yield "| At each x | Censored | Mean estimate | Coverage | Warned |\n| --- | --- | --- | --- | --- |"
    for size, end in product((1, 3, 6, 20), (2.0, 8.0, 30.0)):
        if only not in str(size):
            continue
        random, x, found = generator(size, end), np.arange(600) // size, []
        for _ in range(200):
            y, ends = random.exponential(size=x.size), random.uniform(0, end, x.size)
            with warnings.catch_warnings(record=True, action="always") as caught:
                fit = _fit(x, np.minimum(y, ends), y <= ends)
                limits = fit.interval(x[[150, 300, 450]], -np.log(0.3), survival=True)
            covered = (limits.lower <= 0.3) & (limits.upper >= 0.3)
            found.append([np.mean(y > ends), np.nanmean(limits.estimate), covered.mean(), bool(caught)])
        share, estimate, cover, warned = np.nanmean(found, axis=0)
        yield row(str(size), f"{share:.0%}", f"{estimate:.3f}", f"{cover:.2f}", f"{warned:.0%}")
