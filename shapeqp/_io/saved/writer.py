"""Saving a fit. docs/saved-fits.md defines the format."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from shapeqp._basis.bsplines import BSplines, SplineCurves
from shapeqp._canonical.digest import Digest
from shapeqp._canonical.structure import Structure
from shapeqp._io.atomic import replacing
from shapeqp._io.saved.constraints import write_condition, write_constraint
from shapeqp._io.saved.envelope import check_entries, seal
from shapeqp._io.saved.names import write_name
from shapeqp._io.saved.values import write_number, write_numbers, write_x
from shapeqp._io.source import as_path
from shapeqp._model.data.arrays import Floats
from shapeqp._model.data.dependence import Dependence
from shapeqp._model.data.keys import Keys
from shapeqp._model.data.sample import Sample
from shapeqp._model.families import LOSSES
from shapeqp._model.links import Link
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.penalties import PENALTIES, Penalty
from shapeqp._model.shapes import Combination, JoinedEnds
from shapeqp._solving.pipeline import Provenance


def save(
    path: str | os.PathLike[str],
    sample: Sample,
    structure: Structure,
    values: SplineCurves | Callable[[], Floats],
    objective: float,
    how: Provenance,
    link: Link,
    digest: Digest | None,
) -> None:
    grid = structure.axis.keys
    per_observation = 1 + (sample.weights is not None) + (sample.rows is not None) + (not sample.layout.shared)
    per_observation += sample.dependence is not None and sample.dependence.subjects is not None
    tables = 0 if isinstance(values, SplineCurves) else len(sample.names)
    check_entries(grid.size * (1 + tables) + per_observation * sample.y.size, "this fit")
    with replacing(as_path(path)) as temporary:
        content = {
            "names": [write_name(name) for name in sample.names],
            "solution": write_solution(objective, how),
            **write_structure(structure),
            "x_scale": structure.axis.scale_name,
            "link": link.name,
            "losses": _losses(how),
            "grid": write_x(grid),
            **write_curves(values),
            "data": {"form": sample.form, "frame": sample.library} | ({} if digest else _observations(sample, grid)),
            "compact": digest and _digest(digest),
        }
        is_newer = any(getattr(source, "_has_expressions", False) for source in structure.sources)
        is_newer |= any(isinstance(part, Combination | JoinedEnds) for part in structure.parts)
        temporary.write_bytes(seal(content, "this fit", 2 if is_newer else 1))


def write_solution(objective: float, how: Provenance) -> dict[str, Any]:
    penalty = how.penalty
    return {
        "backend": how.backend,
        "objective": write_number(objective),
        "certificate": _measures(how.certificate, "violation", "gap", "tol"),
        "unit": write_number(how.unit),
        "verified": bool(how.verified),
        "iterations": int(how.iterations),
        "history": [
            {"iteration": int(step.iteration), **_measures(step, "seconds", "objective", "violation", "gap")}
            for step in how.history
        ],
        "penalty": penalty and _penalty(penalty),
    }


def _penalty(penalty: Penalty) -> dict[str, Any]:
    kind = next(kind for kind in PENALTIES if isinstance(penalty, kind))
    return {"type": kind.__name__} | {key: getattr(penalty, key) for key in inspect.signature(kind).parameters}


def _losses(how: Provenance) -> list[Any] | None:
    """None where a reader can tell from the objective whether the loss is squared."""
    if not how.penalty and set(how.losses) in ({Squared()}, {Loss()}):
        return None
    spelt = list(map(write_loss, how.losses))
    return spelt if any(spelt) else None


def write_loss(loss: Loss) -> dict[str, Any] | None:
    return {"type": type(loss).__name__, **vars(loss)} if type(loss) in LOSSES else None


def _measures(record: Any, *keys: str) -> dict[str, Any]:
    return {key: write_number(getattr(record, key)) for key in keys}


def write_structure(structure: Structure) -> dict[str, Any]:
    sources = structure.sources
    numbers = {id(source): number for number, source in enumerate(sources)}
    return {
        "constraints": [write_constraint(source) for source in sources],
        "conditions": [write_condition(part, numbers[id(part.source)]) for part in structure.parts],
    }


def write_curves(values: SplineCurves | Callable[[], Floats]) -> dict[str, Any]:
    if not isinstance(values, SplineCurves):
        return {"spline": None, "values": list(map(write_numbers, values()))}
    return {"spline": write_basis(values.basis), "values": list(map(write_numbers, values.coefficients))}


def write_basis(basis: BSplines) -> dict[str, Any]:
    return {"degree": basis.degree, "breaks": write_numbers(basis.breaks)}


def _digest(digest: Digest) -> dict[str, Any]:
    centred = digest.centred
    spelt = centred and {"positions": write_numbers(centred[0]), "values": list(map(write_numbers, centred[1]))}
    return {"steps": digest.steps, "centred": spelt}


def _observations(sample: Sample, grid: Keys) -> dict[str, Any]:
    layout = sample.layout
    spans = [layout.span(curve) for curve in range(len(sample.names))]
    x = [layout.axis.keys[layout.columns(curve)] for curve in range(1 if layout.shared else len(spans))]
    on_grid = layout.shared and np.array_equal(x[0], grid)
    return {
        "x": None if on_grid else [write_x(keys) for keys in x],
        "y": [write_numbers(sample.y[span]) for span in spans],
        "weights": None if sample.weights is None else [write_numbers(sample.weights[span]) for span in spans],
        "rows": None if sample.rows is None else sample.rows.tolist(),
    } | _dependence(sample.dependence, spans)


def _dependence(dependence: Dependence | None, spans: list[slice]) -> dict[str, Any]:
    """Only what is in use, so that earlier releases read every other fit. Times and sweeps follow from x."""
    members: dict[str, Any] = {}
    if dependence is not None and dependence.subjects is not None:
        members["subjects"] = [dependence.subjects[span].tolist() for span in spans]
    if dependence is not None and dependence.times is not None:
        members["serial"] = True
    return members
