"""Naming the feature of the data that keeps a general solver from a certified answer."""

from __future__ import annotations

from shapeqp._compiler.form import Form


def awkward_data(form: Form) -> str | None:
    """A cause and its remedy, if the data are extreme in some way."""
    ratio = float(form.fidelity.w.max()) / form.fidelity.lightest
    if ratio > 1e8:
        return (
            f"the largest weight is {ratio:.1e} times the smallest; narrow that range, or pin points with Through in "
            "place of huge weights"
        )
    if form.unit < 1e-4 * form.span:
        return (
            f"a few values of y span {form.span:.1e} and dwarf the differences among all the others; mend or remove "
            "them, or round y if those differences do not matter"
        )
    if not 1e-150 < form.span < 1e150:
        return f"y spans {form.span:.1e}, whose square is beyond floating point; rescale y"
    axis = form.structure.axis
    if (form.lam or form.structure.bent) and axis.size > 1 and axis.steps.min() < 1e-9 * axis.span:
        at = int(axis.steps.argmin())
        return f"x = {axis.keys[at]} and x = {axis.keys[at + 1]} are too close for a slope; round x so that they tie"
    return None
