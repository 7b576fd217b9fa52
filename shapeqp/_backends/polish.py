"""From an approximate solution of the QP to an exact one, by solving on the active rows and correcting them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from shapeqp._backends.run import Run
from shapeqp._certificate.witness import Multipliers
from shapeqp._clock import seconds_left
from shapeqp._compiler.program import Program
from shapeqp._model.arrays import Floats, Ints
from shapeqp._model.tolerances import EPS


def polish(run: Run, program: Program, z: Floats, multipliers: Floats, rounds: int) -> bool:
    """Submit polished points to ``run``. Return whether one of them is certified."""
    for point in _active_set_steps(program, z, multipliers, rounds):
        if run.check(as_witness(run, program, *point)).gap == 0 or seconds_left() <= 0:
            break
    return bool(run.certificate)


def as_witness(run: Run, program: Program, z: Floats, multipliers: Floats) -> Multipliers:
    """A solver's point, with its rounding errors moved to the feasible side of orders and bounds."""
    values, order, bounds = program.values(z), run.form.order, run.form.structure.bounds
    if order is not None:
        values = order.to_user(order.repair(order.arrangement.inward(values)))
    elif bounds is not None:
        values = np.clip(values, *bounds)
    return Multipliers(values, program, z, multipliers)


def _active_set_steps(program: Program, z: Floats, start: Floats, rounds: int) -> Iterator[tuple[Floats, Floats]]:
    """Yield each feasible point on the way. ``side`` is +1 for rows held at their upper limit, −1 at the lower."""
    A, lower, upper = program.A, program.lower, program.upper
    level, equal = A @ z, lower == upper
    side = np.where(equal | (start > upper - level), 1, np.where(-start > level - lower, -1, 0))
    seen, fewest = set(), side.size
    for _ in range(rounds):
        target, multipliers = _solve_on(program, side, z, start)
        if not np.isfinite(target).all():
            return
        level, reached = A @ z, A @ target
        excess = np.maximum(reached - upper, lower - reached)
        noise = 16 * EPS * (program.magnitudes @ np.abs(target)) + 1e-300
        broken = (side == 0) & (excess > noise)
        pulling = ~equal & (side * multipliers < 0)
        if not (excess > noise + 1e-11).any():
            yield target, np.where(pulling, 0.0, multipliers)
        wrong = int(np.count_nonzero(broken | pulling))
        fewest = min(fewest, wrong)
        if not wrong or wrong > 1000 + 10 * fewest:  # done, or astray: a better start is cheaper than going on
            return
        # Changing many rows at once is quick but can cycle; a repeat switches to one change at a time.
        careful = side.tobytes() in seen
        seen.add(side.tobytes())
        if broken.any():
            change = np.abs(reached - level)[broken]
            room = np.maximum(1 - excess[broken] / np.maximum(change, 1e-300), 0.0)  # of the step, before each breaks
            if careful or np.abs(target - z)[: program.shape[0] * program.shape[1]].max() > 1e-2:
                broken[broken] = room <= room.min() * (1 if careful else 4)
                target = z + room.min() * (target - z)
                pulling &= (excess[side != 0] > 1e-9).any()
            side[broken] = np.where(reached > upper, 1, -1)[broken]
        if careful and pulling.any():
            pulling = np.arange(side.size) == np.argmin(np.where(pulling, side * multipliers, 0.0))
        side[pulling] = 0
        z = target


def _solve_on(program: Program, side: Ints, z: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """Minimise with the active rows as equalities.

    Redundant rows and flat directions make the KKT matrix singular, so a regularised one is factorised and
    refined against the true one. That moves as little as possible from the given point, which keeps the signs
    of an interior-point method's multipliers.
    """
    active = np.flatnonzero(side)
    A, limits = program.A[active], np.where(side > 0, program.upper, program.lower)[active]
    primal = program.curvature + 1e-9 * program.stiffness * (program.curvature == 0)
    give = np.clip(A.power(2) @ (1 / program.stiffness), 1e-30, 1.0)
    dual = min(1e-10, 0.1 / program.shape[1] ** 2) * give
    matrix = sparse.block_array([[sparse.diags_array(primal), A.T], [A, sparse.diags_array(-dual)]], format="csc")
    try:
        factors = splu(matrix)
    except RuntimeError:  # exactly singular
        return np.full(z.size, np.nan), multipliers
    z, held, last = z.copy(), multipliers[active], np.inf
    for refinement in range(40):
        force, miss = program.curvature * z + program.q + A.T @ held, A @ z - limits
        size = max(np.abs(force / program.stiffness).max(), np.abs(miss).max(initial=0.0))
        if size == 0 or (size > 0.7 * last and refinement > 2):
            break
        step = factors.solve(np.concatenate((force, miss)))
        z, held, last = z - step[: z.size], held - step[z.size :], size
    multipliers = np.zeros(side.size)
    multipliers[active] = held
    return z, multipliers
