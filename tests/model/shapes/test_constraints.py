import math
import pickle

import numpy as np
import pytest
from scipy import sparse

import shapeqp as sq


def every_constraint():
    return [
        sq.Increasing(),
        sq.Increasing("a"),
        sq.Increasing(between=[0, 1]),
        sq.Decreasing(),
        sq.Bounded(lower=0),
        sq.Bounded(lower=[0, 1, 2], upper=np.sqrt),
        sq.Ordered("a", "b", gap=0.5),
        sq.Chain(increasing=False),
        sq.Convex(),
        sq.Concave(between=(np.datetime64("2026-01-01"), None)),
        sq.Slope(lower=0.5),
        sq.Through(x=0, y=1),
        sq.Unimodal(),
        sq.Unimodal(mode=2),
        sq.PartialOrder(edges=[(0, 1)]),
        sq.Linear({"a": np.eye(2)}, upper=[1, 2]),
        sq.Squared(),
        sq.Quantile(0.3),
        sq.Expectile(0.3),
        sq.Huber(2),
        sq.Roughness("cv"),
    ]


@pytest.mark.parametrize("number", range(len(every_constraint())))
def test_constraints_and_losses_are_immutable_comparable_picklable_values(number):
    value, twins = every_constraint()[number], every_constraint()
    assert [value == twin for twin in twins] == [other == number for other in range(len(twins))]
    restored = pickle.loads(pickle.dumps(value))
    assert restored == value and hash(restored) == hash(value)
    for name in *vars(value), "other":
        with pytest.raises(AttributeError, match="immutable"):
            setattr(value, name, None)


def test_a_constraint_keeps_its_own_copy_of_arrays():
    lower, matrix = np.zeros(2), sparse.csr_array(np.eye(2))
    constraints = [sq.Bounded(lower=lower), sq.Linear({0: matrix}, upper=1)]
    lower[:], matrix.data[:], constraints[1].coefficients[0].data[:] = 9, 9, 9
    np.testing.assert_allclose(sq.fit([-1, 2], constraints).fitted, [0, 1])
    with pytest.raises(ValueError, match="read-only"):
        constraints[0].lower[0] = 1


def test_constraints_print_as_they_are_written():
    assert repr(sq.Ordered("a", "b", gap=0.5, between=[0, 1])) == "Ordered('a', 'b', gap=0.5, between=(0, 1))"
    assert (
        repr([sq.Chain(), sq.Bounded(lower=[1, 2], upper=np.sqrt)]) == "[Chain(), Bounded(lower=<2 array>, upper=sqrt)]"
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: sq.Increasing("c"), r"Increasing\('c'\): there is no curve 'c'; the curves are 'a', 'b'"),
        (lambda: sq.Ordered("a", "b", "a"), "names a curve twice"),
        (lambda: sq.Ordered("a"), "orders nothing"),
        (lambda: sq.Ordered(["a", "b"]), "argument of its own"),
        (lambda: sq.Ordered(gap=np.nan), "finite"),
        (lambda: sq.Chain(increasing="no"), "True or False"),
        (lambda: sq.Increasing(between=(0.2, 0.8)), "between holds no grid point"),
        (lambda: sq.Increasing(between=(2, 1)), "after its end"),
        (lambda: sq.Increasing(between=(0, np.nan)), "one number or date"),
        (lambda: sq.Increasing(between=3), "pair"),
        (lambda: sq.Increasing(between=("2026-01-01", None)), "text"),
        (sq.Bounded, "needs lower"),
        (lambda: sq.Bounded(lower=[0, np.nan, 0]), "NaN"),
        (lambda: sq.Bounded(lower=np.inf), "no curve can meet it"),
        (lambda: sq.Bounded(upper=[1, 2]), "2 values, but curve 'a' has 3"),
        (lambda: sq.Bounded(upper=lambda x: x[1:]), "returned 2 values"),
        (lambda: sq.Bounded(upper=lambda x: None), "NaN"),
        (sq.Slope, "needs lower"),
        (lambda: sq.Slope(lower=[1, 2]), "one finite number"),
        (lambda: sq.Through(x=np.inf, y=0), "finite"),
        (lambda: sq.PartialOrder(edges=[(0, 3)]), "observation 3"),
        (lambda: sq.PartialOrder(edges=[(-1, 0)]), "observation -1"),
        (lambda: sq.PartialOrder(edges=[(0.5, 1)]), "whole"),
        (lambda: sq.Linear({"a": [1, 1]}, lower=0), "2 columns, but the grid"),
        (lambda: sq.Linear({"a": [1, 1, np.nan]}, lower=0), "NaN"),
        (lambda: sq.Linear({"a": np.eye(3), "b": [1, 1, 1]}, lower=0), "different numbers of rows"),
        (lambda: sq.Linear({"a": np.eye(3)}, lower=[0, 1]), "2 values for 3 rows"),
        (lambda: sq.Increasing, r"call it, as in Increasing\(\)"),
        (lambda: "increasing", "is not a Constraint"),
        (sq.Constraint, "must define rows"),
    ],
)
def test_a_bad_constraint_is_refused_with_its_cause(make, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.fit({"a": [1, 2, 3], "b": [1, 2, 3]}, [make()])


@pytest.mark.parametrize("lower", [np.sqrt, math.sqrt, lambda x: 2 if x > 3 else x, [2, 0, 1, -np.inf]])
def test_a_bound_may_be_a_function_or_follow_the_observations(lower):
    np.testing.assert_array_equal(sq.fit([0] * 4, [sq.Bounded(lower=lower)], x=[4, 0, 1, 4]).values, [[0, 1, 2]])


def test_between_is_closed_at_both_ends():
    np.testing.assert_allclose(sq.fit([9, 3, 2, 1, 0], [sq.Increasing(between=(1, 3))]).fitted, [9, 2, 2, 2, 0])


def test_through_adds_its_point_to_the_grid():
    fit = sq.fit([0, 4], [sq.Increasing(), sq.Through(x=0.5, y=5)])
    np.testing.assert_equal((fit.x, fit.values, fit.fitted), ([0, 0.5, 1], [[0, 5, 5]], [0, 5]))


class ZeroMean(sq.Constraint):
    def rows(self, grid):
        return [sq.Linear({name: np.ones(len(grid.x))}, lower=0, upper=0) for name in grid.names]


def test_a_constraint_that_gives_only_rows_is_solved_certified_and_compared():
    problem = sq.Problem(sq.Data({"a": [1, 0, 5], "b": [3, 2, 7]}), [sq.Increasing(), ZeroMean("a")])
    np.testing.assert_allclose(problem.solve().values, [[-1.5, -1.5, 3], [2.5, 2.5, 7]])
    assert "ZeroMean" in problem.explain().reasons["partition"]
    assert not problem.check([[0.5, 0.5, 5], [2.5, 2.5, 7]]).ok
    assert problem.compare().ok
    assert ZeroMean("a") == pickle.loads(pickle.dumps(ZeroMean("a"))) != ZeroMean("b")


def test_a_constraint_made_of_shapes_stays_native():
    class Probability(sq.Constraint):
        def rows(self, grid):
            yield sq.Increasing(*grid.names)
            yield sq.Bounded(*grid.names, lower=0, upper=1)

    fit = sq.fit([-1, 0.5, 0.25, 3], [Probability()])
    assert (fit.backend, fit.fitted.tolist()) == ("pava", [0, 0.375, 0.375, 1])


def test_rows_added_to_a_built_in_constraint_are_not_dropped():
    class Centred(sq.Increasing):
        def rows(self, grid):
            return [super().rows(grid), ZeroMean()]

    np.testing.assert_allclose(sq.fit([1, 0, 5], [Centred()]).fitted, [-1.5, -1.5, 3])


@pytest.mark.parametrize(
    ("rows", "cause"), [(lambda self, grid: np.eye(2), "must return Linear"), (lambda self, grid: self, "itself")]
)
def test_bad_rows_are_refused(rows, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.fit([1, 2], [type("Mine", (sq.Constraint,), {"rows": rows})()])
