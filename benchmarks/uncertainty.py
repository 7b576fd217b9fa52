"""The time of error bars and tests, and the width of a calibration band. All data are simulated."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import shapeqp as sq
from benchmarks import problems
from benchmarks.timing import against, race


def _binary_width(seed: int) -> float:
    x, chance = np.random.default_rng(seed).random((2, 2000))
    band = sq.fit(chance < x, [sq.Increasing()], x=x, loss=sq.Binomial()).band()
    return float(np.mean(band.upper - band.lower))


def _beside_fit(fit: Callable[[], sq.Fit], call: str, *arguments: object) -> tuple[float, float]:
    """A fit keeps its pilot, so each run gets a copy without one."""
    solved = fit()
    return race(lambda: getattr(solved._under(solved._link), call)(*arguments), fit)


def table(only: str) -> Iterator[str]:
    yield "| Measure | shapeqp | Compared with | Ratio | Target |\n| --- | --- | --- | --- | --- |"
    if only in (name := "mean width of a band for 2,000 binary outcomes, beside R's calibrationband"):
        yield against(name, float(np.mean([_binary_width(seed) for seed in range(50)])), 0.35, 0.943, "{:.3f}".format)
    x, y, _ = problems.noisy(2, 100_000)
    binary = np.random.default_rng(0).random(y.shape) < x
    fits = {
        "a chain": partial(sq.fit, y, [sq.Chain()], x=x),
        "binary outcomes": partial(sq.fit, binary, [sq.Chain()], x=x, loss=sq.Binomial()),
        "a concave chain": partial(sq.fit, y, [sq.Chain(), sq.Concave()], x=x),
        "splines": partial(sq.fit, y, [sq.Chain()], x=x, basis=sq.Spline()),
    }
    for kind, fit in fits.items():
        for call in "interval", "band":
            if only in (name := f"`{call}` for {kind}, 2 × 100,000 points, beside the fit"):
                yield against(name, *_beside_fit(fit, call), 20)
    for size, target in (100, 60), (100_000, 20):
        x, y, _ = problems.noisy(1, size)
        for stated in {}, {"serial": True}, {"subject": np.arange(size) % 20}:
            what = "a spline" + "".join(f" with `{key}`" for key in stated)
            if only in (name := f"`interval` for {what}, {size:,} points, beside the fit"):
                fit = partial(sq.fit, y, [sq.Increasing()], x=x, basis=sq.Spline(), **stated)
                yield against(name, *_beside_fit(fit, "interval"), target)
    low, high = sq.curve(0), sq.curve(1)
    for what, expression in ("a gap", high - low), ("a ratio of areas", high.integral() / low.integral()):
        if only in (name := f"`estimate` of {what} for splines, 2 × 100,000 points, beside the fit"):
            yield against(name, *_beside_fit(fits["splines"], "estimate", expression), 20)
    x, y, _ = problems.noisy(2, 1000)
    for known, null in (sq.Chain(), sq.Equal()), (sq.Chain(), sq.Constant()), (sq.Increasing(), sq.Ordered()):
        if only in (name := f"999 draws of `{null!r}` within `{known!r}`, 2 × 1,000 points, beside 999 fits"):
            test = partial(sq.Problem(sq.Data(y, x), [known]).test, null)
            yield against(name, *race(test, lambda: [sq.fit(y, [sq.Chain()], x=x) for _ in range(999)], 5), 1.5)
