from types import SimpleNamespace

import pytest

from shapeqp._io.observations import Columns, Observations
from shapeqp._io.reading import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a path as the command would, and show what came of it."""

    def read(content, x="x", y=("y",), curve=None, weights=(), **options):
        path = tmp_path / "table.csv"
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
