"""The one table of the built-in classes, which spec files and saved fits name."""

from __future__ import annotations

from shapeqp._model import losses
from shapeqp._model.constraint import BuiltIn
from shapeqp._model.parts import Part
from shapeqp._model.shapes import bounds, curvature, linear, monotone, order, partial_order, peak, s_curve, slope

# Each kind of part, with the constraints at home beside it.
SHAPES: dict[type[Part], tuple[type[BuiltIn], ...]] = {
    monotone.Monotone: (monotone.Increasing, monotone.Decreasing, monotone.Constant),
    bounds.Bound: (bounds.Bounded, bounds.Through),
    order.Order: (order.Ordered, order.Chain, order.Equal),
    curvature.Curvature: (curvature.Convex, curvature.Concave, curvature.Straight),
    slope.SlopeBound: (slope.Slope,),
    peak.Peak: (peak.Unimodal,),
    s_curve.Inflection: (s_curve.SShaped,),
    partial_order.Edges: (partial_order.PartialOrder,),
    linear.Rows: (linear.Linear,),
}
CONSTRAINTS = tuple(kind for kinds in SHAPES.values() for kind in kinds)
LOSSES = losses.Squared, losses.Absolute, losses.Quantile, losses.Expectile, losses.Huber
