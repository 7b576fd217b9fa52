"""The exact solver for K ordered monotone curves, and for partial orders."""

from __future__ import annotations

from functools import partial

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.cuts import Cuts
from shapeqp._backends.run import Run
from shapeqp._certificate.witness import Canonical, Scattered, Witness
from shapeqp._compiler.form import Form
from shapeqp._compiler.isotonic import check_custom_fit, fit_by_bisection, fit_least_squares
from shapeqp._compiler.scatter import Scatter
from shapeqp._compiler.sparse_table import SparseTable
from shapeqp._model.shapes import Edges


class Partition(Solver):
    name = "partition"
    exact_ties = True
    needs_table = False

    def declines(self, form: Form) -> str | None:
        return form.why_no_order if form.structure.of(Edges) else form.why_no_ladder

    def solve(self, form: Form, run: Run) -> Witness:
        if form.scatter is not None:
            return _solve_scattered(form.scatter)
        order = form.order
        assert order is not None
        plain = form.fidelity.least_squares
        if plain and order.is_ladder:
            fit = fit_least_squares(order)
        elif plain and order.bounds is None:
            fit = Cuts(order.graph, run).least_squares(order.y.ravel(), order.w.ravel(), form.centre)
            fit = fit.reshape(form.shape)
        else:
            linked = order.arrangement.linked
            halve = partial(kernels.bisection.halve, linked) if order.is_ladder else Cuts(order.graph, run).halve
            fit = fit_by_bisection(order, order.pull, halve, order.bounds, form.shape)
            check_custom_fit(order, fit)
        return Canonical.of(order, fit) if order.noise else Witness(order.to_user(fit))


class Pava(Partition):
    """One monotone curve: the case in which pooling adjacent violators does it all."""

    name = "pava"

    def declines(self, form: Form) -> str | None:
        if form.shape[0] > 1:
            return f"it fits one curve, and there are {form.shape[0]}"
        return form.why_no_ladder


def _solve_scattered(scatter: Scatter) -> Scattered:
    if scatter.fidelity.least_squares:
        fit = scatter.least_squares()
    else:
        sweep, heights = scatter.points.rising
        halve = partial(kernels.plane.halve, sweep.copy(), heights)
        fit = fit_by_bisection(scatter, scatter.pull, halve, scatter.bounds, scatter.w.shape)
        check_custom_fit(scatter, fit)
    return Scattered(SparseTable(scatter.points, scatter.to_user(fit)), fit)
