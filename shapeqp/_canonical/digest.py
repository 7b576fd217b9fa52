"""What a compact fit holds in place of its observations."""

from __future__ import annotations

from typing import NamedTuple

from shapeqp._model.data.arrays import Floats


class Digest(NamedTuple):
    steps: bool  # whether its grid has every point at which a level changes
    centred: tuple[Floats, Floats] | None  # the corners and levels of the centred curves, if there are such
