"""Print the tables of docs/performance.md. Run it from the checkout, with nothing else running."""

from __future__ import annotations

import argparse
import os
import platform
import warnings
from importlib.metadata import version

from benchmarks import (
    additive,
    additive_studies,
    biviso,
    coverage,
    dependent_tests,
    distributions,
    error_bars,
    estimates,
    family_studies,
    few_points,
    mixes,
    own_constraints,
    ratios,
    scaling,
    separation,
    significance,
    splines,
    uncertainty,
    weak_spots,
)

TABLES = {
    "ratios": ratios.table,
    "biviso": biviso.table,
    "own-constraints": own_constraints.table,
    "own-growth": own_constraints.growth,
    "splines": splines.table,
    "uncertainty": uncertainty.table,
    "additive": additive.table,
    "distributions": distributions.table,
    "separation": separation.table,
    "families": scaling.families,
    "shapes": scaling.shapes,
    "memory": scaling.memory,
    "first-call": scaling.first_call,
    "weak-spots": weak_spots.table,
}
# These take many minutes, and run only when named.
STUDIES = {
    "mixes": mixes.table,
    "coverage": coverage.table,
    "interval-score": error_bars.score_table,
    "sparse-designs": error_bars.few_table,
    "serial": error_bars.serial_table,
    "subjects": error_bars.subjects_table,
    "dependent-tests": dependent_tests.tests_table,
    "dependent-additive": dependent_tests.additive_table,
    "estimates": estimates.table,
    "few-points": few_points.table,
    "significance": significance.table,
    "additive-coverage": additive_studies.coverage_table,
    "additive-tests": additive_studies.test_table,
    "family-coverage": family_studies.coverage_table,
    "family-tests": family_studies.test_table,
    "distribution-coverage": distributions.coverage_table,
    "censored-bias": distributions.bias_table,
    "random-terms": family_studies.random_table,
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--table", choices=TABLES | STUDIES, action="append", help="only this table")
parser.add_argument("--only", default="", help="only the rows whose name holds this text")
arguments = parser.parse_args()
warnings.filterwarnings("ignore", "the stated order")  # some inputs are in the wrong order on purpose
packages = ", ".join(
    f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "scikit-learn", "cvxpy", "clarabel")
)
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}")
for name in arguments.table or TABLES:
    print(f"\n## {name}\n")
    for line in (TABLES | STUDIES)[name](arguments.only):
        print(line, flush=True)
