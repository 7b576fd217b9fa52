"""R's ``Iso::biviso`` as a peer, where R and the package (Debian's r-cran-iso) are installed."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import shapeqp as sq
from benchmarks import problems
from benchmarks.timing import duration, row, seconds

# Prints the least time of a few calls, leaving out R's start-up and the files.
SCRIPT = """
paths <- commandArgs(TRUE)
y <- matrix(readBin(paths[1], "double", 1e8), nrow = as.integer(paths[3]), byrow = TRUE)
times <- c()
while (length(times) < 5 && sum(times) < 2) times <- c(times, system.time(fit <- Iso::biviso(y))[["elapsed"]])
writeBin(as.vector(t(fit)), paths[2])
cat(min(times))
"""


def _biviso(y: np.ndarray) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        script, data, fit = (Path(folder, name) for name in ("peer.R", "y.bin", "fit.bin"))
        script.write_text(SCRIPT)
        y.tofile(data)
        done = subprocess.run(["Rscript", script, data, fit, str(len(y))], check=True, capture_output=True)
        return float(done.stdout), np.fromfile(fit).reshape(y.shape)


def table(only: str) -> Iterator[str]:
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(Iso)"], capture_output=True).returncode:
        yield "Skipped: R with the package Iso is not installed."
        return
    yield "| Problem | shapeqp | Its error | `Iso::biviso` | Its error | Ratio |\n| --- | --- | --- | --- | --- | --- |"
    cases = {"the paper's data": problems.paper()[1]} if problems.PAPER_DATA.exists() else {}
    cases |= {
        f"{curves} × {points:,} noisy": problems.noisy(curves, points)[1] for curves, points in ((2, 10_000), (10, 500))
    }
    for name, y in cases.items():
        if only in name:
            call = partial(sq.fit, y, [sq.Chain()])
            reference, (theirs, their_fit) = call(backend="qp").values, _biviso(y)
            errors = [np.abs(fit - reference).max() / np.ptp(y) for fit in (call().values, their_fit)]
            ours = min(seconds(call) for _ in range(5))
            yield row(
                name, duration(ours), f"{errors[0]:.0e}", duration(theirs), f"{errors[1]:.0e}", f"{ours / theirs:.2g}"
            )
