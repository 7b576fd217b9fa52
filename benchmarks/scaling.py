"""Growth with size, memory, and the first call."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import shapeqp as sq
from benchmarks import custom, problems
from benchmarks.timing import duration, peak_bytes, race, seconds


def _family(name: str, points: int) -> Callable[[], object]:
    x, y, w = problems.noisy(2, points)
    constraints = [sq.Chain()]
    if name == "reversed":
        y = -np.array([x, x + 1])
    elif name == "wrong order, no noise":
        y = np.array([x + 0.1, x])
    elif name == "sawtooth":
        y = np.array([x + (np.arange(points) % 7) / 7, x - (np.arange(points) % 5) / 5])
    elif name == "exponential values":
        y = np.exp(600 * np.array([x, 0.999 * x]))
    elif name == "exponential weights":
        w = np.exp(600 * np.array([x, x[::-1]]) - 300)
    elif name == "all y tied":
        y = np.full_like(y, 0.1)
    elif name == "all x tied":
        x = np.zeros(points)
    elif name == "below a rising lower bound":
        y, constraints = np.array([y[0] + 9, y[1] - 30]), [sq.Chain(), sq.Bounded(lower=lambda x: x)]
    return partial(sq.fit, y, constraints, x=x, weights=w)


def families(only: str) -> Iterator[str]:
    yield "| Two curves | 100,000 points | 1,000,000 points | Growth |\n| --- | --- | --- | --- |"
    names = "noisy", "reversed", "wrong order, no noise", "sawtooth", "exponential values", "exponential weights"
    for name in (*names, "all y tied", "all x tied", "below a rising lower bound"):
        if only in name:
            small, large = race(_family(name, 10**5), _family(name, 10**6), rounds=5)
            yield f"| {name} | {duration(small)} | {duration(large)} | {large / small:.1f} |"


def shapes(only: str) -> Iterator[str]:
    yield "| Three concave curves in a chain | A tenth of the points | All | Growth | Peak extra memory |"
    yield "| --- | --- | --- | --- | --- |"
    for points, noise in (10**6, 0.1), (30_000, 0):
        if only in (name := f"{points:,} points each, {'noisy' if noise else 'no noise'}"):
            calls = [custom.concave_chain(size, noise=noise)[0] for size in (points // 10, points)]
            (small, large), peak = race(*calls), peak_bytes(calls[1])
            yield f"| {name} | {duration(small)} | {duration(large)} | {large / small:.1f} | {peak / 1e6:,.0f} MB |"


def memory(only: str) -> Iterator[str]:
    yield "| Problem | Time | Peak extra memory | Over the bytes of y and weights |\n| --- | --- | --- | --- |"
    sizes = (2, 10**6), (10, 10**4), (100, 1000), (1000, 300)
    for curves, points, own in (2, 10**7, False), *((*size, True) for size in sizes):
        name = f"{curves:,} × {points:,}, {'each with its own x' if own else 'shared x'}"
        if only in name:
            x, y, w = problems.noisy(curves, points)
            x = np.sort(np.random.default_rng(0).random(y.shape)) if own else x
            call = partial(sq.fit, y, [sq.Chain()], x=x, weights=w)
            call()
            time, peak = seconds(call), peak_bytes(call)
            yield f"| {name} | {duration(time)} | {peak / 1e6:,.0f} MB | {peak / (y.nbytes + w.nbytes):.1f} |"


def first_call(only: str) -> Iterator[str]:
    yield "| Whole process: import and one fit | Empty cache | Warm cache |\n| --- | --- | --- |"
    calls = {
        "one monotone curve": "sq.fit([2, 1, 3], [sq.Increasing()])",
        "a chain": "sq.fit([[2, 1, 3], [0, 1, 2]], [sq.Chain()])",
        "one convex curve": "sq.fit([2, 1, 3, 2], [sq.Convex()])",
        "concave curves in a chain": "sq.fit([[2, 1, 3], [0, 1, 2]], [sq.Chain(), sq.Concave()])",
        "a chain, compiled": "sq.fit([range(10**5)] * 2, [sq.Chain()])",
        "concave curves in a chain, compiled": "sq.fit([range(10**5)] * 2, [sq.Chain(), sq.Concave()])",
    }
    for name, call in calls.items():
        if only in name:
            with tempfile.TemporaryDirectory() as cache:
                command, environment = (
                    [sys.executable, "-c", f"import shapeqp as sq; {call}"],
                    {"NUMBA_CACHE_DIR": cache},
                )
                run = partial(subprocess.run, command, env=os.environ | environment, check=True)
                yield f"| {name} | {duration(seconds(run))} | {duration(seconds(run))} |"
