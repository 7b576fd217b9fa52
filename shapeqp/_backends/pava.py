"""One monotone curve: the case of the partition method in which pooling adjacent violators does it all."""

from __future__ import annotations

from shapeqp._backends.partition import Partition
from shapeqp._compiler.form import Form


class Pava(Partition):
    name = "pava"

    def declines(self, form: Form) -> str | None:
        if form.shape[0] > 1:
            return f"it fits one curve, and there are {form.shape[0]}"
        return form.why_no_ladder
