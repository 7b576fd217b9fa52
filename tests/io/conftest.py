import re
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq
from shapeqp._io.tables.observations import Columns, Observations
from shapeqp._io.tables.wanted import ReadOptions
from shapeqp._model.data.data import sample_of


@pytest.fixture(scope="session")
def scratch(tmp_path_factory):
    """Gives a path that has no file. One folder serves thousands of tests, since making one takes longer than most."""
    folder = tmp_path_factory.mktemp("tables")

    def scratch(name):
        (folder / name).unlink(missing_ok=True)  # writing over a file would wait for the disk
        return folder / name

    return scratch


@pytest.fixture
def read(scratch):
    """Read text, bytes or a path as the command would, and show what came of it."""

    def read(content, x="x", y=("y",), curve=None, weights=(), **options):
        path = scratch("table.csv")
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            path = content
        observations = Observations(str(path), Columns(x, y, curve, weights), ReadOptions(**options))
        rows = observations.rows
        data = observations.data(observations.curves(rows))
        return SimpleNamespace(
            x=observations._x.tolist(),
            dates=observations._x,
            y=observations.values(y[0], rows).tolist(),
            names=list(data.names),
            notes="\n".join(observations.notes),
        )

    return read


# Of each form of text: the separator, the decimal mark and the line end.
TEXTS = {
    "commas": ",.\n",
    "tabs": "\t.\r\n",
    "semicolons": ";,\r\n",
    "tabs, decimal commas": "\t,\n",
    "bars": "|.\n",
}
FORMS = [*TEXTS, "padded", "aligned", "right-aligned", "quoted lines", "workbook"]


def write_as(form, text, path):
    """Write a table that is given with commas in another form."""
    rows = [line.split(",") for line in text.splitlines()]
    if form == "workbook":
        book = pytest.importorskip("openpyxl").Workbook()
        for cells in rows:
            book.active.append([float(c) if re.fullmatch(r"-?\d+(\.\d+)?", c) else c or None for c in cells])
        book.save(path)
        return
    if form in TEXTS:
        separator, mark, end = TEXTS[form][0], TEXTS[form][1], TEXTS[form][2:]
        lines = [re.sub(r"(?<=\d)\.(?=\d)", mark, separator.join(cells)) + end for cells in rows]
    elif form == "padded":
        lines = [",".join(cells + [""] * (max(map(len, rows)) - len(cells))) + "\n" for cells in rows]
    elif form == "quoted lines":
        lines = [f'"{",".join(cells)}"\n' for cells in rows]
    else:
        justify = str.ljust if form == "aligned" else str.rjust
        lines = ["  ".join(justify(cell, 20) for cell in cells).rstrip() + "\n" for cells in rows]
    path.write_bytes("".join(lines).encode())


def observations_of(data):
    """The columns of ``to_frame(observations=True)``, without the time that a fit and a frame take."""
    sample = sample_of(data)
    rows = np.arange(sample.y.size) if sample.rows is None else np.argsort(sample.rows)
    curves, columns = np.divmod(sample.layout.cells[rows], sample.layout.axis.size)
    x = sample.layout.axis.keys[columns]
    x = (x if x.dtype.kind in "fi" else pd.Series(x)).tolist()
    return {"x": x, "y": sample.y[rows].tolist(), "curve": [sample.names[curve] for curve in curves]}


@pytest.fixture
def load(scratch):
    """Read a table through ``read_data``, as it is given or in another form. Values are in the order of the file."""

    def load(text, form=None, **arguments):
        path = scratch("table")
        write_as(form, text, path) if form else path.write_bytes(text.encode())
        with warnings.catch_warnings(record=True, action="always") as said:
            data = sq.read_data(path, **{"x": "x", "y": "y"} | arguments)
        notes = [str(each.message) for each in said]
        notes = [note for note in notes if not (form == "quoted lines" and note.startswith("whole lines"))]
        return SimpleNamespace(**observations_of(data), notes="\n".join(notes))

    return load


@pytest.fixture(params=FORMS)
def load_each(load, request):
    """As ``load``, once for each form."""
    return lambda text, **arguments: load(text, request.param, **arguments)
