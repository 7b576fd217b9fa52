"""Long inputs are copied and checked block by block."""

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._model.data.data import sample_of

SIZE = 70_001


@pytest.mark.parametrize("kind", ["f8", ">f8", "f4", "i8", "u1", "?"])
@pytest.mark.parametrize("form", ["matrix", "columns", "mapping"])
def test_they_are_copied_with_their_extremes(kind, form, rng):
    y, w = rng.uniform(0, 200, (2, SIZE)).astype(kind), rng.uniform(1, 200, SIZE).astype(kind)
    y = np.asfortranarray(y) if form == "columns" else y
    sample = sample_of(sq.Data(dict(enumerate(y)) if form == "mapping" else y, weights=w))
    assert np.array_equal(sample.y, y.ravel()) and np.array_equal(sample.weights, np.tile(w, 2))
    assert (sample.y_range, sample.weight_range) == ((y.min(), y.max()), (w.min(), w.max()))
    assert not np.shares_memory(sample.y, y) and not np.shares_memory(sample.weights, w)


@pytest.mark.parametrize("at", [0, 2**15, SIZE - 1])
def test_one_odd_value_is_noticed_anywhere(at):
    def ones_but(value):
        return np.where(np.arange(SIZE) == at, value, 1.0)

    assert np.flatnonzero(sample_of(sq.Data(ones_but(np.nan))).weights == 0).tolist() == [at]
    for y, weight in (np.inf, 1), (-np.inf, 1), (1, np.nan), (1, -1), (1, np.inf):
        with pytest.raises(sq.DataError, match=f"position {at} "):
            sq.Data(ones_but(y), weights=ones_but(weight))


@pytest.mark.parametrize(("at", "value"), [(0, -np.inf), (0, np.nan), (2, np.nan), (4, np.nan), (4, 1e301)])
def test_an_x_that_otherwise_rises_is_checked_too(at, value):
    with pytest.raises(sq.DataError, match=f"position {at};"):
        sq.Data(np.ones(5), x=np.where(np.arange(5) == at, value, np.arange(5)))
