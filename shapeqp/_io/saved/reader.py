"""Loading a saved fit. docs/saved-fits.md defines the format."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from shapeqp._backends.run import Step
from shapeqp._basis.bsplines import BSplines, SplineCurves
from shapeqp._canonical.digest import Digest
from shapeqp._canonical.structure import Structure
from shapeqp._certificate.judge import Certificate
from shapeqp._errors import DataError
from shapeqp._io.saved import envelope
from shapeqp._io.saved.constraints import read_condition, read_constraint
from shapeqp._io.saved.names import read_name
from shapeqp._io.saved.node import Node
from shapeqp._io.saved.values import read_x
from shapeqp._io.source import as_path, read_bytes, source_name
from shapeqp._model.constraint import names_in
from shapeqp._model.data.arrays import Floats, Ints, Name
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import Data, presented, sample_of, without_observations
from shapeqp._model.data.keys import Keys, check_keys
from shapeqp._model.data.layout import Layout
from shapeqp._model.data.scales import SCALES
from shapeqp._model.families import LOSSES
from shapeqp._model.links import LINKS, Link
from shapeqp._model.losses import Loss, Squared
from shapeqp._model.penalties import PENALTIES, Penalty
from shapeqp._model.spline import MAX_DEGREE
from shapeqp._model.tolerances import ULPS
from shapeqp._solving.pipeline import Provenance

Result = TypeVar("Result")

LIBRARIES = "pandas", "polars", "pyarrow"
_Content = tuple[Data, Layout, Structure, Floats | SplineCurves, float, Provenance, Link, Digest | None]


def read_file(path: str | os.PathLike[str], read: Callable[[Node], Result]) -> Result:
    path = as_path(path)
    name = source_name(path)
    try:
        content = envelope.unseal(read_bytes(path, envelope.MAX_BYTES), name)
        try:
            return read(Node(content))
        except (DataError, OverflowError) as error:  # NumPy overflows on times whose units are far apart
            raise DataError(f"{name} is not a valid saved fit: {error}") from error
    except MemoryError:
        raise DataError(f"there is not enough memory to load {name}") from None


def read_plain(root: Node) -> _Content:
    root.only(
        "names",
        "solution",
        "constraints",
        "conditions",
        "grid",
        "values",
        "data",
        "x_scale",
        "link",
        "losses",
        "spline",
        "compact",
    )
    names, axis = _names(root["names"]), read_axis(root["grid"], root["x_scale"])
    grid, digest = axis.keys, root["compact"].optional(lambda node: _digest(node, len(names)))
    data = _no_data(root["data"], names, axis) if digest else _data(root["data"], names, grid, root["x_scale"].text())
    layout, structure, values = read_curves(root, data, axis)
    solution = root["solution"]
    objective, how = solution["objective"].number(), read_solution(solution)
    losses = root["losses"].optional(lambda node: read_losses(node, len(names)))
    if losses is None:
        plain = isinstance(values, np.ndarray) and not digest and _is_squared(data, layout, values, objective)
        losses = (Squared() if plain else Loss(),)
    link = LINKS[root["link"].choice(LINKS)]
    return data, layout, structure, values, objective, replace(how, losses=losses), link, digest


def read_curves(node: Node, data: Data, axis: Axis) -> tuple[Layout, Structure, Floats | SplineCurves]:
    """From the members ``spline``, ``values``, ``constraints`` and ``conditions``, on the axis of ``grid``."""
    basis = node["spline"].optional(lambda spline: read_basis(spline, axis))
    numbers = read_values(node["values"], len(data.names), basis.size if basis else axis.size)
    layout = _layout(node["grid"], sample_of(data).layout, axis.keys)
    constraints = [_constraint(item, data, axis.size) for item in node["constraints"].items()]
    parts = tuple(
        read_condition(item, constraints, len(data.names), layout.axis) for item in node["conditions"].items()
    )
    return layout, Structure(data.names, layout.axis, parts), SplineCurves(basis, numbers) if basis else numbers


def read_losses(node: Node, count: int) -> tuple[Loss, ...]:
    def loss(item: Node) -> Loss:
        return _built(item, LOSSES, lambda key, member: member.text() if key == "link" else member.number())

    return tuple(item.optional(loss) or Loss() for item in node.items(1 if len(node.items()) == 1 else count))


@np.errstate(all="ignore")
def _is_squared(data: Data, layout: Layout, values: Floats, objective: float) -> bool:
    sample = sample_of(data)
    weights = np.ones(sample.y.size) if sample.weights is None else sample.weights
    return math.isclose(np.sum((weights * (sample.y - layout.gather(values)) ** 2)[weights > 0]), objective)


def _names(node: Node) -> list[Name]:
    names = [read_name(item) for item in node.items()]
    if not names or len(set(names)) < len(names):
        node.refuse("must hold one or more names, all different")
    return names


def read_axis(node: Node, scale: Node) -> Axis:
    grid = read_x(node)
    check_keys(grid, node.path)
    if not grid.size or not (grid[1:] > grid[:-1]).all():
        node.refuse("must hold one or more x, in rising order")
    if grid.dtype.kind == "i" and int(grid[-1]) - int(grid[0]) >= 2**63:
        node.refuse("spans more than 64 bits hold")
    axis = Axis(grid.size, grid)
    if not (own := SCALES[scale.choice(SCALES)]):
        return axis
    own.check(grid, node.path)
    if grid.dtype.kind != "f":
        node.refuse(f"must hold floats on a {own.name} scale")
    return axis.on(own)


def read_values(node: Node, count: int, size: int) -> Floats:
    values = np.array([curve.numbers(size) for curve in node.items(count)])
    if not np.isfinite(values).all():
        node.refuse("must be finite")
    return values


def read_basis(node: Node, axis: Axis) -> BSplines:
    breaks = _rising(node.only("degree", "breaks")["breaks"])
    # Another machine's logarithm may differ in the last place.
    if breaks.size < 2 or np.abs(breaks[[0, -1]] - axis.positions[[0, -1]]).max() > ULPS * np.abs(breaks).max():
        node["breaks"].refuse("must run from the first grid point to the last")
    return BSplines(breaks, node["degree"].integer(1, MAX_DEGREE))


def _digest(node: Node, count: int) -> Digest:
    def centred(member: Node) -> tuple[Floats, Floats]:
        positions = _rising(member.only("positions", "values")["positions"])
        return positions, read_values(member["values"], count, positions.size)

    return Digest(node.only("steps", "centred")["steps"].flag(), node["centred"].optional(centred))


def _rising(node: Node) -> Floats:
    numbers = node.numbers()
    if not (numbers.size and np.isfinite(numbers).all() and (numbers[1:] > numbers[:-1]).all()):
        node.refuse("must hold finite numbers, in rising order")
    return numbers


def _no_data(node: Node, names: list[Name], axis: Axis) -> Data:
    form = _form(node.only("form", "frame")["form"], np.zeros(len(names), np.int64))
    return without_observations(tuple(names), axis, form, node["frame"].choice(LIBRARIES))


def _data(node: Node, names: list[Name], grid: Keys, x_scale: str) -> Data:
    node.only("form", "frame", "x", "y", "weights", "rows", "subjects", "serial")

    def by_curve(member: Node) -> dict[Name, Floats]:
        return {name: curve.numbers() for name, curve in zip(names, member.items(len(names)), strict=True)}

    x = node["x"].optional(lambda member: _observed_x(member, names))
    y, weights = by_curve(node["y"]), node["weights"].optional(by_curve)
    subject = _subjects(node["subjects"], y) if "subjects" in node.value else None
    serial = "serial" in node.value and node["serial"].flag()
    data = Data(y, grid if x is None else x, weights, x_scale=x_scale, subject=subject, serial=serial)
    sample = sample_of(data)
    return presented(
        data,
        form=_form(node["form"], np.diff(sample.layout.starts)),
        library=node["frame"].choice(LIBRARIES),
        rows=node["rows"].optional(lambda member: _rows(member, sample.y.size)),
    )


def _subjects(node: Node, y: dict[Name, Floats]) -> dict[Name, Ints]:
    count = sum(curve.size for curve in y.values())
    return {name: item.integers(y[name].size, below=count) for name, item in zip(y, node.items(len(y)), strict=True)}


def _observed_x(node: Node, names: list[Name]) -> Any:
    if len(node.items()) == 1:
        return read_x(node.items()[0])
    pieces = [read_x(item) for item in node.items(len(names))]
    if len({piece.dtype for piece in pieces}) > 1:
        node.refuse("must have one type for all curves")
    return dict(zip(names, pieces, strict=True))


def _form(node: Node, sizes: Ints) -> str:
    form = node.choice(("vector", "matrix", "mapping"))
    if (form == "vector" and sizes.size > 1) or (form == "matrix" and np.ptp(sizes)):
        node.refuse(f"is {form!r}, which does not fit the lengths of the curves")
    return form


def _rows(node: Node, count: int) -> Ints:
    rows = node.integers(count, below=count)
    if np.bincount(rows).max() > 1:
        node.refuse("names a row twice")
    return rows


def _layout(node: Node, observed: Layout, grid: Keys) -> Layout:
    """The data's layout, on a grid that ``Through`` may have added points to."""
    own = observed.axis.keys
    if own.dtype == grid.dtype and np.array_equal(own, grid):
        return observed
    try:
        layout = observed.including([grid])
    except (DataError, OverflowError, TypeError):
        node.refuse("is not of the type of the data's x")
    if layout.axis.keys.dtype != grid.dtype or not np.array_equal(layout.axis.keys, grid):
        node.refuse("does not hold every x of the data")
    return layout


def _constraint(node: Node, data: Data, grid_size: int) -> Any:
    constraint = read_constraint(node, grid_size)
    for name in names_in(getattr(constraint, "curves", ())):
        sample_of(data).index(name, node.path)
    return constraint


def read_solution(node: Node) -> Provenance:
    node.only("backend", "objective", "certificate", "unit", "verified", "iterations", "history", "penalty")
    unit = node["unit"].number()
    if not 0 < unit < math.inf:
        node["unit"].refuse("must be finite and above 0")
    return Provenance(
        backend=node["backend"].text(),
        certificate=_certificate(node["certificate"]),
        unit=unit,
        iterations=node["iterations"].integer(),
        history=tuple(_step(item) for item in node["history"].items()),
        verified=node["verified"].flag(),
        penalty=node["penalty"].optional(_penalty),
    )


def _certificate(node: Node) -> Certificate:
    keys = "violation", "gap", "tol"
    violation, gap, tol = (node.only(*keys)[key].number() for key in keys)
    if not (violation <= tol and gap <= tol):
        node.refuse("does not certify the fit")
    return Certificate(ok=True, violation=violation, gap=gap, tol=tol)


def _step(node: Node) -> Step:
    keys = "seconds", "objective", "violation", "gap"
    node.only("iteration", *keys)
    return Step(node["iteration"].integer(), **{key: node[key].number() for key in keys})


def _built(node: Node, kinds: Sequence[type], read: Callable[[str, Node], Any]) -> Any:
    """From its ``type``, and a member for each argument."""
    by_name = {kind.__name__: kind for kind in kinds}
    kind = by_name[node["type"].choice(by_name)]
    node.only("type", *(keys := inspect.signature(kind).parameters))
    return kind(**{key: read(key, node[key]) for key in keys})


def _penalty(node: Node) -> Penalty:
    return _built(node, PENALTIES, lambda key, member: member.number() if key == "lam" else member.integer())
