"""Naming the feature of the data that keeps a general solver from a certified answer."""

from __future__ import annotations

from collections.abc import Iterator

from shapeqp._canonical.form import Form
from shapeqp._model.constraint import BuiltIn
from shapeqp._model.parts import distinct, named


def awkward_data(form: Form) -> Iterator[str]:
    """Each way in which the problem is extreme, and its remedy."""
    for source in distinct(part.source for part in form.structure.on_grid.parts if part.has_any_rows):
        name = named(source) if isinstance(source, BuiltIn) else f"Linear in {type(source).__name__}"
        yield f"the rows of {name} may be nearly parallel or nearly in conflict; restate them, or use a built-in shape"
    if (ratio := float(form.data.w.max()) / form.data.lightest) > 1e8:
        yield f"the largest weight is {ratio:.1e} times the smallest; narrow that range, or pin points with Through"
    if form.unit < 1e-4 * form.span:
        yield f"some values of y span {form.span:.1e} and dwarf the differences among the others; mend or remove them"
    if not 1e-150 < form.span < 1e150:
        yield f"y spans {form.span:.1e}, whose square is beyond floating point; rescale y"
    axis = form.structure.axis
    if (form.penalty or form.structure.bent) and axis.size > 1 and axis.steps.min() < 1e-9 * axis.span:
        at = int(axis.steps.argmin())
        yield f"x = {axis.keys[at]} and x = {axis.keys[at + 1]} are too close for a slope; round x so that they tie"
