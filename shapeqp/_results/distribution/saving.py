"""Ordered distributions in their file. docs/saved-fits.md defines the format."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TypeVar

import numpy as np

from shapeqp._basis.block_table import Blocks, BlockTable
from shapeqp._canonical.distribution.sample import OrderedSample
from shapeqp._io.atomic import replacing
from shapeqp._io.saved import reader, terms, writer
from shapeqp._io.saved.envelope import check_entries, seal
from shapeqp._io.saved.node import Node
from shapeqp._io.source import as_path
from shapeqp._model.additive.covariates import Covariates
from shapeqp._model.losses import Loss
from shapeqp._model.outcomes import Outcomes
from shapeqp._results.distribution.reading import SolvedDistribution
from shapeqp._solving.distribution import check_size

Loaded = TypeVar("Loaded", bound=SolvedDistribution)

_COLUMNS = "y", "x", "weights", "observed"


def save_distribution(fit: SolvedDistribution, path: str | os.PathLike[str]) -> None:
    outcomes, blocks = fit._outcomes, [table.blocks for table in fit._tables]
    check_entries(outcomes.y.values.size * len(outcomes.columns) + sum(map(np.size, blocks)), "this fit")
    with replacing(as_path(path)) as temporary:
        content = {
            "solution": writer.write_solution(fit.objective, fit._provenance),
            "frame": outcomes.library,
            "increasing": outcomes.increasing,
            **{role: terms.write_column(getattr(outcomes, role)) for role in _COLUMNS},
            "distributions": [{key: part.tolist() for key, part in each._asdict().items()} for each in blocks],
        }
        temporary.write_bytes(seal(content, "this fit"))


def read_distribution(root: Node, kind: type[Loaded]) -> Loaded:
    root.only("solution", "frame", "increasing", "distributions", *_COLUMNS)
    y = terms.read_numbers(root["y"])
    x, library = terms.read_column(root["x"], y.values.size), root["frame"].choice(reader.LIBRARIES)
    weights, observed = (
        root[role].optional(lambda node: terms.read_numbers(node, y.values.size)) for role in _COLUMNS[2:]
    )
    rising = root["increasing"].flag()
    outcomes = Outcomes(y, weights, (Covariates((x,), None),), library, observed=observed, increasing=rising)
    if not outcomes.kept.all():
        root.refuse("has a row that lacks a value or a weight")
    check_size(sample := OrderedSample.of(outcomes.checked()))
    nodes = root["distributions"].items()
    if not 1 <= len(nodes) <= 1 + (sample.events is not None):
        root["distributions"].refuse("must hold one table, or two under censoring")
    how = replace(reader.read_solution(root["solution"]), losses=(Loss(),))
    return kind(outcomes, sample, tuple(_read_table(node, sample) for node in nodes), how)


def _read_table(node: Node, sample: OrderedSample) -> BlockTable:
    values = node.only(*Blocks._fields)["values"].numbers()
    starts, stops, births = (node[key].integers(values.size) for key in Blocks._fields[:3])
    table = BlockTable(Blocks(starts, stops, births, values), sample.thresholds, sample.axis.size)
    if table.breach > 0:
        node.refuse("does not hold ordered distribution functions")
    return table
