"""The meaning of ``--summary``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping

import numpy as np

import shapeqp as sq
from shapeqp._cli.outputs import with_group, write_table
from shapeqp._cli.terminal import say
from shapeqp._io.names import shown
from shapeqp._io.tables.results import CurveRows, Results
from shapeqp._results.summary import Row


def summarise_statistics(fits: Mapping[str, sq.Fit | sq.AdditiveFit], arguments: Namespace) -> None:
    """Say the summary of each group's fit. If the flag names a file, write their tables to it too."""
    rows = []
    for group, fit in fits.items():
        summary = fit.summary()
        say(f"{arguments.by} {shown(group)}: {summary}" if arguments.by else repr(summary))
        columns = (
            np.array(own, object if isinstance(own[0], str) else float) for own in zip(*summary._rows, strict=True)
        )
        rows.append(CurveRows([group] if arguments.by else [], *columns))
    if arguments.summary is not True:
        write_table(Results(with_group(Row._fields, arguments.by), rows), arguments.summary)
