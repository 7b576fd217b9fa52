"""How often the tests reject at 5%, under a true null and under a false one. All data are simulated."""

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


class Question(NamedTuple):
    """A truth gives the rows of its curves at x. The first of the ``nulls`` is the least favourable."""

    constraints: list[sq.Constraint]
    null: sq.Constraint
    nulls: tuple[Callable, ...]
    alternative: Callable


def _pair(gap: Callable, slope: float = 0.8) -> Callable:
    return lambda x: 0.15 + slope * x + np.array([[0], [1]]) * gap(x)


QUESTIONS = {
    "a trend": Question([sq.Increasing()], sq.Constant(), (lambda x: 0.5 + 0 * x,), lambda x: 0.4 + 0.2 * x),
    "curved": Question([sq.Concave()], sq.Straight(), (lambda x: x,), lambda x: x + 0.8 * x * (1 - x)),
    "curves differ": Question(
        [sq.Chain()], sq.Equal(), (_pair(lambda x: 0), _pair(lambda x: 0, 0)), _pair(lambda x: 0.1)
    ),
    "order contradicted": Question(
        [sq.Increasing()], sq.Ordered(), (_pair(lambda x: 0), _pair(lambda x: 0.6 * (x > 0.5))), _pair(lambda x: -0.1)
    ),
    "shape contradicted": Question(
        [], sq.Increasing(), (lambda x: 0.5 + 0 * x, lambda x: 0.2 + 0.8 * (x > 0.7)), lambda x: 0.2 + 2 * x * (1 - x)
    ),
}
DESIGNS = Design(50, "random"), Design(64, "tied"), Design(100, "own"), Design(1000, "random")


def rejected(
    name: str, truth: int | None, noise: str, design: Design, runs: int, basis: sq.Spline | None = None
) -> float:
    """``truth`` counts the nulls; None is the alternative. With 39 draws, p ≤ 0.05 is a test at exactly 5%."""
    question, random, count = QUESTIONS[name], generator(name, truth, noise, design), 0
    curves = 2 if isinstance(question.null, sq.Equal | sq.Ordered) else 1
    for seed in range(runs):
        x = design.draw(random, curves)
        levels = (question.alternative if truth is None else question.nulls[truth])(x)
        y = observe(random, x, mean_of(levels, noise, on_link=name == "curved"), noise)
        problem = sq.Problem(sq.Data(y, x), question.constraints, loss_of(noise), basis=basis)
        with warnings.catch_warnings(action="ignore"):
            count += problem.test(question.null, 39, seed, progress=False).pvalue <= 0.05
    return count / runs


def table(only: str, runs: int = 400) -> Iterator[str]:
    noises = (*NOISES, *COUNTS)
    yield row("Question", "Truth", *noises) + "\n" + "| --- " * (2 + len(noises)) + "|"
    with ProcessPoolExecutor() as pool:
        for name, question in QUESTIONS.items():
            for truth in (*range(len(question.nulls)), None) if only in name else ():
                designs = DESIGNS[2:3] if truth is None else DESIGNS
                # Curvature takes a general solve or several for each draw.
                own = runs // 4 if name == "curved" else runs
                settings = zip(*product(noises, designs), strict=True)
                shares = np.reshape(
                    list(pool.map(partial(rejected, name, truth, runs=own), *settings)), (len(noises), -1)
                )
                label = (
                    "false null: power" if truth is None else "another true null" if truth else "least favourable null"
                )
                yield row(name, label, *(f"{share:.3f}" for share in shares.mean(axis=1)))
