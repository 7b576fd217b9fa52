from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from shapeqp._backends.qp import interior
from shapeqp._kernels import double_double
from shapeqp._reductions.qp.program import precise_product


def exactly(vector):
    return np.array([Fraction(item.real) + Fraction(item.imag) for item in vector])


def random_matrix(rng, size=30):
    return rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.2) + np.eye(size)


@pytest.mark.parametrize("seed", range(5))
def test_a_product_keeps_thirty_digits(seed):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(rng)
    vector = double_double.moved(rng.normal(size=30) + 0j, 1e-9, rng.normal(size=30) + 0j)
    sums, sizes = precise_product(sparse.csr_array(matrix), vector)
    assert np.count_nonzero(vector.imag) > 20
    assert (abs(exactly(sums) - np.vectorize(Fraction)(matrix) @ exactly(vector)) <= 1e-30 * sizes).all()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("batch", [0, 10**9])
def test_a_solve_keeps_the_digits_that_floats_lose(seed, batch, monkeypatch):
    monkeypatch.setattr(interior, "_BATCH", batch)
    rng = np.random.default_rng(seed)
    matrix, diagonal, right = random_matrix(rng), 1e-20 * rng.normal(size=30), rng.normal(size=30)
    stored = sparse.csc_array(matrix)
    pattern = stored.indptr.astype(np.int64), stored.indices.astype(np.int64), stored.data
    solution = exactly(
        double_double.solve(interior.factorise(pattern, diagonal, rng.permutation(30), np.ones(30)), right)
    )
    residual = np.vectorize(Fraction)(matrix) @ solution + exactly(diagonal) * solution - exactly(right)
    assert abs(residual).max() < 1e-28 * abs(solution).max()
