"""``partition`` on orders that are given by their edges."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

import shapeqp as sq


@pytest.mark.parametrize("loss", [sq.Squared(), sq.Quantile(0.3), sq.Huber(0.5)], ids=repr)
@pytest.mark.parametrize("others", [[], [sq.Bounded(lower=-0.3, upper=np.sqrt)], [sq.Ordered(gap=0.2)]], ids=repr)
def test_a_partial_order_is_solved_natively_and_agrees_with_the_reference(loss, others):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        data = sq.Data(rng.normal(size=(2, 40)), weights=rng.choice([0, 1, 5], (2, 40)))
        edges = sq.PartialOrder(edges=rng.integers(0, 40, (50, 2)))
        fit = sq.Problem(data, [edges, *others], loss).solve(verify=True)
        assert fit.backend == "partition"


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_chain_of_edges_gives_the_isotonic_fit_whatever_the_weights(offset):
    rng = np.random.default_rng(0)
    y, w = np.linspace(0, 3, 3000) + rng.normal(size=3000), 10 ** rng.uniform(-8, 8, 3000)
    edges = np.column_stack((np.arange(2999), np.arange(1, 3000)))
    fit = sq.fit(y + offset, [sq.PartialOrder(edges=edges)], weights=w)
    expected = isotonic_regression(y + offset - offset, weights=w).x
    np.testing.assert_allclose(fit.fitted - offset, expected, rtol=0, atol=1e-12 + 4e-16 * offset)


def test_the_time_limit_stops_the_cuts():
    with pytest.raises(sq.ConvergenceError, match="time limit"):
        sq.fit([3, 2, 1], [sq.PartialOrder(edges=[(0, 1), (1, 2)])], time_limit=1e-9)
