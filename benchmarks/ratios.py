"""Whole ``sq.fit`` calls, with validation and certificate, over a peer's time."""

from __future__ import annotations

import atexit
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.isotonic import IsotonicRegression

import shapeqp as sq
from benchmarks import custom, problems
from benchmarks.timing import Pair, duration, race, row

CHAIN = [sq.Chain()]
CLARABEL, SCIPY = "cvxpy + Clarabel", "SciPy on each curve, unordered"
SKLEARN = "scikit-learn on each curve, unordered"


def fitted(y: object, constraints: list[sq.Constraint], **options: object) -> object:
    return sq.fit(y, constraints, **options).fitted


def on_paper(backend: str) -> Pair:
    x, y = problems.paper()
    return partial(fitted, y, CHAIN, x=x, backend=backend), partial(problems.clarabel_chain, y)


def beside_clarabel(backend: str = "auto", median: bool = False) -> Pair:
    x, y, _ = problems.noisy(2, 10_000)
    loss = sq.Absolute() if median else sq.Squared()
    return partial(fitted, y, CHAIN, x=x, loss=loss, backend=backend), partial(problems.clarabel_chain, y, median)


def chain(curves: int, points: int, noise: float = 0.3) -> Callable[[], object]:
    x, y, w = problems.noisy(curves, points, noise)
    return partial(fitted, y, CHAIN, x=x, weights=w)


def beside_scipy(curves: int, points: int) -> Pair:
    return chain(curves, points), partial(problems.scipy_unordered, *problems.noisy(curves, points)[1:])


def unsorted(points: int) -> Pair:
    x, y = problems.unsorted(points)
    return lambda: fitted(y, [sq.Increasing()], x=x), lambda: IsotonicRegression().fit(x, y)


def own_x(curves: int, points: int) -> Pair:
    x, y = custom.curved(curves, points, own_x=True)
    return partial(fitted, y, CHAIN, x=x), lambda: [
        IsotonicRegression().fit(*curve) for curve in zip(x, y, strict=True)
    ]


def predicting(points: int) -> Pair:
    x, y = problems.unsorted(points)
    new = np.random.default_rng(1).random(points)
    ours, theirs = sq.fit(y, [sq.Increasing()], x=x), IsotonicRegression(out_of_bounds="clip").fit(x, y)
    return partial(ours.predict, new), partial(theirs.predict, new)


def first_call() -> Pair:
    def process(imports: str, call: str) -> None:
        read = f"import numpy as np; x, *y = np.loadtxt({str(problems.PAPER_DATA)!r}, delimiter=',', skiprows=1).T"
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", f"{imports}; {read}; {call}"]
            subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)

    return (
        partial(process, "import shapeqp as sq", "sq.fit(y, [sq.Chain()], x=x).fitted"),
        partial(
            process,
            "from sklearn.isotonic import IsotonicRegression",
            "[IsotonicRegression().fit_transform(x, curve) for curve in y]",
        ),
    )


def convex() -> Pair:
    random = np.random.default_rng(0)
    x = random.random(20_000)
    y = 4 * (x - 0.5) ** 2 + random.normal(0, 0.3, x.size)
    return partial(fitted, y, [sq.Convex()], x=x), partial(problems.clarabel_convex, x, y)


def on_two_threads() -> Pair:
    x, y, w = problems.noisy(10, 30_000)
    many = [sq.Problem(sq.Data(y, x, w), CHAIN) for _ in range(20)]

    def on(threads: int) -> object:
        return [fit.fitted for fit in sq.fit_many(many, threads=threads)]

    return partial(on, 2), partial(on, 1)


def reading() -> Pair:
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    path, (x, y, _) = Path(folder.name, "clean.csv"), problems.noisy(1, 10**6)
    np.savetxt(path, np.column_stack((x, y[0])), "%.9g", ",", header="x,y", comments="")
    return partial(sq.read_data, path, x="x", y="y"), partial(pd.read_csv, path)


def command_line() -> Pair:
    run, data = partial(subprocess.run, check=True, capture_output=True), str(problems.PAPER_DATA)
    ours = [
        sys.executable,
        "-m",
        "shapeqp",
        "fit",
        data,
        "--x",
        "strain",
        "--y",
        "slow",
        "fast",
        "--increasing",
        "--ordered",
    ]
    return partial(run, ours), partial(run, [sys.executable, str(Path(__file__).with_name("pandas_cvxpy.py")), data])


# problem, peer, target, and how to set the race up
RACES: list[tuple[str, str, float, Callable[[], Pair]]] = [
    ("the paper's data", CLARABEL, 0.01, partial(on_paper, "auto")),
    ("2 × 10,000 noisy", CLARABEL, 0.002, beside_clarabel),
    ("1 × 1,000,000 noisy", "`scipy.optimize.isotonic_regression`", 1, partial(beside_scipy, 1, 10**6)),
    ("2 × 1,000,000 noisy", SCIPY, 1.25, partial(beside_scipy, 2, 10**6)),
    ("10 × 100,000 noisy", SCIPY, 3.5, partial(beside_scipy, 10, 10**5)),
    ("1,000 × 1,000 noisy", SCIPY, 3, partial(beside_scipy, 1000, 1000)),
    ("1 × 100, unsorted x", "scikit-learn's `IsotonicRegression.fit`", 0.5, partial(unsorted, 100)),
    ("1 × 1,000,000, unsorted x", "scikit-learn's `IsotonicRegression.fit`", 0.25, partial(unsorted, 10**6)),
    ("increasing, concave, bounded and through the origin; 20,000 points", CLARABEL, 0.03, custom.saturating),
    ("3 concave curves in a chain; 6,700 shared x", CLARABEL, 0.05, partial(custom.concave_chain, 6700)),
    ("3 concave curves in a chain; their own 2,000 x", CLARABEL, 0.1, partial(custom.concave_chain, 2000, True)),
    ("slope between 0 and 2; 20,000 points", CLARABEL, 0.02, custom.limited_slope),
    ("increasing concave median; 20,000 points", CLARABEL, 0.1, custom.concave_median),
    ("3 concave curves in a chain; 3,000 x, no noise", CLARABEL, 1, partial(custom.concave_chain, 3000, noise=0)),
    ("a chain of 100 curves with their own 1,000 x", SKLEARN, 2, partial(own_x, 100, 1000)),
    ("`predict` at 1,000,000 unsorted x, from a fit to as many", "scikit-learn", 0.5, partial(predicting, 10**6)),
    ("a new process with an empty kernel cache fits the paper's data", SKLEARN, 0.7, first_call),
    ("2 × 1,000,000, noise 1e-6", "shapeqp on noisy data", 3, lambda: (chain(2, 10**6, 1e-6), chain(2, 10**6))),
    ("2 × 10,000,000 noisy", "shapeqp on 2 × 1,000,000", 13, lambda: (chain(2, 10**7), chain(2, 10**6))),
    ("`shapeqp fit` on the paper's data, whole process", "a pandas + cvxpy script", 1, command_line),
    ("`read_data`, a clean CSV of 1,000,000 rows", "`pandas.read_csv`", 25, reading),
    ("`dykstra` on the paper's data", CLARABEL, 0.1, partial(on_paper, "dykstra")),
    ("`subgradient` on the paper's data", CLARABEL, 10, partial(on_paper, "subgradient")),
    ("`qp` on the paper's data", CLARABEL, 2, partial(on_paper, "qp")),
    ("`qp` on 2 × 10,000 noisy", CLARABEL, 2, partial(beside_clarabel, "qp")),
    ("convex, 20,000 random x", CLARABEL, 1 / 20, convex),
    ("median, 2 × 10,000 noisy", CLARABEL, 1 / 50, partial(beside_clarabel, median=True)),
    ("`fit_many`, 20 of 10 × 30,000, two threads", "one thread", 1, on_two_threads),
]


def table(only: str) -> Iterator[str]:
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    yield "| Problem | Peer | shapeqp | Peer's time | Ratio | Target |\n| --- | --- | --- | --- | --- | --- |"
    for problem, peer, target, set_up in RACES:
        if only not in problem:
            continue
        if "paper" in problem and not problems.PAPER_DATA.exists():
            yield f"| {problem} | {peer} | skipped: ../shared/data is absent | | | {target:g} |"
            continue
        ours, theirs = race(*set_up())
        missed = " (missed)" * (ours / theirs > target)
        yield row(problem, peer, duration(ours), duration(theirs), f"{ours / theirs:.3g}", f"{target:g}{missed}")
