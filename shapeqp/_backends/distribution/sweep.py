"""Ordered distributions without censoring, by one pass through the observations in order of y."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._basis.block_table import Blocks, BlockTable
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Witness
from shapeqp._clock import check_time
from shapeqp._model.tolerances import TIE

SWEEP = "sweep"
_BATCH = 1 << 16  # cells between two readings of the clock


def sweep(sample: OrderedSample) -> BlockTable:
    size, cells, tree = sample.axis.size, sample.cells[0].size, sample.weight_tree()
    marks, sums = np.zeros((size + 2, 2), np.int64), np.zeros((size + 2, 3))
    marks[-1, 0], sums[0, 0] = size, np.inf  # one block of zeros, and to its left one that nothing absorbs
    born, place = Blocks.of_table(np.zeros((1, size))), (0, 1, 0, size + 1)
    while place[0] < cells:
        if born.starts.size < (needed := place[1] + len(marks)):
            born = born.resized(3 * max(needed, cells) // 2 + len(marks), place[1])
        end = min(place[0] + _BATCH, cells)
        place = kernels.sweep.advance(sample.cells, tree, (marks, sums), tuple(born), place, end, TIE)
        check_time()
    del tree, marks, sums  # before the copy, which would otherwise be the peak of memory
    return BlockTable(born.resized(place[1], place[1]), sample.thresholds, size)


class SweepOfTable(Solver):
    """The sweep as a backend of the table of indicators, so that it can be compared with the others."""

    name = SWEEP

    def __init__(self, sample: OrderedSample) -> None:
        self._sample = sample

    def declines(self, form: Form) -> None:
        return None

    def solve(self, form: Form, run: Run) -> Witness:
        return Witness(sweep(self._sample).whole()[1:])
