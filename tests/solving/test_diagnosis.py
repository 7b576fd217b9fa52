import pytest

import shapeqp as sq
from shapeqp._backends.qp.reference import Reference


@pytest.fixture(autouse=True)
def stalled_solver(monkeypatch):
    monkeypatch.setattr(Reference, "search", lambda *arguments: None)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (sq.Data([1, 2, 3], weights=[1, 1e18, 1]), "largest weight is 1.0e.18 times"),
        (sq.Data([1, 2, 1e18]), "dwarf"),
        (sq.Data([1e200, 0, 2e200]), "rescale y"),
        (sq.Data([5, 0, 1], x=[0, 1e-60, 1]), "x = 0.0 and x = 1e-60 are too close"),
    ],
)
def test_a_failure_on_extreme_data_names_the_extreme(data, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.Problem(data, [sq.Convex()]).solve("qp")


def test_a_failure_with_linear_rows_names_them_beside_any_other_cause():
    with pytest.raises(sq.DataError, match=r"rows of Linear may be nearly parallel.*dwarf"):
        sq.fit([1, 2, 1e18], [sq.Linear({0: [1, 1, 0]}, upper=0)], backend="qp", time_limit=100)


def test_a_failure_on_ordinary_data_is_not_blamed_on_them():
    with pytest.raises(sq.ConvergenceError, match="with no answer"):
        sq.fit([1, 2, 3], [sq.Convex()], backend="qp")
