import numpy as np
import pytest

import shapeqp as sq


def by_definition(grid, values, x, kind):
    """On whole numbers, whose differences are exact."""
    left = np.clip(np.searchsorted(grid, x, "right") - 1, 0, grid.size - 1)
    right = np.minimum(left + 1, grid.size - 1)
    along = np.clip((x - grid[left]) / np.maximum(grid[right] - grid[left], 1), 0, 1) * (kind == "linear")
    return values[:, left] + along * (values[:, right] - values[:, left])


@pytest.mark.parametrize("origin", [0.0, 2**62, np.datetime64("2026-01-01", "ns"), np.timedelta64(0, "s")])
@pytest.mark.parametrize("count", [7, 60_000])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_predictions_do_not_depend_on_how_the_grid_is_searched(origin, count, noise, rng):
    grid, x = np.unique(rng.integers(0, 5000, 700)), rng.integers(-50, 5050, count)
    y = np.array([grid / 5000, grid / 4000]) + rng.normal(0, noise, (2, grid.size))
    fit = sq.fit(y, [sq.Chain()], x=origin + grid)
    for kind in "linear", "step":
        expected = by_definition(grid, fit.values, x, kind)
        np.testing.assert_allclose(fit.predict(origin + x, kind), expected, rtol=0, atol=1e-15)
        np.testing.assert_array_equal(fit[1].predict(origin + x, kind), fit.predict(origin + x, kind)[1])


@pytest.mark.parametrize("repeats", [1, 20_000])
def test_missing_and_infinite_x_are_handled_in_bulk_too(repeats):
    fit = sq.fit([1, 1, 1, 3, 3], [sq.Increasing()])
    x = np.tile([np.nan, -np.inf, np.inf, 2.5], repeats)
    np.testing.assert_array_equal(fit.predict(x), np.tile([np.nan, 1, 3, 2], repeats))
    np.testing.assert_array_equal(fit.predict(x, outside="nan"), np.tile([np.nan, np.nan, np.nan, 2], repeats))
