"""An additive fit in its file. docs/saved-fits.md defines the format."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._canonical.additive.product_order import OrderedPoints
from shapeqp._canonical.additive.terms import check_terms
from shapeqp._canonical.digest import Digest
from shapeqp._io.atomic import replacing
from shapeqp._io.saved import reader, terms, writer
from shapeqp._io.saved.envelope import check_entries, seal
from shapeqp._io.saved.node import Node
from shapeqp._io.saved.values import write_number, write_numbers, write_x
from shapeqp._io.source import as_path
from shapeqp._model.additive.covariates import Column, Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.data.axis import Axis
from shapeqp._model.data.data import sample_of, without_observations
from shapeqp._model.links import LINKS
from shapeqp._model.penalties import Roughness
from shapeqp._results.additive.effects import CurveEffect, Effect, IsotonicEffect, RandomEffect, SmoothEffect
from shapeqp._results.additive.reading import SolvedSum
from shapeqp._results.curves.fit import Fit
from shapeqp._solving.pipeline import Provenance

Loaded = TypeVar("Loaded", bound=SolvedSum)


def save_additive(fit: SolvedSum, path: str | os.PathLike[str]) -> None:
    records = fit._records
    check_entries(records.kept.size * (len(records.columns) + len(fit)), "this fit")
    optional = {"offset": records.offset, "subject": records.subject, "serial": records.serial}
    with replacing(as_path(path)) as temporary:
        content = {
            "solution": writer.write_solution(fit.objective, fit._provenance),
            "link": fit._link.name,
            "losses": list(map(writer.write_loss, fit._provenance.losses)),
            "constant": write_number(fit.constant),
            "frame": records.library,
            **({"compact": True} if fit._is_compact else {}),
            "y": terms.write_column(records.y),
            "weights": terms.write_column(records.weights),
            **{role: terms.write_column(column) for role, column in optional.items() if column},
            "terms": [
                terms.write_term(term, covariates)
                | {"fit": _write_effect(effect) | _write_options(effect, fit._is_compact)}
                for term, covariates, effect in zip(fit.terms, records.terms, fit._effects, strict=True)
            ],
        }
        temporary.write_bytes(seal(content, "this fit"))


def read_additive(root: Node, kind: type[Loaded]) -> Loaded:
    optional = "offset", "subject", "serial", "compact"
    root.only("solution", "link", "losses", "constant", "frame", "y", "weights", "terms", *optional)
    how = replace(reader.read_solution(root["solution"]), losses=reader.read_losses(root["losses"], 1))
    y = terms.read_numbers(root["y"], 0 if "compact" in root.value and root["compact"].flag() else None)
    size, nodes = y.values.size, root["terms"].items()
    weights = root["weights"].optional(lambda node: terms.read_numbers(node, size))
    offset = terms.read_numbers(root["offset"], size) if "offset" in root.value else None
    subject = terms.read_labels(root["subject"], size) if "subject" in root.value else None
    serial = terms.read_times(root["serial"], size) if "serial" in root.value else None
    pairs = [terms.read_term(node, size) for node in nodes]
    check_terms(stated := tuple(term for term, _ in pairs))
    columns = tuple(covariates for _, covariates in pairs)
    records = Records(y, weights, columns, root["frame"].choice(reader.LIBRARIES), offset, subject, serial)
    if size:
        records.check(how.losses[0])
        records = records.with_fitted_labels()
        for read, fitted in zip(columns, records.terms, strict=True):
            if not read.x[0].keeps_missing and [x.labels for x in read.columns] != [x.labels for x in fitted.columns]:
                root["terms"].refuse("has a label that no fitted row has")
    objective, constant = root["solution"]["objective"].number(), root["constant"].number()
    if not np.isfinite(constant):
        root["constant"].refuse("must be finite")
    effects = []
    for node, term, covariates in zip(nodes, stated, records.used.terms, strict=True):
        node, options = _read_options(node["fit"], term, covariates, is_compact=not size)
        effects.append(replace(_read_effect(node, term, covariates, records.used, objective, how), **options))
    return kind(records, stated, constant, tuple(effects), objective, how, LINKS[root["link"].choice(LINKS)])


def _write_options(effect: Effect, is_compact: bool) -> dict[str, Any]:
    """What only some terms have, and what a compact fit keeps in place of the rows."""
    members: dict[str, Any] = {}
    if effect.missing is not None:
        members["missing"] = write_numbers(effect.missing)
    if effect.averages is not None:
        members["averages"] = write_numbers(effect.averages)
    if is_compact and isinstance(effect, RandomEffect):
        members["keys"] = effect.keys.tolist()
    elif is_compact and isinstance(effect, SmoothEffect | IsotonicEffect):
        members["grids"] = [write_x(axis.keys) for axis in effect.axes]
    if is_compact and isinstance(effect, IsotonicEffect):
        members |= {"signs": list(effect.points.signs), "ranks": effect.points.ranks.T.tolist()}
    return members


def _read_options(node: Node, term: Term, covariates: Covariates, is_compact: bool) -> tuple[Node, dict[str, Any]]:
    """The other members, and the fields of the effect."""
    stated = isinstance(node.value, dict) and "missing" in node.value and term.missing == "level"
    keys = ["missing"] * (stated if is_compact else covariates.has_missing) + ["averages"] * (
        is_compact and not term.random
    )
    options = {key: node[key].numbers(covariates.group_count + 1) for key in keys}
    for key, numbers in options.items():
        known = np.isfinite(numbers)
        if np.isinf(numbers).any() or not (known.all() if key == "averages" else known.any()):
            node[key].refuse("must be finite")
        if covariates.has_missing and not known[np.setdiff1d(covariates.missing_levels, -1)].all():
            node[key].refuse("lacks the effect of some rows")
    if options:
        node = Node({key: value for key, value in node.value.items() if key not in options}, node.path)
    return node, options


def _write_effect(effect: Effect) -> dict[str, Any]:
    if isinstance(effect, RandomEffect):
        return {"values": [write_numbers(effect.values[:-1])], "variance": effect.variance, "lam": effect.lam}
    if isinstance(effect, IsotonicEffect):
        return {"values": [write_numbers(effect.values)]}
    if isinstance(effect, SmoothEffect):
        splines = list(map(writer.write_basis, effect.bases))
        return {"splines": splines, "values": list(map(write_numbers, effect.coefficients)), "lam": effect.lam}
    curves = effect.curves
    return {
        **writer.write_structure(curves._structure),
        **writer.write_curves(curves._held if isinstance(curves._held, SplineCurves) else lambda: curves._predictor),
        "grid": write_x(curves.x),
        "lam": effect.lam,
    }


def _read_effect(
    node: Node, term: Term, covariates: Covariates, records: Records, objective: float, how: Provenance
) -> Effect:
    if term.random:
        return _read_intercepts(node, covariates)
    if len(covariates.x) == 1:
        return CurveEffect(_read_curves(node, covariates, records, objective, how))
    if term.basis is None:
        points = OrderedPoints.of(term, covariates) if records.y.values.size else _read_points(node, covariates)
        node.only("values", *[] if points.layout else ["grids", "signs", "ranks"])
        return IsotonicEffect(points, reader.read_values(node["values"], 1, len(points.ranks))[0])
    if len(covariates.x) != 2:
        node.refuse("is a smooth surface, which has two columns")
    if records.y.values.size:
        node.only("splines", "values", "lam")
        axes = tuple(sample_of(covariates.data(records.y.values, records.w, along)).layout.axis for along in (0, 1))
    else:
        axes = _read_axes(node.only("splines", "values", "lam", "grids"), covariates)
    bases = tuple(map(reader.read_basis, node["splines"].items(2), axes))
    values = reader.read_values(node["values"], bases[0].size, bases[1].size)
    return SmoothEffect(axes, bases, values, node["lam"].number())


def _read_intercepts(node: Node, covariates: Covariates) -> RandomEffect:
    if (keys := np.unique(covariates.keys)).size:
        node.only("values", "variance", "lam")
    else:
        count = max(covariates.group_count, 1) * (len(covariates.x[0].labels or ()) + 1)
        keys = node.only("values", "variance", "lam", "keys")["keys"].integers(below=count)
        if not keys.size or (np.diff(keys) <= 0).any():
            node["keys"].refuse("must hold one or more numbers, in rising order")
    if not 0 <= (variance := node["variance"].number()) < np.inf:
        node["variance"].refuse("must be finite and not negative")
    values = np.append(reader.read_values(node["values"], 1, keys.size), 0.0)
    return RandomEffect(keys, values, variance, node["lam"].number())


def _read_curves(node: Node, covariates: Covariates, records: Records, objective: float, how: Provenance) -> Fit:
    node.only("constraints", "conditions", "spline", "values", "grid", "lam")
    (x,), by = covariates
    axis, digest = _read_axis(node["grid"], x), None
    if records.y.values.size:  # a lone term is the whole fit, and its curves have error bars of their own
        data = covariates.data(records.y.values, records.w, 0, records.dependence if len(records.terms) == 1 else None)
    else:
        names, form = (by.labels or (), "mapping") if by else ((x.name,), "vector")
        data, digest = without_observations(names, axis, form, records.library), Digest(False, None)
    how = replace(how, penalty=node["lam"].optional(lambda lam: Roughness(lam.number())), history=())
    return Fit(data, *reader.read_curves(node, data, axis), objective, how, digest=digest)


def _read_axis(node: Node, column: Column) -> Axis:
    axis = reader.read_axis(node, Node(column.x_scale))
    if axis.keys.dtype.kind != column.values.dtype.kind:
        node.refuse("is not of the type of its column")
    return axis


def _read_axes(node: Node, covariates: Covariates) -> tuple[Axis, ...]:
    return tuple(map(_read_axis, node["grids"].items(len(covariates.x)), covariates.x))


def _read_points(node: Node, covariates: Covariates) -> OrderedPoints:
    axes = _read_axes(node, covariates)
    signs, columns = node["signs"].integers(len(axes)), node["ranks"].items(len(axes))
    if not (count := len(columns[0].items())) or (np.abs(signs) != 1).any():
        node.refuse("must have one or more points, and signs of 1 or −1")
    ranks = [column.integers(count, axis.size) for column, axis in zip(columns, axes, strict=True)]
    return OrderedPoints(axes, tuple(signs.tolist()), np.column_stack(ranks), None)
