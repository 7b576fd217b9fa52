"""What all models have in common: the way from a canonical form to a fit."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Generic, TypeVar

from shapeqp._backends.base import Solver
from shapeqp._backends.outside import Backend
from shapeqp._backends.registry import REFERENCE, find_solver, solvers
from shapeqp._blas import one_blas_thread
from shapeqp._canonical.form import Form
from shapeqp._clock import within
from shapeqp._errors import UnsupportedError
from shapeqp._model.data.layout import check_cells
from shapeqp._reductions.order.problem import ORDER
from shapeqp._reductions.qp.export import QP, as_qp
from shapeqp._reductions.qp.program import Program
from shapeqp._reductions.qp.reduction import program_in
from shapeqp._results.comparison import Comparison
from shapeqp._smoothing.spacing import warn_of_spacing
from shapeqp._solving import choice, comparison, pipeline

Result = TypeVar("Result")

# An order problem has only products of vectors, and BLAS shares out none so short. To set its limit would add a tenth
# to the time of such a fit.
_TOO_SHORT_FOR_THREADS = 2000


class Solvable(Generic[Result]):
    _stated: Form  # provisional in all that is yet to be chosen from the data, which is enough to pick a backend

    def solve(
        self,
        backend: str | Backend = "auto",
        *,
        tol: float | None = None,
        verify: bool = False,
        progress: Any = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        **options: Any,
    ) -> Result:
        """Return the certified fit, or raise a ``ShapeQPError``.

        Parameters
        ----------
        backend
            ``"auto"``, a name from ``available_backends()``, or a ``Backend``.
        tol
            The largest error allowed, as a fraction of the range of y without its outliers. The default is 1e-9 for
            ``"auto"``, and otherwise the backend's accuracy.
        verify
            Also solve the reference QP, and raise ``ConvergenceError`` if the two disagree.
        progress
            True for a bar, or a function that is called with each entry of the history.
        max_iter, time_limit
            The most iterations of an iterative backend, and the most seconds for the whole call.
        **options
            For the backend: ``accelerate=False`` makes ``dykstra`` run its plain cycle, without momentum.
        """
        settings = pipeline.Settings.checked(tol, max_iter, time_limit, progress, options)
        return self._solve(backend, settings, bool(verify))

    def _solve(self, backend: str | Backend, settings: pipeline.Settings, verify: bool) -> Result:
        solver = None if backend == "auto" else find_solver(backend)
        if verify:
            choice.require_capable(REFERENCE, self._stated)
        with nullcontext() if self._size < _TOO_SHORT_FOR_THREADS and ORDER.find(self._stated) else one_blas_thread:
            with within(settings.time_limit):
                form = self._form
                answer = pipeline.solve(form, solver, settings)
                if verify:
                    comparison.verify(form, answer)
            warn_of_spacing(form, answer.held)
            return self._as_fit(form, answer, verify)

    def explain(self) -> choice.Explanation:
        """The backend that ``auto`` picks, and why each other one declines."""
        return choice.explain(self._stated)

    @one_blas_thread
    def compare(
        self,
        backends: Iterable[str | Backend] | None = None,
        *,
        tol: float | None = None,
        progress: Any = None,
        max_iter: int | None = None,
        time_limit: float | None = 60.0,
    ) -> Comparison:
        """Run each capable backend, or the listed ones, beside the reference. The limits apply to all but it."""
        check_cells(*self._shape)
        if isinstance(backends, str | Backend):
            backends = [backends]
        named = (self._own_solver(backend) or find_solver(backend) for backend in backends or ())
        chosen = [*self._own_solvers.values(), *solvers().values()] if backends is None else list(named)
        settings = pipeline.Settings.checked(tol, max_iter, time_limit, progress, {})
        return Comparison(*comparison.compare(self._form, chosen, backends is not None, settings), self._library)

    def to_qp(self) -> QP:
        """The problem as sparse ``P, q, A, l, u``, in the user's units."""
        return as_qp(self._program())

    @property
    def _own_solvers(self) -> dict[str, Solver]:
        """Those that solve only this kind of model, and so are not registered."""
        return {}

    def _own_solver(self, backend: str | Backend) -> Solver | None:
        return self._own_solvers.get(backend) if isinstance(backend, str) else None

    @property
    def _library(self) -> str:
        """That of the frame which the data came in."""
        raise NotImplementedError

    @property
    def _shape(self) -> tuple[int, int]:
        return self._stated.data.layout.shape

    @property
    def _size(self) -> int:
        return max(self._stated.cells, self._stated.data.y.size)

    @property
    def _form(self) -> Form:
        raise NotImplementedError

    def _as_fit(self, form: Form, answer: pipeline.Answer, verified: bool = False) -> Result:
        raise NotImplementedError

    @one_blas_thread
    def _program(self) -> Program:
        if self._stated.data.groups[0].reported:
            raise UnsupportedError(
                f"{self._stated.family!r} is no QP; under these constraints Squared() has the same fit"
            )
        form = self._form
        if form.shift:
            form = replace(form, data=replace(form.data, y=form.data.y + form.shift))
        return program_in(form, 0.0, 1.0, form.weight_scale)
