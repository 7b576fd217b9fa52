"""Smooth losses, by Newton's method. Each step is a weighted least-squares problem for any backend."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shapeqp._backends.run import Run
from shapeqp._canonical.additive.sum import Sum
from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._certificate.likelihood import mismatch
from shapeqp._certificate.witness import NewtonWitness, Witness
from shapeqp._errors import InfeasibleError, SeparationError
from shapeqp._model.data.arrays import Flags, Floats, counted
from shapeqp._model.shapes import Curvature
from shapeqp._model.tolerances import EPS, SLACK
from shapeqp._reductions.working import FIRST_FLOOR, NewtonStep, working_slopes
from shapeqp._solving.likelihood.tails import to_their_limit

_USUAL_STEPS, _MOST_STEPS = 10, 150
# On the grid a lower floor takes weights that only qp can handle, so first the steps are extended, so many times.
_MOST_EXTENSIONS = 20


def newton(form: Form, run: Run, solve: Callable[[Form, float | None], Witness]) -> NewtonWitness:
    """An answer that ``run`` has certified. ``solve`` is given a tolerance only for a step that is to be the last.

    A floor under the weights damps the steps. It falls when it holds them back, and rises when they overshoot.
    """
    data, link, on_basis = form.data, form.link, form.on_basis
    (eta, floor, expected), errors = NewtonStep.first(form), [math.inf]
    examine = _unless_separated if on_basis else _with_tails_settled
    extensions, examined = 0 if link.is_identity or _smooth_at(form).any() else _MOST_EXTENSIONS, link.is_identity
    for run.iterations in range(1, _MOST_STEPS + 1):
        inner = solve(working := (step := NewtonStep(eta, floor, expected)).problem(form), None)
        witness, error = NewtonWitness(inner.values, inner, step), mismatch(form, working, inner.values)
        move = np.where(data.w > 0, data.predictor(inner.values) - eta, 0.0)
        if error <= run.tol / 1e4 or errors[-1] / 4 < error <= run.tol / 10 or run.spent:
            break
        length = _length(data, working.data, eta, move)
        eta, expected = eta + length * move, working_slopes(data, working.data, eta + move)
        diverging = _diverges(form, eta, move)
        if not examined and (diverging or run.iterations == _USUAL_STEPS):
            eta, examined = examine(form, inner.values, eta), True
        elif length < 1 and on_basis:
            floor = min(100 * floor, FIRST_FLOOR)
        elif length == 1 and errors[-1] / 2 < error < 1e-3:
            if extensions and diverging:
                eta, extensions = eta + _further(data, eta, move) * move, extensions - 1
                error = 1.0  # it rises after an extension, which is no sign of slow progress
            else:
                floor = max(floor / 1e4, EPS) if on_basis else EPS
        errors.append(error)
        if error == math.inf and np.abs(move).max() < 1e-6 * form.unit:  # closing in on a fit of infinite deviance
            break
    refuse_impossible(form, witness.values)
    moving = (np.abs(link.canonical(eta + move) - link.canonical(eta)) > 0.1) & _smooth_at(form)
    if error <= run.tol and not link.is_identity and moving.any():
        if not on_basis:  # an η that still moves when the means have settled is on its way to infinity
            _refuse_separation(form, witness.values, moving)
        if not examined:
            examine(form, witness.values, eta)
    if not run.check(witness) and error < run.tol and not run.spent:
        inner = solve(working, run.tol - error)
        run.check(witness := replace(witness, values=inner.values, inner=inner))
    if not run.certificate and form.family is None and run.max_iter is None and not run.spent:
        raise run.failure(f"{data.custom_loss} may not be differentiable, or have no minimum; or else raise tol")
    run.outcome()
    return witness


def _with_tails_settled(form: Form, values: Floats, eta: Floats) -> Floats:
    """On the grid, where a curve may jump, its tails are taken to their limit at once."""
    return eta + form.data.gather(to_their_limit(form, values, _smooth_at(form)))


def _unless_separated(form: Form, values: Floats, eta: Floats) -> Floats:
    """On a basis, separation is refused."""
    from shapeqp._solving.likelihood.separation import separating_direction

    if (direction := separating_direction(form, eta)) is not None:
        moves = np.abs(form.data.gather(direction)) * (form.data.w > 0)
        _refuse_separation(form, direction.reshape(form.shape), moves > 1e-9 * moves.max())
    return eta


def _diverges(form: Form, eta: Floats, move: Floats) -> bool:
    """Whether an observation at an end of the range has a mean that is near it, and moving on."""
    far = np.flatnonzero(np.abs(form.link.canonical(eta)) > 6)
    at_end = form.link.predictor(form.data.y[far]) == np.copysign(np.inf, eta[far])
    return bool((at_end & (move[far] * eta[far] > 0)).any())


@np.errstate(over="ignore", invalid="ignore")
def _further(data: DataTerm, eta: Floats, move: Floats) -> float:
    """How many more such moves lower the loss, within a factor of 2."""
    ((loss, rows),) = data.smooth
    y, w, eta, move = (array[rows] for array in (data.y, data.w, eta, move))
    more, rounding = 0.5, SLACK * (w @ np.abs(move))
    while w @ (loss.derivative(y, eta + 2 * more * move) * move) < -rounding:
        more *= 2
    return more


@np.errstate(over="ignore", invalid="ignore")
def _length(data: DataTerm, working: DataTerm, eta: Floats, move: Floats) -> float:
    """How far the move can go while the loss falls by at least half as much as its quadratic model does."""
    groups = [(loss, data.y[rows], data.w[rows], eta[rows], move[rows]) for loss, rows in data.smooth]
    slope = sum(w @ (loss.derivative(y, at) * own) for loss, y, w, at, own in groups)
    squares, length = sum(working.w[rows] @ move[rows] ** 2 for _, rows in data.smooth), 1.0
    while length > 1e-12:
        rise = sum(w @ loss.rise(y, at, length * own) for loss, y, w, at, own in groups)
        if rise - length * slope - length**2 * squares <= length * (1 - length / 2) * squares:
            break
        length /= 2
    return length


def refuse_impossible(form: Form, values: Floats) -> None:
    """Raise if constraints hold a curve at an end of the domain, where its observations cannot have happened."""
    data, link = form.data, form.link
    if link.is_identity:
        fitted, near = data.predictor(values), SLACK * form.unit
        for end in link.low, link.high:
            if (bad := (np.abs(fitted - end) <= near) & (np.abs(data.y - end) > 1e4 * near) & (data.w > 0)).any():
                name, where = _place(form, bad)
                message = f"the constraints hold curve {name!r} at {end:g} at {where}, where y is {data.y[bad][0]:g}"
                raise InfeasibleError(
                    f"{message}, so the deviance is infinite; relax them", form.structure.sources, (name,)
                )


def _smooth_at(form: Form) -> Flags:
    """The observations at which the limit under separation, a jump, would not be the kind of curve asked for."""
    if form.penalty or form.on_basis:
        return np.ones(form.data.y.size, np.bool_)
    curved = {(part.curve, part.start, part.stop, part.sign) for part in form.structure.of(Curvature)}
    straight = np.zeros(form.shape, np.bool_)
    for curve, start, stop, sign in curved:
        straight[curve, start:stop] |= (curve, start, stop, -sign) in curved
    return straight.ravel()[form.data.layout.cells]


def _refuse_separation(form: Form, values: Floats, diverging: Flags) -> None:
    """The η of the ``diverging`` observations is on its way to infinity."""
    if diverging.any() and isinstance(model := form.structure, Sum):
        ends = " or ".join(f"{end:g}" for end in np.unique(form.data.y[diverging]))
        raise SeparationError(
            f"separation: the data push the fit to exactly {ends} in "
            f"{counted(int(diverging.sum()), 'row')}, most of all through {model.furthest_out(values, diverging)}, "
            f"and that is infinite on the {form.link.name} scale; merge rare labels, or leave out the term or the rows"
        )
    if diverging.any():
        name, where = _place(form, diverging)
        raise SeparationError(
            f"separation: the data push curve {name!r} to exactly {form.data.y[diverging][0]:g} at {where}, which is "
            f"infinite on the {form.link.name} scale; keep it off that value with Bounded, or fit a monotone curve "
            "on the grid"
        )


def _place(form: Form, flags: Flags) -> tuple[object, str]:
    layout = form.data.layout
    curve, column = divmod(int(layout.cells[flags.argmax()]), layout.axis.size)
    return form.structure.names[curve], layout.axis.label_range(column, column)
