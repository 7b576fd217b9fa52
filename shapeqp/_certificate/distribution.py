"""The verdict on ordered distributions. Both measures are probabilities."""

from __future__ import annotations

import math

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._basis.block_table import BlockTable
from shapeqp._canonical.distribution.risk_sets import RiskSets
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._certificate.judge import Certificate
from shapeqp._clock import check_time
from shapeqp._model.data.arrays import Floats
from shapeqp._model.tolerances import SLACK

_BATCH = 1 << 16  # blocks between two readings of the clock


def certify_blocks(sample: OrderedSample, table: BlockTable, tol: float) -> Certificate:
    """Without censoring. The gap bounds the error at every x and threshold."""
    if table.breach > 0:  # the proof takes the order as exact
        return Certificate(False, table.breach, math.inf, tol)
    tree, cell, gap, count = sample.weight_tree(), 0, 0.0, table.blocks.starts.size
    for first in range(0, count, _BATCH):
        end = min(first + _BATCH, count)
        cell, error = kernels.sweep_proofs.errors(sample.cells, tuple(table.blocks), tree, cell, first, end, SLACK)
        gap = max(gap, 2 * error)  # which allows for rounding, and for the two ends' overlap
        check_time()
    gap = gap if cell == sample.cells[0].size else math.inf
    return Certificate(gap <= tol, 0.0, gap, tol)


def certify_survival(risk: RiskSets, cdf: Floats, survivors: Floats, odds: Floats, tol: float) -> Certificate:
    """With censoring. ``odds`` are those of ``risk`` for so many ``survivors``, which less N are the multipliers.

    Each value must be the one that its multiplier gives; or greater, if that is at its least. In a block, the
    multipliers of a first part must sum to at most 0, and those of a last part to at least 0. Mending such a sum by a
    share of its survivors moves no value by more than that share.
    """
    if not ((survivors >= 0).all() and (cdf >= 0).all() and (cdf <= 1).all()):
        return Certificate(False, math.inf, math.inf, tol)
    apart, share = 1 / (1 + odds) - cdf, 0.0
    for rows, sign in (range(len(cdf)), 1), (range(len(cdf))[::-1], -1):
        sums = np.zeros((2, cdf.shape[1]))
        for row in rows:
            sums *= row != rows[0] and cdf[row] == cdf[row - sign]
            sums += sign * (survivors[row] - risk.at_risk[row]), survivors[row]
            share = max(share, float(np.divide(sums[0], sums[1], where=sums[1] > 0, out=np.sign(sums[0])).max()))
    breach = float(np.diff(cdf, axis=0).max(initial=0.0))
    gap = float(np.where(survivors > 0, np.abs(apart), apart).max(initial=0.0) + share + SLACK)
    return Certificate(breach <= tol and gap <= tol, breach, gap if gap == gap else math.inf, tol)
