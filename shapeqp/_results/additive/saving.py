"""An additive fit in its file. docs/saved-fits.md defines the format."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from shapeqp._basis.bsplines import SplineCurves
from shapeqp._canonical.additive.product_order import OrderedPoints
from shapeqp._canonical.additive.terms import check_terms
from shapeqp._io.atomic import replacing
from shapeqp._io.saved import reader, terms, writer
from shapeqp._io.saved.envelope import check_entries, seal
from shapeqp._io.saved.node import Node
from shapeqp._io.saved.values import write_number, write_numbers, write_x
from shapeqp._io.source import as_path
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.additive.records import Records
from shapeqp._model.additive.term import Term
from shapeqp._model.data.data import sample_of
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
            "y": terms.write_column(records.y),
            "weights": terms.write_column(records.weights),
            **{role: terms.write_column(column) for role, column in optional.items() if column},
            "terms": [
                terms.write_term(term, covariates) | {"fit": _write_effect(effect)}
                for term, covariates, effect in zip(fit.terms, records.terms, fit._effects, strict=True)
            ],
        }
        temporary.write_bytes(seal(content, "this fit"))


def read_additive(root: Node, kind: type[Loaded]) -> Loaded:
    root.only("solution", "link", "losses", "constant", "frame", "y", "weights", "offset", "subject", "serial", "terms")
    how = replace(reader.read_solution(root["solution"]), losses=reader.read_losses(root["losses"], 1))
    y, nodes = terms.read_numbers(root["y"]), root["terms"].items()
    weights = root["weights"].optional(lambda node: terms.read_numbers(node, y.values.size))
    offset = terms.read_numbers(root["offset"], y.values.size) if "offset" in root.value else None
    subject = terms.read_labels(root["subject"], y.values.size) if "subject" in root.value else None
    serial = terms.read_times(root["serial"], y.values.size) if "serial" in root.value else None
    columns = tuple(terms.read_covariates(node, y.values.size) for node in nodes)
    stated = tuple(map(terms.read_term, nodes, columns))
    check_terms(stated)
    records = Records(y, weights, columns, root["frame"].choice(reader.LIBRARIES), offset, subject, serial)
    records.check(how.losses[0])
    if any(own.seen_in(records.kept, records.kept).labels != own.labels for term in columns for own in term.columns):
        root["terms"].refuse("has a label that no fitted row has")
    objective, constant = root["solution"]["objective"].number(), root["constant"].number()
    if not np.isfinite(constant):
        root["constant"].refuse("must be finite")
    effects = tuple(
        _read_effect(node["fit"], term, covariates, records.used, objective, how)
        for node, term, covariates in zip(nodes, stated, records.used.terms, strict=True)
    )
    return kind(records, stated, constant, effects, objective, how, LINKS[root["link"].choice(LINKS)])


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
        keys, variance = np.unique(covariates.keys), node.only("values", "variance", "lam")["variance"].number()
        if not 0 <= variance < np.inf:
            node["variance"].refuse("must be finite and not negative")
        values = np.append(reader.read_values(node["values"], 1, keys.size), 0.0)
        return RandomEffect(keys, values, variance, node["lam"].number())
    # A lone term is the whole fit, and its curves have error bars of their own.
    dependence = records.dependence if len(records.terms) == 1 else None
    data = [covariates.data(records.y.values, records.w, along, dependence) for along in range(len(covariates.x))]
    if len(data) == 1:
        node.only("constraints", "conditions", "spline", "values", "grid", "lam")
        curves = reader.read_curves(node, data[0], reader.read_axis(node["grid"], Node("linear")))
        penalty = node["lam"].optional(lambda lam: Roughness(lam.number()))
        return CurveEffect(Fit(data[0], *curves, objective, replace(how, penalty=penalty, history=())))
    if term.basis is None:
        points = OrderedPoints.of(term, covariates)
        return IsotonicEffect(points, reader.read_values(node.only("values")["values"], 1, len(points.ranks))[0])
    axes = tuple(sample_of(each).layout.axis for each in data)
    if len(axes) != 2:
        node.refuse("is a smooth surface, which has two columns")
    bases = tuple(map(reader.read_basis, node.only("splines", "values", "lam")["splines"].items(2), axes))
    return SmoothEffect(
        axes, bases, reader.read_values(node["values"], bases[0].size, bases[1].size), node["lam"].number()
    )
