import numpy as np
import pytest

import shapeqp as sq
from shapeqp._reductions.order import isotonic
from shapeqp._reductions.order.problem import ORDER


def long_chain(rng, apart):
    return np.linspace(0, 1, 30) + apart * np.arange(70)[:, None] + rng.normal(0, 0.3, (70, 30))


@pytest.mark.parametrize(("apart", "expected"), [(-0.1, True), (0.001, True), (5.0, False)])
def test_separate_fits_are_skipped_only_if_they_would_cross_throughout(apart, expected, rng):
    order = ORDER.of(sq.Problem(sq.Data(long_chain(rng, apart)), [sq.Chain()])._form)
    assert isotonic._crosses_throughout(order) == expected


@pytest.mark.parametrize("kind", ["plain", "missing", "ties", "constant", "offset", "outlier", "weights", "gap"])
def test_skipping_the_separate_fits_changes_no_answer(kind, rng, monkeypatch):
    y = long_chain(rng, 0.01)
    y = {
        "missing": np.where(rng.random(y.shape) < 0.3, np.nan, y),
        "ties": y.round(),
        "constant": np.full_like(y, 0.1),
        "offset": y + 1e9,
        "outlier": np.where(rng.random(y.shape) < 0.002, 9.9e37, y),
    }.get(kind, y)
    weights = 10 ** rng.uniform(-30, 30, y.shape) if kind == "weights" else None
    constraints = [sq.Decreasing(), sq.Ordered(gap=0.02)] if kind == "gap" else [sq.Chain()]
    fits = []
    for skipped in True, False:
        monkeypatch.setattr(isotonic, "_crosses_throughout", lambda order, skipped=skipped: skipped)
        fits.append(sq.fit(y, constraints, weights=weights, backend="partition").values)
    np.testing.assert_allclose(*fits, rtol=1e-14, atol=1e-13)
