"""Solving ordered distributions, and certifying them."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from shapeqp._backends.distribution.censored import pool_survival
from shapeqp._backends.distribution.sweep import SWEEP, sweep
from shapeqp._backends.run import Step
from shapeqp._basis.block_table import Blocks, BlockTable
from shapeqp._canonical.compile import compile_form
from shapeqp._canonical.distribution.risk_sets import MAX_RISK_CELLS, RiskSets
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._canonical.form import Form
from shapeqp._certificate.distribution import certify_blocks, certify_survival
from shapeqp._certificate.judge import Certificate, largest_error
from shapeqp._certificate.witness import Witness
from shapeqp._errors import ConvergenceError, DataError, UnsupportedError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.data import Data, sample_of
from shapeqp._model.data.layout import check_cells
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.shapes import Decreasing
from shapeqp._model.tolerances import EXACT
from shapeqp._solving.comparison import verify
from shapeqp._solving.pipeline import Answer, Provenance, Settings
from shapeqp._solving.progress import reporter

NO_QP = "under censoring the fit has the greatest likelihood, which is no QP"
_MOST_VERIFIED, _FAR_APART = 500_000, 1e7


def check_size(sample: OrderedSample) -> None:
    times, groups = sample.thresholds.size - 1, sample.axis.size
    if sample.events is not None and times * groups > MAX_RISK_CELLS:
        raise DataError(
            f"a censored fit with {groups:,} distinct x and {times:,} distinct times has {times * groups:,} cells, "
            f"above the limit of {MAX_RISK_CELLS:,}; put x into groups, or round the times"
        )


def solve(sample: OrderedSample, settings: Settings, verified: bool) -> tuple[tuple[BlockTable, ...], Provenance]:
    """One table; or, where censoring leaves values open, the least and the greatest of the most likely ones."""
    if option := next(iter(settings.options), None):
        raise DataError(f"backend {SWEEP!r} has no option {option!r}")
    if verified and (cells := sample.shape[0] * sample.shape[1]) > _MOST_VERIFIED:
        raise UnsupportedError(
            f"verify=True solves a QP with a variable for each distinct x and y, and {cells:,} are above its limit of "
            f"{_MOST_VERIFIED:,}; the certificate covers a fit of any size"
        )
    tol, started = settings.tol or EXACT, time.perf_counter()
    with reporter(settings.progress, SWEEP) as report:
        if sample.events is None:
            tables: tuple[BlockTable, ...] = (sweep(sample),)
            certificate = certify_blocks(sample, tables[0], tol)
        else:
            tables, certificate = _censored(sample, tol)
        if report is not None:
            report(Step(0, time.perf_counter() - started, np.nan, certificate.violation, certificate.gap))
    if not certificate and (ratio := sample.cells[2].max() / sample.cells[2].min()) > _FAR_APART:
        raise DataError(
            f"no certified answer was reached: the weights differ by a factor of {ratio:.0e}, which is too much for "
            "risk sets in floating point; set the negligible ones to 0"
        )
    if not certificate:
        raise ConvergenceError(f"backend {SWEEP!r} returned an answer that is {certificate}", None, certificate)
    for table in tables if verified else ():
        values = table.whole()[1:]
        form = indicators(sample) if sample.events is None else _working_problem(sample, values)
        verify(form, Answer(values, Witness(values), replace(certificate, tol=tol / form.unit), SWEEP, 0, ()))
    return tables, Provenance(SWEEP, certificate, 1.0, verified=verified, losses=(Loss(),))


def _censored(sample: OrderedSample, tol: float) -> tuple[tuple[BlockTable, ...], Certificate]:
    risk = RiskSets.of(sample)
    cdf, survivors = pool_survival(risk)
    odds = risk.odds(survivors)[0]
    least, most = risk.extremes(cdf, survivors, odds)
    # Rounding must not make a distribution function fall.
    extremes = [np.maximum.accumulate(table, axis=1) for table in (least, most)[: 1 + ((most - least).max() > EXACT)]]
    verdict = max((certify_survival(risk, table, survivors, odds, tol) for table in extremes), key=largest_error)
    return tuple(as_blocks(sample, table.T[1:]) for table in extremes), verdict


def as_blocks(sample: OrderedSample, values: Floats) -> BlockTable:
    """From a row for each finite threshold."""
    table = np.concatenate((np.zeros((1, sample.axis.size)), values))
    return BlockTable(Blocks.of_table(table), sample.thresholds, sample.axis.size)


def indicators(sample: OrderedSample) -> Form:
    """Least squares for the shares of y ≤ t: a decreasing curve for each threshold."""
    if sample.events is not None:
        raise UnsupportedError(f"{NO_QP}; only backend {SWEEP!r} solves it, and verify=True checks that")
    check_cells(sample.shape[0] - 1, sample.shape[1], f"use backend {SWEEP!r}, which needs no table")
    reached = RiskSets.of(sample).events.T[1:].cumsum(axis=0)
    return _decreasing(reached / reached[-1], reached[-1])


def _working_problem(sample: OrderedSample, cdf: Floats) -> Form:
    """Least squares with the gradient that the likelihood has at ``cdf``, which solves both or neither.

    The multipliers come from the values alone, by bisection.
    """
    risk, weights = RiskSets.of(sample), sample.by_position(sample.cells[2])
    wanted = np.concatenate((np.zeros((len(weights), 1)), cdf.T), axis=1)
    low, width = np.zeros(wanted.shape), weights.sum()
    for _ in range(64):
        width /= 2
        low += width * (1 / (1 + risk.odds(low + width)[0]) > wanted)
    multipliers = np.where(wanted > 0, low - risk.at_risk, 0.0)
    return _decreasing(cdf + multipliers.T[1:] / weights.sum(), None)


def _decreasing(y: Floats, weights: Floats | None) -> Form:
    return compile_form(sample_of(Data(y, weights=weights)), (Decreasing(),), [Squared()] * len(y), None, None, None)
