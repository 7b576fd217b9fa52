"""One kind of shape to a file, and the one table of the built-in classes, which spec files and saved fits name."""

from shapeqp._model.constraint import BuiltIn
from shapeqp._model.parts import Part
from shapeqp._model.shapes.bounds import Bound, Bounded, Through
from shapeqp._model.shapes.combination import Combination
from shapeqp._model.shapes.curvature import Concave, Convex, Curvature, Straight
from shapeqp._model.shapes.linear import Linear, LinearPart
from shapeqp._model.shapes.monotone import Constant, Decreasing, Increasing, Monotone
from shapeqp._model.shapes.order import Chain, Equal, Order, Ordered
from shapeqp._model.shapes.partial_order import Edges, PartialOrder
from shapeqp._model.shapes.peak import Peak, Unimodal
from shapeqp._model.shapes.periodic import JoinedEnds, Periodic
from shapeqp._model.shapes.s_curve import Inflection, SShaped
from shapeqp._model.shapes.slope import Slope, SlopeBound

# Each kind of part, with the constraints at home beside it.
SHAPES: dict[type[Part], tuple[type[BuiltIn], ...]] = {
    Monotone: (Increasing, Decreasing, Constant),
    Bound: (Bounded, Through),
    Order: (Ordered, Chain, Equal),
    Curvature: (Convex, Concave, Straight),
    SlopeBound: (Slope,),
    Peak: (Unimodal,),
    Inflection: (SShaped,),
    Edges: (PartialOrder,),
    JoinedEnds: (Periodic,),
    LinearPart: (Linear,),
    Combination: (),  # any of the others, or a comparison, states it of an expression
}
CONSTRAINTS = tuple(kind for kinds in SHAPES.values() for kind in kinds)
