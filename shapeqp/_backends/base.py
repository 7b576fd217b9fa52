"""What the registry holds."""

from __future__ import annotations

from shapeqp._backends.run import Run
from shapeqp._certificate.witness import Witness
from shapeqp._compiler.form import Form

MORE_TIME = "raise max_iter, time_limit or tol, or use another backend"


class Solver:
    """A backend as the library sees it. Its answer is certified afterwards, whatever it believes."""

    name: str
    accuracy = 1e-9  # the default tolerance
    options: tuple[str, ...] = ()

    def declines(self, form: Form) -> str | None:
        """Why it cannot solve this problem, or None if it can."""
        raise NotImplementedError

    def solve(self, form: Form, run: Run) -> Witness:
        raise NotImplementedError
