"""Centred isotonic regression: each block shrinks to a point at its weighted mean x."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shapeqp._canonical.gaps import feasible_near
from shapeqp._canonical.structure import Structure
from shapeqp._model.data.arrays import Floats, Ints
from shapeqp._model.data.axis import Axis
from shapeqp._model.shapes import Bound, Monotone, Order


def why_not_centred(structure: Structure) -> str | None:
    other = structure.beyond(Monotone, Order, Bound)
    return other and f"it could break {other}"


def centred(structure: Structure, levels: Floats, weights: Floats, same: float) -> tuple[Floats, Floats]:
    """The positions of the corners, and the curves there. Levels that differ by at most ``same`` are one block.

    Each curve is centred on its own. Where curves then cross, they meet halfway.
    """
    grid = structure.axis.positions
    points = [_blocks(grid[w > 0], f[w > 0], w[w > 0], same) for f, w in zip(levels, weights, strict=True)]
    varying = [part for part in structure.of(Bound) if np.ndim(part.lower) or np.ndim(part.upper)]
    fixed = [grid[structure.joints], *(grid[part.window] for part in varying)]
    corners = np.unique(np.concatenate([*fixed, *(centres for centres, _ in points)]))
    moved = structure.moved(Axis(corners.size, corners), places := corners.searchsorted(grid))
    parts = [_spread(part, places) if isinstance(part, Bound) else part for part in moved.parts]
    return corners, feasible_near(moved.with_parts(parts), np.array([np.interp(corners, *each) for each in points]))


def _blocks(x: Floats, f: Floats, w: Floats, same: float) -> tuple[Floats, Floats]:
    firsts = np.flatnonzero(np.append(True, np.abs(np.diff(f)) > same))
    sizes, w = np.diff(firsts, append=x.size), w / w.max()
    offsets = np.add.reduceat(w * (x - x[firsts].repeat(sizes)), firsts) / np.add.reduceat(w, firsts)
    return np.minimum(x[firsts] + offsets, x[firsts + sizes - 1]), f[firsts]


def _spread(bound: Bound, places: Ints) -> Bound:
    """A bound that varies holds at the old grid points, and at none of the new ones between them."""
    old = places[(places >= bound.start) & (places < bound.stop)] - bound.start

    def spread(limit: float | Floats, open_end: float) -> float | Floats:
        if not np.ndim(limit):
            return limit
        new = np.full(bound.stop - bound.start, open_end)
        new[old] = limit
        return new

    return replace(bound, lower=spread(bound.lower, -np.inf), upper=spread(bound.upper, np.inf))
