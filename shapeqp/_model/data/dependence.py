"""Which observations may depend on one another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shapeqp._model.data.arrays import Flags, Floats, Ints, counted


@dataclass(frozen=True, eq=False)
class Dependence:
    """An entry for each observation of a sample, or each row of a data term, in their order.

    Subjects are numbered from 0 in the sorted order of their labels, so that the order of the rows does not matter.
    Only those with an observation of positive weight count; a row without weight that has no such subject gets 0.
    """

    subjects: Ints | None = None
    times: Floats | None = None  # under serial, each observation's position along its sweep; unsorted, and may tie
    sweeps: Ints | None = None  # under serial, the sweep that it belongs to

    def take(self, rows: Ints) -> Dependence:
        """The same observations in another order."""
        return Dependence(**{name: each[rows] for name, each in vars(self).items() if each is not None})

    def __str__(self) -> str:
        subjects = [] if self.subjects is None else [counted(int(self.subjects.max()) + 1, "subject")]
        return ", ".join(subjects + ["serial"] * (self.times is not None))


def among_observed(codes: Ints, observed: Flags) -> Ints:
    """The subjects numbered as if the other rows were not there. Those may have −1, for no subject."""
    seen = np.bincount(codes[observed], minlength=codes.max() + 1) > 0
    return np.where(seen[codes] & (codes >= 0), (np.cumsum(seen) - 1)[codes], 0)
