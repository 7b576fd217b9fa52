"""What the registry holds."""

from __future__ import annotations

from shapeqp._backends.run import Run
from shapeqp._canonical.form import Form
from shapeqp._certificate.witness import Witness
from shapeqp._model.tolerances import EXACT


class Solver:
    """A backend as the library sees it. Its answer is certified afterwards, whatever it reports."""

    name: str
    accuracy = EXACT  # the default tolerance
    options: tuple[str, ...] = ()
    # Whether auto goes on to the next backend when this one falls short. An exact one that fails has a fault,
    # which must not be hidden behind a slower one.
    falls_back = False
    automatic_max_iter: int | None = None  # the iterations that auto allows it, if the reference could take over
    exact_ties = False  # whether the values of a level set are equal to the last bit
    needs_table = True  # whether it holds all K × n cells even of a ragged chain
    takes_splines = needs_splines = False
    reserved = True  # whether its name is refused to outside backends. Not if a released program could have taken it
    outside = False  # whether it is someone else's, and so brings no witness and may fail in any way

    def declines(self, form: Form) -> str | None:
        """Why it cannot solve this problem, or None if it can."""
        raise NotImplementedError

    def why_only_on_request(self, form: Form) -> str | None:
        """Why it runs only when it is named, although it can solve the problem."""
        return None

    def loses_to_reference(self, form: Form) -> bool:
        return False

    def solve(self, form: Form, run: Run) -> Witness:
        raise NotImplementedError
