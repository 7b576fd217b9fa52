import pytest

from shapeqp._backends import small
from shapeqp._backends.piecewise_linear import lines


@pytest.fixture
def sizes(monkeypatch):
    """The numbers of variables and rows in each small problem."""
    found = []

    def noting(blocks, start, *others, **options):
        found.append((start.size, sum(len(block.columns) for block in blocks)))
        return small.minimise(blocks, start, *others, **options)

    monkeypatch.setattr(lines, "minimise", noting)
    return found
