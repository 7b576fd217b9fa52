import pickle

import numpy as np
import pytest

import shapeqp as sq

DATA = sq.Data(dict(zip("abc", np.random.default_rng(0).normal(size=(3, 11)), strict=True)), x=np.arange(11) / 10)


def conflict(constraints, backend="auto"):
    with pytest.raises(sq.InfeasibleError) as caught:
        sq.Problem(DATA, constraints).solve(backend)
    return caught.value


@pytest.mark.parametrize("backend", ["auto", "dykstra", "qp", "osqp"])
def test_a_conflict_names_its_constraints_curves_and_x(backend):
    floor, cap = sq.Bounded("b", lower=5, between=(0.1, 0.1)), sq.Bounded("b", upper=4, between=(0.3, 0.3))
    error = conflict([sq.Bounded(lower=-9), floor, sq.Increasing(), sq.Ordered("a", "b"), cap], backend)
    assert str(error).startswith(
        "the constraints conflict: curve 'b' must be ≥ 5 at x = 0.1 (Bounded); curve 'b' must not fall from x = 0.1 "
        "to 0.3 (Increasing); curve 'b' must be ≤ 4 at x = 0.3 (Bounded)."
    )
    restored = pickle.loads(pickle.dumps(error))
    assert (restored.constraints, restored.curves) == ((floor, sq.Increasing(), cap), ("b",))


@pytest.mark.parametrize(
    "culprits",
    [
        [sq.Bounded("a", lower=1, upper=1 - 1e-15)],
        [sq.Ordered(gap=1), sq.Bounded("a", lower=0), sq.Bounded("c", upper=1.9)],
        [sq.Slope("a", lower=2), sq.Bounded("a", lower=0, upper=1)],
        [sq.Slope("a", lower=2, upper=1)],
        [sq.Convex("a"), sq.Through("a", x=0, y=0), sq.Through("a", x=0.5, y=1), sq.Through("a", x=1, y=1)],
        [sq.Concave("a"), sq.Slope("a", upper=-1, between=(0, 0.1)), sq.Increasing("a", between=(0.8, 1))],
        [sq.Linear({"a": np.ones(11)}, upper=-1), sq.Bounded("a", lower=0)],
        [sq.Linear({"a": np.zeros(11)}, lower=1)],
        [sq.PartialOrder("a", edges=[(7, 2)]), sq.Through("a", x=0.7, y=1), sq.Through("a", x=0.2, y=0)],
    ],
)
@pytest.mark.parametrize("backend", ["auto", "osqp"])
def test_the_conflict_leaves_out_the_innocent(culprits, backend):
    error = conflict([sq.Decreasing("b"), *culprits, sq.Bounded(lower=-1e3, upper=1e3)], backend)
    assert set(error.constraints) == set(culprits)


@pytest.mark.parametrize("margin", [1e-3, 1e-6, 1e-8])
def test_a_narrow_conflict_is_still_found(margin):
    assert conflict([sq.Slope("a", lower=1 + margin), sq.Bounded(lower=0, upper=1)]).curves == ("a",)


def test_a_valley_cannot_be_unimodal():
    valley = [sq.Through("a", x=x, y=y) for x, y in ((0.1, 1), (0.5, 0), (0.9, 1))]
    error = conflict([sq.Unimodal("a"), sq.Increasing("b"), *valley])
    assert "wherever its peak is" in str(error)
    assert set(error.constraints) == {sq.Unimodal("a"), *valley}


def test_nothing_passes_the_check_of_an_infeasible_problem():
    assert not sq.Problem(DATA, [sq.Bounded(lower=1, upper=0)]).check(np.zeros((3, 11))).ok
