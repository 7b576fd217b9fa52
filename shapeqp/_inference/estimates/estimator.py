"""An expression's value in a fit, and its limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._inference.estimates.evaluator import Evaluator
from shapeqp._inference.estimates.implied import ImpliedBounds
from shapeqp._inference.estimates.limits import Functional, PilotCurves, limits_around_fit, pilot_limits
from shapeqp._model.data.arrays import Floats
from shapeqp._model.expressions.calculus import BrokenLines
from shapeqp._model.expressions.linear import multiplied_out, places_of
from shapeqp._model.expressions.tree import READINGS, Tree
from shapeqp._model.shapes import Curvature

_MOST_READ = 1000  # places; between more, the pilot's limits are interpolated
_HIGHEST = 3  # the pilot is a cubic spline


@dataclass(frozen=True, eq=False)
class Estimator:
    """For the curves of one fit or term.

    ``pointwise`` gives the usual intervals of a curve on some scale, at some places and a level, with their method.
    ``reaching`` gives the places between which those contain some value.
    """

    fit: Evaluator
    structure: Structure
    is_smooth: bool
    pilot: Callable[[], PilotCurves]
    pointwise: Callable[[int, str, Floats, float], tuple[Floats, str]] | None = None
    reaching: Callable[[int, str, float, float], tuple[Floats, str]] | None = None
    has_levels: bool = True  # whether the data tell the level of each curve

    @np.errstate(all="ignore")
    def of(self, tree: Tree, places: Floats, level: float) -> tuple[Floats, str]:
        """The value and the two limits at sorted places, or in one column for a number. An inverse is a place."""
        curves = [self.fit.number_of(name) for name in tree.names]
        self._check_derivatives(tree, 0)
        is_inverse = tree.operation == "inverse"

        def functional(at: Floats) -> Functional:
            return lambda evaluator: evaluator.inverse(tree) if is_inverse else evaluator.values(tree, at)

        value = functional(places)(self.fit)[0]
        if found := self._of_one_curve(tree, places, level):
            limits, method = found
        else:
            if not self.has_levels:
                self._check_without_levels(tree, functional(places))
            pilot = self.pilot()
            read = places if places.size <= _MOST_READ else pilot.evaluator.mesh(places[0], places[-1])
            is_linear = pilot.evaluator.is_linear(tree)
            # Monotone draws would cover too seldom at single x on a level stretch. Over an area that evens out.
            directions = [self.structure.directions[curve] or 0 for curve in curves if _is_of_areas(tree)]
            of_pilot, method = pilot_limits(functional(read), curves, pilot, level, is_linear, directions), pilot.method
            if read is not places:
                of_pilot = np.array([np.interp(places, read, each) for each in of_pilot])
            limits = self._constrained(
                tree, places, limits_around_fit(value, of_pilot, self.is_smooth, is_linear or is_inverse)
            )
        if is_inverse and tree.arguments[0] and np.isnan(value).all():  # a level curve has no effect to take a share of
            limits = np.array([[-np.inf], [np.inf]])
        return np.array([value, np.fmin(limits[0], value), np.fmax(limits[1], value)]), method

    def _of_one_curve(self, tree: Tree, places: Floats, level: float) -> tuple[Floats, str] | None:
        """A curve, one of its values and its inverse have the limits that ``interval`` gives."""
        curve, *others = tree.operands or [tree]
        if curve.operation != "curve" or not self.pointwise:
            return None
        own = self.fit.number_of(curve.arguments[0]), curve.arguments[1]
        if tree.operation in ("curve", "at"):
            return self.pointwise(*own, places if tree is curve else np.array(places_of(tree, self.fit.axis)), level)
        if (
            self.reaching
            and tree.arguments == (False,)
            and tree.operation == "inverse"
            and others[0].operation == "number"
        ):
            return self.reaching(*own, others[0].arguments[0], level)
        return None

    def _check_without_levels(self, tree: Tree, functional: Functional) -> None:
        step = max(np.ptp(table) for table in self.fit.tables) or 1.0
        tables = [table + step * np.sqrt(curve + 2) for curve, table in enumerate(self.fit.tables)]
        before, after = functional(self.fit), functional(replace(self.fit, tables=tables))
        if not np.allclose(before, after, 1e-6, 1e-9 * step, equal_nan=True):
            raise UnsupportedError(
                f"{tree} depends on the groups' levels, which several terms share, so that they cannot be told apart; "
                "ask for a slope or a rise, or for the sum's limits by the fit's interval()"
            )

    def _check_derivatives(self, tree: Tree, order: int) -> None:
        if tree.operation != "curve":
            own = order + tree.arguments[0] if tree.operation == "derivative" else order * tree.is_curve
            for operand in tree.operands:
                self._check_derivatives(operand, own)
            return
        pieces, is_bent = self.fit.pieces, self.structure.signs[self.fit.number_of(tree.arguments[0])][Curvature]
        if not isinstance(pieces, BrokenLines):
            highest, advice = min(pieces.degree, _HIGHEST), f"a spline of degree {pieces.degree}"
            advice += (
                f"; fit it with Spline(degree={order})" if order <= _HIGHEST else "; ask for the third or a lower one"
            )
        else:
            highest = 2 if self.is_smooth else int(bool(is_bent))
            advice = f"{'a broken line' if highest else 'a staircase'}; fit it with basis=Spline()"
        if order > highest:
            what = "the slope" if order == 1 else f"derivative {order}"
            raise UnsupportedError(f"there is no sound interval for {what} of {tree}, which is {advice}")
        if order >= pieces.breaks.size and isinstance(pieces, BrokenLines):
            raise DataError(f"derivative {order} of {tree} needs {order + 1} grid points")

    def _constrained(self, tree: Tree, places: Floats, limits: Floats) -> Floats:
        """Within what the constraints allow, and monotone if the expression is."""
        links = [self.fit.links[self.fit.number_of(name)][scale] for name, scale in tree.curves]
        if any(link != links[0] for link in links):
            return limits
        implied, axis = ImpliedBounds(self.structure, links[0]), self.fit.axis
        if tree.nonlinear is None:
            form = multiplied_out(tree, axis, self.fit.number_of)
            if direction := implied.direction(form):  # halfway from the widest monotone limits to the tightest
                rising = limits[:, ::direction]
                widest = np.minimum.accumulate(rising[:, ::-1], axis=1)[:, ::-1]
                limits = (widest / 2 + np.maximum.accumulate(rising, axis=1) / 2)[:, ::direction]
            return limits.clip(*implied.limits(form, places))
        if tree.operation == "/" and not any(each.nonlinear for each in tree.operands):
            # The ratio of two ordered, positive quantities lies on one side of 1.
            difference = multiplied_out(replace(tree, operation="sum", arguments=(1, -1)), axis, self.fit.number_of)
            least, most = implied.limits(difference, places) * np.ones_like(limits)
            known = np.isfinite(limits).all(axis=0) & (self.fit.values(tree.operands[1], places)[0] > 0)
            return limits.clip(np.where(known & (least >= 0), 1, -np.inf), np.where(known & (most <= 0), 1, np.inf))
        return limits


def _is_of_areas(tree: Tree) -> bool:
    """Whether it reads the curves only by the areas under them."""
    if tree.operation == "integral":
        return all(each.operation not in READINGS for each in tree.operands[0].walk())
    return tree.operation not in ("curve", *READINGS) and all(map(_is_of_areas, tree.operands))
