"""Input that has broken similar tools gets the right answer, or a DataError that names the cause."""

from fractions import Fraction

import numpy as np
import pytest

import shapeqp as sq
from tests.support import generators
from tests.support.exact import exact_chain
from tests.support.seeds import seeds

UP, CHAIN = [sq.Increasing()], [sq.Chain()]
ONE_CURVE = ["auto", "partition", "dykstra", "qp", "osqp"]


@pytest.mark.parametrize("backend", ONE_CURVE)
@pytest.mark.parametrize("y", [[3.0], [0.0, 0.0, 0.0], [0.1] * 50, [-1e200] * 3])
def test_single_points_and_constants_fit_themselves(y, backend):
    np.testing.assert_array_equal(sq.fit(y, UP, backend=backend).fitted, y)


@pytest.mark.parametrize("shape", [sq.Convex(), sq.Concave(), sq.Unimodal(), sq.Slope(lower=-1, upper=1)])
@pytest.mark.parametrize("y", [[3.0], [2.0, 2.5], [0.0] * 5, [0.1] * 5])
def test_shapes_take_tiny_and_constant_data(y, shape):
    np.testing.assert_allclose(sq.fit(y, [shape]).fitted, y, rtol=0, atol=1e-14)


@pytest.mark.parametrize("backend", ["auto", "qp", "osqp"])
def test_runs_of_zero_weights_are_interpolated(backend):
    fit = sq.fit([9, 9, 1, -5, 9, 4, -9, -9], UP, weights=[0, 0, 1, 0, 0, 1, 0, 0], backend=backend)
    np.testing.assert_allclose(fit.fitted, [1, 1, 1, 2, 3, 4, 4, 4], rtol=0, atol=1e-12)


@pytest.mark.parametrize("backend", ONE_CURVE)
def test_ties_at_the_smallest_x_share_a_value(backend):
    fit = sq.fit([0, 4, 2, 1, 5], UP, x=[0, 0, 0, 1, 2], backend=backend)
    np.testing.assert_allclose(fit.fitted, [1.75, 1.75, 1.75, 1.75, 5], rtol=1e-14)


CLOSE_X = {
    "one ulp": np.array([1.0, np.nextafter(1.0, 2), 2.0]),
    "a subnormal": np.array([0.0, 5e-324, 1.0]),
    "a nanosecond": np.datetime64("2026-01-01", "ns") + np.array([0, 1, 10**18]),
    "one in 2**62": 2**62 + np.array([0, 1, 2]),
}


@pytest.mark.parametrize("x", CLOSE_X.values(), ids=CLOSE_X)
def test_nearly_equal_x_stay_distinct(x):
    fit = sq.fit([2.0, 1.0, 0.0], UP, x=x[::-1])
    np.testing.assert_array_equal(fit.x, x)
    np.testing.assert_array_equal(fit.predict(x), [0, 1, 2])


@pytest.mark.parametrize("backend", ["active-set", "qp"])
def test_a_convex_curve_may_jump_between_its_first_two_x_however_close(backend):
    fit = sq.fit([5, 0, 1, 0, 3], [sq.Convex()], x=[1.0, np.nextafter(1.0, 2), 2.0, 3.0, 4.0], backend=backend)
    np.testing.assert_allclose(fit.fitted, [5, 1 / 3, 1 / 3, 1 / 3, 3], rtol=1e-9)


def test_the_reference_takes_steps_and_values_whose_squares_are_beyond_floats():
    fit = sq.fit([5, 0, 1, 0], [sq.Convex()], x=[0, 1e-60, 1, 2], backend="qp")
    np.testing.assert_allclose(fit.fitted, [5, 1 / 3, 1 / 3, 1 / 3], rtol=1e-9)
    fit = sq.fit([1e200, 0, 2e200], [sq.Unimodal(), sq.Slope(upper=1e199)])
    np.testing.assert_allclose(fit.fitted, np.array([29, 29, 32]) * 1e200 / 30, rtol=1e-9)


@pytest.mark.parametrize("backend", ["active-set", "qp"])
def test_a_convex_curve_cannot_jump_between_close_x_in_its_interior(backend):
    x = [0.0, 1.0, np.nextafter(1.0, 2), 2.0]
    np.testing.assert_allclose(sq.fit([3, 0, 1, 3], [sq.Convex()], x=x, backend=backend).fitted, [3, 0.5, 0.5, 3])


def test_slopes_across_a_subnormal_step_are_refused():
    with pytest.raises(sq.DataError, match="too close"):
        sq.fit([1, 0, 1], [sq.Convex()], x=CLOSE_X["a subnormal"])


def read_only(values):
    array = np.array(values, float)
    array.flags.writeable = False
    return array


FORMS = {
    "float32": lambda v: np.array(v, np.float32),
    "float16": lambda v: np.array(v, np.float16),
    "uint8": lambda v: np.array(v, np.uint8),
    "big-endian": lambda v: np.array(v, ">f8"),
    "strided": lambda v: np.repeat(np.array(v, float), 3)[::3],
    "reversed": lambda v: np.array(v[::-1], float)[::-1],
    "read-only": read_only,
    "masked, nothing hidden": np.ma.array,
    "fractions": lambda v: [Fraction(item) for item in v],
    "tuple": tuple,
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_kind_of_array_gives_the_same_fit(form):
    fit = sq.fit(form([200, 100, 250]), UP, x=form([1, 2, 3]), weights=form([1, 3, 2]))
    assert fit.fitted.dtype == np.float64
    np.testing.assert_array_equal(fit.fitted, [125, 125, 250])


def test_booleans_and_fortran_order_are_numbers_like_any_other():
    np.testing.assert_array_equal(sq.fit([True, False, True], UP).fitted, [0.5, 0.5, 1])
    np.testing.assert_array_equal(sq.fit(np.asfortranarray([[1, 4], [2, 2]]), CHAIN).values, [[1, 3], [2, 3]])


@pytest.mark.parametrize("wrap", [lambda y: y, lambda y: [y], lambda y: {"a": y}])
def test_masked_values_are_missing(wrap):
    np.testing.assert_array_equal(sq.fit(wrap(np.ma.array([1, 99, 3], mask=[0, 1, 0])), UP).values, [[1, 2, 3]])


@pytest.mark.parametrize("seed", seeds(40, 16))
@pytest.mark.parametrize("extreme", ["weight", "weights", "value"])
def test_outsize_weights_and_values_leave_the_small_ones_exact(extreme, seed):
    rng = np.random.default_rng(seed)
    y, w = rng.normal(size=(3, 5)) + np.arange(5) / 3, rng.uniform(0.5, 2, (3, 5))
    if extreme == "weights":
        w *= 10.0 ** rng.choice([-18, 0, 18, 40], w.shape)
    elif extreme == "weight":
        w.flat[rng.integers(15)] = 1e18
    else:
        y[-1, -1] = 1e18
    np.testing.assert_allclose(sq.fit(y, CHAIN, weights=w).values, exact_chain(y, w), rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize("backend", ["dykstra", "qp", "osqp"])
@pytest.mark.parametrize("extreme", ["weight", "value"])
@pytest.mark.parametrize("seed", range(5))
def test_the_other_backends_keep_the_small_values_too(seed, extreme, backend):
    rng = np.random.default_rng(seed)
    y, w = rng.normal(size=(2, 12)), np.ones((2, 12))
    if extreme == "weight":
        w.flat[rng.integers(24)] = 1e18
    else:
        y[-1, -1] = 1e18
    fit = sq.fit(y, CHAIN, weights=w, backend=backend)
    np.testing.assert_allclose(fit.values, exact_chain(y, w), rtol=1e-13, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_an_outsize_weight_pins_a_convex_curve(seed):
    y, w = np.random.default_rng(seed).normal(size=12), np.ones(12)
    w[4] = 1e18
    pinned = sq.fit(y, [sq.Convex(), sq.Through(x=4, y=y[4])])
    np.testing.assert_allclose(sq.fit(y, [sq.Convex()], weights=w).fitted, pinned.fitted, rtol=0, atol=1e-9)


@pytest.mark.parametrize("shape", [sq.Convex(), sq.Unimodal(), sq.Unimodal(mode=11)])
def test_an_outsize_last_value_leaves_the_rest_of_any_shape_alone(shape, rng):
    y = rng.normal(size=12)
    rest = sq.fit(y[:-1], [shape if isinstance(shape, sq.Convex) else sq.Increasing()]).fitted
    y[-1] = 1e18
    np.testing.assert_allclose(sq.fit(y, [shape]).fitted, [*rest, 1e18], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(("scale", "weight"), [(1e299, 1.0), (1e299, 1e308), (1e-300, 1e-300), (1.0, 5e-324)])
@pytest.mark.parametrize("backend", ["partition", "dykstra", "qp", "subgradient"])
def test_values_near_overflow_and_underflow_are_fitted(scale, weight, backend):
    fit = sq.fit(scale * np.array([[1, 4], [-2, 2]]), CHAIN, weights=[weight] * 2, backend=backend)
    np.testing.assert_allclose(fit.values / scale, [[-0.5, 3], [-0.5, 3]], rtol=1e-12)


@pytest.mark.parametrize("shape", [sq.Convex(), sq.Unimodal(), sq.Slope(upper=0)])
@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute()])
@pytest.mark.parametrize("scale", [1e299, 1e-299])
def test_shapes_and_losses_are_fitted_near_overflow(scale, loss, shape):
    y, w = np.array([4.0, 1.0, 3.0, 0.0, 2.0]), [1.1, 1.3, 1.7, 1.9, 2.3]
    expected = sq.fit(y, [shape], weights=w, loss=loss).fitted
    np.testing.assert_allclose(sq.fit(scale * y, [shape], weights=w, loss=loss).fitted / scale, expected, atol=1e-9)


@pytest.mark.parametrize("backend", ONE_CURVE)
@pytest.mark.parametrize("width", [0.0, 2e-16, 1e-12, 1e-8])
def test_narrow_and_equal_bounds_hold_exactly(width, backend):
    fit = sq.fit([0, 3, -1, 2], [*UP, sq.Bounded(lower=0.7, upper=0.7 + width)], backend=backend)
    assert fit.fitted.min() >= 0.7 and fit.fitted.max() <= 0.7 + width
    np.testing.assert_allclose(fit.fitted, [0.7] + [0.7 + width] * 3, rtol=0, atol=4 * fit.certificate.tol)


@pytest.mark.parametrize("shape", [sq.Increasing(), sq.Convex()])
@pytest.mark.parametrize("backend", ["auto", "qp", "osqp"])
def test_bounds_far_from_the_data_do_no_harm(shape, backend):
    y = [0.0, 3.0, -1.0, 2.0]
    loose = sq.fit(y, [shape, sq.Bounded(lower=-1e30, upper=1e30)], backend=backend)
    np.testing.assert_allclose(loose.fitted, sq.fit(y, [shape]).fitted, rtol=0, atol=1e-9)
    np.testing.assert_allclose(sq.fit(y, [shape, sq.Bounded(lower=1e12)], backend=backend).fitted, 1e12, rtol=1e-13)


@pytest.mark.parametrize("backend", ["auto", "qp"])
def test_a_cyclic_order_makes_its_curves_equal(backend):
    cycle = [sq.Ordered(0, 1), sq.Ordered(1, 2), sq.Ordered(2, 0), sq.Increasing()]
    np.testing.assert_allclose(sq.fit([[0, 9], [1, 3], [5, 0]], cycle, backend=backend).values, [[2, 4]] * 3)


def test_a_cycle_with_a_gap_is_infeasible():
    with pytest.raises(sq.InfeasibleError, match="at least 1 below curve 1"):
        sq.fit([[0, 9], [1, 3]], [sq.Ordered(0, 1, gap=1), sq.Ordered(1, 0)])


def test_gaps_that_fill_their_bounds_exactly_are_feasible():
    fit = sq.fit(np.zeros((4, 3)), [*UP, sq.Ordered(gap=0.1), sq.Bounded(lower=0, upper=0.3)])
    np.testing.assert_allclose(fit.values[:, 0], [0, 0.1, 0.2, 0.3], rtol=0, atol=1e-16)
    assert fit.values.min() >= 0 and fit.values.max() <= 0.3


@pytest.mark.parametrize("seed", range(20))
def test_a_huge_offset_costs_only_its_own_rounding(seed):
    spec = generators.chain_problem(seed, bounds=False, most=300)
    shifted = {name: y + 1e12 for name, y in spec.y.items()}
    plain = spec.problem(y={name: y - 1e12 for name, y in shifted.items()}).solve()
    np.testing.assert_allclose(
        spec.problem(y=shifted).solve().values - 1e12, plain.values, rtol=0, atol=4 * np.spacing(1e12)
    )
