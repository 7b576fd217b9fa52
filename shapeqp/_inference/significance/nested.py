"""A problem with and without a null, solved for one set of observations after another."""

from __future__ import annotations

from dataclasses import dataclass, replace

from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.splines import design_of, with_design
from shapeqp._certificate.objective import objective_of
from shapeqp._model.spline import Spline
from shapeqp._reductions.base import why_not_plain
from shapeqp._smoothing.curves import choose_smoothness
from shapeqp._solving.pipeline import optimum_of


@dataclass(frozen=True, eq=False)
class NestedModels:
    """Both forms are as stated, before a spline's knots and ``lam`` are chosen."""

    problem: Form
    null: Form
    spline: Spline | None

    def forms(self, drawn: DataTerm | None = None) -> tuple[Form, Form]:
        """The null gets the problem's smoothness, which is chosen anew for each resample."""
        problem, null = (form if drawn is None else _with(form, drawn) for form in (self.problem, self.null))
        if self.spline is None:
            return problem, null
        problem = choose_smoothness(problem, self.spline)
        return problem, with_design(null, design_of(problem)).with_lams(*problem.lams)

    def rise(self, drawn: DataTerm, null_objective: float | None = None) -> float:
        """``null_objective`` is given if drawing cannot change it."""
        problem, null = self.forms(drawn)
        return (least_objective(null) if null_objective is None else null_objective) - least_objective(problem)


def least_objective(form: Form) -> float:
    if not (form.structure.sources or why_not_plain(form)):
        return objective_of(form, form.data.cell_means)
    witness = optimum_of(form)
    return objective_of(form, witness.values, witness)


def _with(form: Form, drawn: DataTerm) -> Form:
    layout = drawn.layout
    return replace(form, data=replace(form.data, y=drawn.y, w=drawn.w, layout=layout, design=form.design.at(layout)))
