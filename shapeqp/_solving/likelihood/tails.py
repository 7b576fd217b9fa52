"""Tails of a curve on the grid whose observations are all at one end of the domain, such as a run of zeros.

Their limit is an infinite linear predictor. On a convex or concave curve all of the tail must move for its first
point to get there, which the damping of Newton's steps resists.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shapeqp._canonical.form import Form
from shapeqp._model.data.arrays import Flags, Floats
from shapeqp._model.shapes import Curvature
from shapeqp._model.tolerances import EXACT

_FAR_ENOUGH = 32.0  # at this linear predictor the mean is within 1e-13 of its end


def to_their_limit(form: Form, values: Floats, held: Flags) -> Floats:
    """What to add to feasible values so that each tail is as good as there, where the constraints allow it.

    It moves none of the observations that are ``held``.
    """
    data, x, change = form.data, form.structure.axis.positions, np.zeros(form.shape)
    for curve in sorted({part.curve for part in form.structure.of(Curvature)}):
        columns = np.flatnonzero(data.cell_weights[curve])
        for move in _moves(x, x[columns], form.link.predictor(data.cell_means[curve, columns])):
            (trial := change.copy())[curve] += move
            if not data.gather(trial)[held].any() and form.structure.admits(values + trial, EXACT):
                change = trial
    return change


def _moves(x: Floats, seen: Floats, eta: Floats) -> Iterator[Floats]:
    """A hinge for each tail, and a line if two opposite tails leave at most one observation between them."""
    edges = []
    for places, own in (seen, eta), (seen[::-1], eta[::-1]):
        if np.isinf(own[0]) and (length := int(np.argmax(own != own[0]))):
            last, foot = places[length - 1 : length + 1]
            edges.append((last, length))
            yield np.copysign(_FAR_ENOUGH, own[0]) * np.maximum((x - foot) / (last - foot), 0.0)
    if len(edges) == 2 and eta[0] == -eta[-1] and (between := seen.size - edges[0][1] - edges[1][1]) <= 1:
        (left, length), (right, _) = edges
        root = seen[length] if between else (left + right) / 2
        yield np.copysign(_FAR_ENOUGH, eta[-1]) * (x - root) / min(root - left, right - root)
