"""The exact solver for K ordered monotone curves, and for partial orders."""

from __future__ import annotations

from functools import partial

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.order.cuts import Cuts
from shapeqp._backends.run import Run
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import AtPoints, Canonical, Witness
from shapeqp._model.data.arrays import Floats
from shapeqp._model.shapes import Edges
from shapeqp._reductions.order.isotonic import Halving, check_custom_fit, fit_by_bisection, fit_least_squares, fit_plane
from shapeqp._reductions.order.problem import ORDER, OrderProblem, why_no_chain
from shapeqp._reductions.order.ragged_chain import RAGGED_CHAIN, RaggedChain
from shapeqp._reductions.order.sparse_table import SparseTable


class Partition(Solver):
    name = "partition"
    exact_ties = True
    needs_table = False

    def declines(self, form: Form) -> str | None:
        return ORDER.declines(form) if form.structure.of(Edges) else why_no_chain(form)

    def solve(self, form: Form, run: Run) -> Witness:
        if ragged := RAGGED_CHAIN.find(form):
            return _solve_ragged(ragged)
        order = ORDER.of(form)
        fit = _least_squares(order, run) if form.data.least_squares else None
        if fit is None:
            fit = fit_by_bisection(order, order.score, _halving(order, run), order.bounds, form.shape)
            check_custom_fit(order, fit)
        return Canonical.of(order, fit) if order.noise else Witness(order.to_user(fit))


class Pava(Partition):
    """One monotone curve: the case in which pooling adjacent violators does it all."""

    name = "pava"

    def declines(self, form: Form) -> str | None:
        if form.shape[0] > 1:
            return f"it fits one curve, and there are {form.shape[0]}"
        return why_no_chain(form)


def _least_squares(order: OrderProblem, run: Run) -> Floats | None:
    """By cuts at the regions' means, where there is such a method."""
    if order.is_chain:
        return fit_least_squares(order)
    if order.sweeps:
        return fit_plane(order)
    if order.bounds is None:
        return (
            Cuts(order.graph, run).least_squares(order.y.ravel(), order.w.ravel(), order.centre).reshape(order.y.shape)
        )
    return None


def _halving(order: OrderProblem, run: Run) -> Halving:
    if order.is_chain:
        return partial(kernels.bisection.halve, order.arrangement.linked)
    if order.sweeps:
        sweep, heights = order.sweeps[1][0].copy(), order.sweeps[1][1]
        return lambda *rows: kernels.plane.halve(sweep, heights, *(row[0] for row in rows))
    return Cuts(order.graph, run).halve


def _solve_ragged(ragged: RaggedChain) -> AtPoints:
    if ragged.data.least_squares:
        fit = ragged.least_squares()
    else:
        sweep, heights = ragged.points.rising
        halve = partial(kernels.plane.halve, sweep.copy(), heights)
        fit = fit_by_bisection(ragged, ragged.score, halve, ragged.bounds, ragged.w.shape)
        check_custom_fit(ragged, fit)
    return AtPoints(SparseTable(ragged.points, ragged.to_user(fit)), fit)
