"""The chain's proof strides over long level sets. Trying all subsets of curves at each x must give its verdicts."""

from collections import Counter

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._certificate.order import _no_descent_in_chain, _no_descent_in_graph
from shapeqp._reductions.order.problem import ORDER


def disturbed(rng, curves):
    """The fit of noise with hardly any trend, and the data. One or the other is then changed at a few cells."""
    size = int(rng.integers(40, 200))
    y = np.cos(np.linspace(0, np.pi, size)) * rng.choice([0, 0.3, 3]) + rng.normal(size=(curves, size))
    y += rng.choice([0, 1]) * np.arange(curves)[:, None]
    f = sq.fit(y, [sq.Chain()]).fitted
    curve, at, amount = rng.integers(curves), rng.integers(size - 3), rng.normal() * 10 ** rng.uniform(-1, 2.5)
    match rng.integers(4):
        case 0:
            y[curve, [at, at + rng.integers(1, 4)]] += amount, -amount
        case 1:
            y[[curve, curve - 1], at] += amount, -amount
        case 2:
            f[curve, at] += amount * 1e-9
        case 3:
            f[curve] += amount * 1e-9
    return y, f


@pytest.mark.parametrize("curves", [1, 2, 3])
def test_striding_changes_no_verdict(curves, rng):
    verdicts = Counter()
    for _ in range(200):
        y, f = disturbed(rng, curves)
        order, radius = ORDER.of(sq.Problem(sq.Data(y), [sq.Chain()])._form), 1e-5
        for way in 1, -1:
            expected = _no_descent_in_graph(order, f, way * (y - f) - radius, way, radius)
            assert _no_descent_in_chain(order, f, None, way, radius) == expected
            verdicts[expected] += 1
    assert min(verdicts[True], verdicts[False]) > 50


@pytest.mark.parametrize("way", [1, -1])
def test_curves_that_cross_only_deep_in_a_level_set_are_refused(way):
    f = np.array([np.zeros(64), np.repeat([-1.0, 1.0], 32)])
    f = f if way > 0 else -f[::-1, ::-1]
    assert not _no_descent_in_chain(ORDER.of(sq.Problem(sq.Data(f), [sq.Chain()])._form), f, None, way, 1.0)
