"""The exact solver for K ordered monotone curves."""

from __future__ import annotations

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._certificate.witness import Canonical, Witness
from shapeqp._compiler.form import Form
from shapeqp._compiler.isotonic import check_custom_fit, fit_by_bisection, fit_rows, flat_bounds
from shapeqp._compiler.order_form import OrderForm
from shapeqp._model.arrays import Floats


class Partition(Solver):
    name = "partition"
    exact_ties = True

    def declines(self, form: Form) -> str | None:
        return form.why_no_ladder

    def solve(self, form: Form, run: Run) -> Witness:
        order = form.order
        assert order is not None
        if form.fidelity.least_squares:
            fit = fit_rows(order.y, order.w, order.bounds, order.centre)
            for chain in order.chains:
                if chain.stop - chain.start > 1:
                    _uncross(order, chain, fit[chain])
        else:
            fit = fit_by_bisection(order, order.pull, order.arrangement.linked, order.bounds, form.shape)
            check_custom_fit(order, fit)
        return Canonical.of(order, fit) if order.noise else Witness(order.to_user(fit))


class Pava(Partition):
    """One monotone curve: the case in which pooling adjacent violators does it all."""

    name = "pava"

    def declines(self, form: Form) -> str | None:
        if form.shape[0] > 1:
            return f"it fits one curve, and there are {form.shape[0]}"
        return form.why_no_ladder


def _uncross(order: OrderForm, chain: slice, fit: Floats) -> None:
    ranges = kernels.partition.crossings(fit)
    if not len(ranges):
        return
    if len(fit) > 2:
        ranges = _merged(ranges, most=1 + fit.shape[1] // 16)
    bounds = order.bounds and (order.bounds[0][chain], order.bounds[1][chain])
    y, w = order.y[chain].ravel(), order.w[chain].ravel()
    kernels.partition.uncross(y, w, *flat_bounds(bounds), fit.shape[1], ranges, order.centre, fit.ravel())


def _merged(ranges: Floats, most: int) -> Floats:
    """Disjoint ranges that cover the given ones. Each costs a search in every curve, so there are few."""
    lows, highs = np.sort(ranges[:, 0]), np.sort(ranges[:, 1])
    breaks = np.flatnonzero(lows[1:] > highs[:-1])
    breaks = breaks[:: 1 + breaks.size // most]
    return np.column_stack((lows[np.append(0, breaks + 1)], highs[np.append(breaks, -1)]))
