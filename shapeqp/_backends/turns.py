"""The global optimum when a curve may turn anywhere, as for ``Unimodal`` with no mode."""

from __future__ import annotations

import heapq
import itertools
from functools import cmp_to_key, partial
from typing import Any, cast

import numpy as np

from shapeqp import _kernels as kernels
from shapeqp._backends.base import Solver
from shapeqp._backends.run import Run
from shapeqp._canonical.form import Form
from shapeqp._canonical.likelihood import why_not_smooth
from shapeqp._certificate.distance import ObjectiveTerms, excess
from shapeqp._certificate.witness import Branch, Search, Witness
from shapeqp._errors import InfeasibleError
from shapeqp._model.data.arrays import Floats
from shapeqp._model.parts import Turn, distinct
from shapeqp._model.tolerances import NEGLIGIBLE
from shapeqp._reductions.order.isotonic import fit_rows
from shapeqp._reductions.piecewise_linear.problem import PIECEWISE_LINEAR
from shapeqp._reductions.turns import halves, separate_peaks, with_turns_in

_MOST_CELLS, _MOST_NATIVE_CELLS = 5000, 100_000
_MOST_PLACES = 1_000_000
_MOST_SOLVES = 5000


class TurnSearch(Solver):
    name = "unimodal"
    takes_splines = True

    def declines(self, form: Form) -> str | None:
        turns = form.structure.turns
        if not turns:
            return "there is no free mode or inflection to search for"
        if separate_peaks(form) is not None:
            return None
        if form.data.custom_loss:
            return why_not_smooth(form.data)
        most = _MOST_NATIVE_CELLS if form.cells > _MOST_CELLS and _is_one_native_turn(form) else _MOST_CELLS
        if form.cells > most or len(turns) * np.log(form.shape[1]) > np.log(_MOST_PLACES):
            name, noun, option = type(turns[0].source).__name__, turns[0].noun, turns[0].option
            return (
                f"finding the best {noun} here is a search, which is limited to {most:,} cells and "
                f"{_MOST_PLACES:,} combinations of places; give {name} {option}"
            )
        return None

    def solve(self, form: Form, run: Run) -> Witness:
        bounds = separate_peaks(form)
        if bounds is None:
            return _search(form, run)
        curves = zip(form.data.cell_means, form.data.cell_weights, bounds, strict=True)
        return Witness(np.array([_best_curve(form, y, w, limits) for y, w, limits in curves]))


def _is_one_native_turn(form: Form) -> bool:
    turns = form.structure.turns
    return (
        len(turns) == 1
        and form.data.least_squares
        and not PIECEWISE_LINEAR.declines(with_turns_in(form, [turns[0].places]))
    )


def _best_curve(form: Form, y: Floats, w: Floats, bounds: tuple[float, float]) -> Floats:
    """In O(n): the errors of all rising prefixes and falling suffixes show the best place to turn."""
    seen = np.flatnonzero(w)
    y, w = y[seen], w[seen]
    standard, (lower, upper) = form.standard(y), form.standard(np.array(bounds))
    rising, falling = (
        kernels.peaks.added_errors(standard[::step].copy(), w[::step] / w.max(), lower, upper) for step in (1, -1)
    )
    turn = kernels.peaks.best_turn(rising - falling[::-1])
    fit = np.empty(y.size)
    if turn > 0:
        fit[:turn] = fit_rows(y[:turn], w[:turn], None, form.centre)
    if turn < y.size:
        fit[turn:] = -fit_rows(-y[turn:], w[turn:], None, -form.centre)
    return np.repeat(np.clip(fit, *bounds), np.diff(seen[1:], prepend=0, append=form.shape[1]))


def _search(form: Form, run: Run) -> Search:
    """Branch and bound on the places of the turns: the first relaxation that has the shapes by itself is the best."""
    turns, root = form.structure.turns, Branch()
    queue: list[tuple[Any, int, Branch, list[tuple[int, int]]]] = []
    conflicts: list[InfeasibleError] = []
    arrivals, by_objective = itertools.count(), cmp_to_key(cast(Any, partial(excess, form)))

    def visit(node: Branch, ranges: list[tuple[int, int]]) -> None:
        node.witness = run.solve_other(relaxed := with_turns_in(form, ranges))
        heapq.heappush(queue, (by_objective(ObjectiveTerms.of(relaxed, node.witness)), -next(arrivals), node, ranges))

    visit(root, [turn.places for turn in turns])
    for _ in run.batches(first=1, default_limit=_MOST_SOLVES // 2, growth=1.0):
        if not queue:
            raise _no_place_fits(turns[0], conflicts)
        _, _, node, ranges = heapq.heappop(queue)
        assert node.witness is not None
        values = node.witness.values
        dips = [
            turn.breach(form.structure.axis, form.structure.vertices(values)) * (first < last)
            for turn, (first, last) in zip(turns, ranges, strict=True)
        ]
        if max(dips) <= NEGLIGIBLE * form.unit:
            return Search(values, node.witness, ranges, root)
        node.turn, node.children, node.witness = int(np.argmax(dips)), (Branch(), Branch()), None
        for child, half in zip(node.children, halves(ranges, node.turn), strict=True):
            try:
                visit(child, half)
            except InfeasibleError as conflict:
                conflicts.append(conflict)
    raise run.failure(f"the search is not finished; raise max_iter or time_limit, or give {turns[0].option}")


def _no_place_fits(turn: Turn, conflicts: list[InfeasibleError]) -> InfeasibleError:
    """Together, the conflicts of all leaves rule out every place."""
    sources = distinct(source for conflict in conflicts for source in conflict.constraints)
    curves = dict.fromkeys(curve for conflict in conflicts for curve in conflict.curves)
    message = f"{type(turn.source).__name__} cannot hold wherever its {turn.noun} is; for one choice, {conflicts[-1]}"
    return InfeasibleError(message, sources, tuple(curves))
