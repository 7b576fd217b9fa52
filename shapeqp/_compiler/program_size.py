"""Whether a problem is a QP of a size worth building, decided without building it or importing SciPy."""

from __future__ import annotations

from shapeqp._compiler.form import Form

MAX_VARIABLES = 5_000_000


def count_variables(form: Form) -> int:
    """An upper estimate, made without building anything."""
    bent = form.shape[0] * 2 if form.lam else len(form.structure.bent)
    helpers = sum(
        len(term.epigraph.linear) * int(term.observations.stop - term.observations.start)
        for term in form.fidelity.terms
        if term.epigraph
    )
    return form.cells + bent * form.shape[1] + helpers


def why_no_program(form: Form) -> str | None:
    for turn in form.structure.turns:
        return (
            f"{type(turn.source).__name__} with a free {turn.option} is not convex, so it is no QP; give {turn.option}="
        )
    if form.fidelity.custom_loss:
        return f"{form.fidelity.custom_loss} is not a built-in loss, so it is no QP"
    if count_variables(form) > MAX_VARIABLES:
        return f"the QP would have {count_variables(form):,} variables, above the limit of {MAX_VARIABLES:,}"
    return None
