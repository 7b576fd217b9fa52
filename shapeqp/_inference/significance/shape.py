"""Do the data contradict a monotone, convex or concave shape? Its least favourable case is a level or a line."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shapeqp._canonical.data_term import DataTerm
from shapeqp._canonical.form import Form
from shapeqp._canonical.scaling import centre_and_unit
from shapeqp._canonical.structure import Structure
from shapeqp._errors import DataError, UnsupportedError
from shapeqp._inference.cells import Cells, cells_of
from shapeqp._inference.inputs import Inputs
from shapeqp._inference.significance.resample import FEW, signs
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.axis import Axis
from shapeqp._model.families.counts import Counts
from shapeqp._model.shapes import Curvature, Monotone
from shapeqp._reductions.order.isotonic import fit_rows
from shapeqp._solving.pipeline import optimum_of

Draw = Callable[[np.random.Generator], float]


class _Shape:
    """One shape on the cells of its window, pooled into runs. Means of runs keep a monotone shape, but no bend."""

    def __init__(self, part: Monotone | Curvature, cells: Cells) -> None:
        self.part, self._window = part, slice(*cells.columns.searchsorted([part.start, part.stop]))
        self._x, self._weights = cells.x[self._window], cells.weight[self._window]
        size = self._x.size
        runs = min(size, max(12, round(2 * size ** (1 / 3)))) if isinstance(part, Monotone) else size
        self._starts = np.arange(runs) * size // max(runs, 1)
        self.weights = np.add.reduceat(self._weights, self._starts)

    def means(self, cells: Cells) -> Floats:
        return np.add.reduceat(self._weights * cells.mean[self._window], self._starts) / self.weights

    def fit(self, means: Floats) -> Floats:
        if isinstance(self.part, Monotone):
            return self.part.sign * fit_rows(self.part.sign * means, self.weights, centre=self.part.sign * means[0])
        axis = Axis(self._x.size, self._x)
        data = replace(DataTerm.of_targets(axis, means[None]), w=self.weights, lightest=self.weights.min())
        structure = Structure((0,), axis, (replace(self.part, curve=0, start=0, stop=means.size),))
        centre, unit = centre_and_unit(means, means.min(), means.max())
        return optimum_of(Form(structure, data, centre, float(np.ptp(means)) or unit, unit)).values[0]

    def rise(self, means: Floats, unit: float) -> float:
        return float(self.weights @ ((means - self.fit(means)) / unit) ** 2)


def shape_draws(inputs: Inputs, parts: Sequence[Monotone | Curvature]) -> tuple[float, Draw, str]:
    """The observed value of a pivot, a way to draw it, and the method in words. ``inputs`` has the null's fit."""
    shapes = [shape for part in parts if (shape := _Shape(part, inputs.cells[part.curve])).weights.size > 1]
    if isinstance(loss := inputs.losses[0], Counts):
        return _for_counts(inputs, shapes, loss)
    data = inputs.data
    curves, seen = sorted({part.curve for part in parts}), data.w > 0
    if not sum(inputs.cells[curve].noise_sums[1].sum() for curve in curves):
        raise DataError("the noise cannot be estimated without replicates or three distinct x")

    def pivot(cells: Sequence[Cells]) -> float:
        rise = sum(shape.rise(shape.means(cells[shape.part.curve]), cells[0].unit) for shape in shapes)
        return rise / max(sum(cells[curve].noise_sums[0].sum() for curve in curves), 1e-300)

    gaussian = np.count_nonzero(seen) < FEW
    residuals = (data.y - data.gather(inputs.predictor)) / inputs.unit * seen
    spread = seen / np.sqrt(np.where(seen, data.w, 1.0))

    def draw(random: np.random.Generator) -> float:
        noise = spread * random.standard_normal(seen.size) if gaussian else residuals * signs(random, seen.size)
        return pivot(cells_of(replace(data, y=noise), 1.0))

    assumed = "Gaussian noise of one variance at weight 1" if gaussian else "roughly symmetric noise, of any spread"
    return pivot(inputs.cells), draw, f"simulating its least favourable case. It assumes {assumed}"


def _for_counts(inputs: Inputs, shapes: Sequence[_Shape], loss: Counts) -> tuple[float, Draw, str]:
    """The deviance residuals are drawn at the null's fit, and then fitted as if the curve were level."""
    if any(isinstance(shape.part, Curvature) for shape in shapes):
        raise UnsupportedError("there is no sound test of Convex or Concave for counts; test Straight within either")
    loss._events(inputs.data.y, inputs.data.w)
    means = [shape.means(inputs.cells[shape.part.curve]) for shape in shapes]
    fits = [shape.fit(own).clip(0.0, loss._range.high) for shape, own in zip(shapes, means, strict=True)]

    def draw(random: np.random.Generator) -> float:
        rise = 0.0
        for shape, fit in zip(shapes, fits, strict=True):
            drawn = loss._sample(random, fit, shape.weights)
            rise += shape.rise(np.sign(drawn - fit) * np.sqrt(loss.value(drawn, fit)), 1.0)
        return rise

    observed = sum(float(shape.weights @ loss.value(*pair)) for shape, *pair in zip(shapes, means, fits, strict=True))
    return observed, draw, f"simulating its least favourable case. It assumes {type(loss).__name__} counts"
