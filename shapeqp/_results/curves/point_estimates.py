"""The value of an expression without limits, for fits that have none."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shapeqp._canonical.structure import Structure
from shapeqp._inference.estimates.evaluator import Evaluator
from shapeqp._model.data.arrays import Floats
from shapeqp._model.expressions.tree import Tree
from shapeqp._model.language import Expression
from shapeqp._results.curves.estimator import evaluator_of
from shapeqp._results.curves.reading import Solved
from shapeqp._results.estimate import Estimate, estimate


@dataclass(frozen=True)
class _ValuesOnly:
    fit: Evaluator
    structure: Structure

    @np.errstate(all="ignore")
    def of(self, tree: Tree, places: Floats, level: float) -> tuple[Floats, str]:
        value = (self.fit.inverse(tree) if tree.operation == "inverse" else self.fit.values(tree, places))[0]
        return np.array([value, value * np.nan, value * np.nan]), ""


def point_estimate(fit: Solved, expression: Expression, x: Any = None) -> Estimate:
    """As ``Fit.estimate``, but the limits are NaN."""
    fit._need_observations("observations, whose range an expression or a relative level needs")
    values = _ValuesOnly(evaluator_of(fit), fit._structure)
    return estimate(values, fit._sample, expression._tree, x, 0.95, str(expression))
