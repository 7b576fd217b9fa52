"""The paper's results, and its misprints."""

import numpy as np
import pytest

import shapeqp as sq
from shapeqp import paper
from tests.support.oracle import min_max
from tests.support.seeds import seeds


def draw(seed, size=9):
    """y, z, w₁, w₂; odd seeds give small integers, which tie."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, size + 1)
    if seed % 2:
        return *(rng.integers(0, 4, (2, size)) * 1.0), *(rng.integers(1, 3, (2, size)) * 1.0)
    return *(rng.normal(size=(2, size)) + np.arange(size) / 3), *rng.uniform(0.2, 3, (2, size))


def solved(y, z, w1, w2):
    return sq.fit([y, z], [sq.Chain()], weights=[w1, w2]).values


def smallest_median(values, weights):
    costs = np.abs(values - values[:, None]) @ weights
    return values[costs <= costs.min() + 1e-12].min()


FUNCTIONALS = {
    "mean": lambda values, weights: np.average(values, weights=weights),
    "median": smallest_median,
    "min": lambda values, weights: values.min(),
    "max": lambda values, weights: values.max(),
}


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("name", FUNCTIONALS)
def test_pava_gives_the_min_max_formula(name, bounded, seed):
    y, z, w, _ = draw(seed)
    lower, upper = (
        (np.sort(z) - 0.5, np.sort(z) + 0.5) if bounded else (np.full(y.size, -np.inf), np.full(y.size, np.inf))
    )
    functional = FUNCTIONALS[name]
    expected = min_max(
        lambda block: min(max(functional(y[block], w[block]), lower[block].max()), upper[block].min()), y.size
    )
    bounds = {"lower": lower, "upper": upper} if bounded else {}
    for given in name, functional:
        np.testing.assert_allclose(paper.pava(y, given, weights=w, **bounds), expected, rtol=0, atol=1e-12)


def test_a_users_functional_may_be_any_with_the_averaging_property(rng):
    def midrange(values, weights):
        return (values.min() + values.max()) / 2

    y = rng.normal(size=12) + np.arange(12) / 4
    np.testing.assert_array_equal(paper.pava(y, midrange), min_max(lambda block: midrange(y[block], None), 12))


def test_an_upper_bound_caps_the_mean_by_its_minimum_and_is_no_clip():
    np.testing.assert_array_equal(paper.pava([4, 0], upper=[1, 9]), [1, 1])


def test_the_maximum_of_two_means_lacks_the_averaging_property():
    first, second = np.array([1.0, 0.0]), np.array([0.0, 0.9])

    def larger_mean(positions, weights):
        return max(first[positions.astype(int)].mean(), second[positions.astype(int)].mean())

    with pytest.raises(sq.DataError, match=r"worth 1 and 0\.9 are worth 0\.5 together"):
        paper.pava([0, 1], larger_mean)


@pytest.mark.parametrize("seed", range(40))
def test_the_closed_forms_give_the_end_values(seed):
    y, z, w1, w2 = data = draw(seed)
    a, b = solved(*data)

    def pooled(on_a, on_b):
        return np.average(np.append(y[on_a], z[on_b]), weights=np.append(w1[on_a], w2[on_b]))

    pairs = [(long, short) for long in range(1, y.size + 1) for short in range(long + 1)]
    first = min(pooled(slice(long), slice(short)) for long, short in pairs)
    last = max(pooled(slice(y.size - short, None), slice(y.size - long, None)) for long, short in pairs)
    np.testing.assert_allclose([paper.first_value(*data), first], a[0], rtol=0, atol=1e-12)
    np.testing.assert_allclose([paper.last_value(*data), last], b[-1], rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_is_a_fixed_point_of_p_but_so_is_the_optimum_for_other_weights(seed):
    y, z, w1, w2 = data = draw(seed)
    for pair in solved(*data), solved(y, z, w1, 5 * w2):
        np.testing.assert_allclose(paper.operator_p(*pair, *data), pair, rtol=0, atol=1e-12)


@pytest.mark.parametrize("level", [0, 0.5, 1, 2])
def test_the_fixed_point_rule_is_not_enough_to_stop_on(level):
    np.testing.assert_array_equal(paper.operator_p([level], [level], [2], [0]), [[level]] * 2)
    assert paper.characterisation([level], [level], [2], [0]).holds == (level == 1)


@pytest.mark.parametrize("seed", range(30))
def test_the_characterisation_holds_at_the_optimum_and_nowhere_else(seed):
    y, z, w1, w2 = data = draw(seed)
    optimum = solved(*data)
    terms = paper.characterisation(*optimum, *data)
    assert terms.holds
    np.testing.assert_allclose([terms.inequality, terms.lower_blocks, terms.upper_blocks], 0, atol=1e-11)
    other = solved(y + 0.3, z, w1, w2)
    terms = paper.characterisation(*other, *data)
    assert not terms.holds and terms.inequality <= np.sum([w1, w2] * (other - [y, z]) * (optimum - other)) + 1e-12 < 0


def test_the_first_inequality_as_printed_fails_at_the_optimum():
    y, feasible = np.array([[2.0], [0.0]]), np.array([[0.0], [5.0]])
    optimum = solved(*y, [1], [1])
    assert np.sum((optimum - y) * (optimum - feasible)) < 0


def test_a_block_of_b_is_free_only_if_it_clears_a_at_its_last_point():
    y, z = np.array([0.0, 4.0]), np.array([3.0, 1.0])
    a, b = solved(y, z, *np.ones((2, 2)))
    assert b[0] == b[1] == a[1] > a[0] and np.sum((b - z) * b) != 0
    assert paper.characterisation(a, b, y, z).upper_blocks == 0


@pytest.mark.parametrize("seed", seeds(60, 20))
def test_the_subgradient_inequality_holds_at_ties_too(seed):
    y, z, w1, w2 = data = draw(seed)
    rng = np.random.default_rng(seed)
    for b in solved(*data)[1], np.sort(z), np.full(y.size, y.mean()), paper.pava(y, weights=w1), np.sort(y) - 1:
        value, slope = paper.psi(b, *data)
        a = min_max(lambda block, b=b: min(np.average(y[block], weights=w1[block]), b[block][0]), y.size)
        assert value == pytest.approx(w1 @ (a - y) ** 2 + w2 @ (b - z) ** 2, abs=1e-12)
        for size in 1e-4, 1e-4, 1e-4, 0.1, 1.0:
            other = np.sort(b + rng.normal(0, size, y.size))
            assert paper.psi(other, *data)[0] >= value + slope @ (other - b) - 1e-11


@pytest.mark.parametrize("seed", range(10))
def test_psi_is_least_at_the_optimal_upper_curve(seed):
    y, z, w1, w2 = data = draw(seed)
    optimum = solved(*data)
    assert paper.psi(optimum[1], *data)[0] == pytest.approx(np.sum([w1, w2] * (optimum - [y, z]) ** 2), abs=1e-12)


def test_the_steps_of_the_subgradient_method_do_not_depend_on_the_units(rng):
    y = np.linspace(0, 1, 500) + rng.normal(0, 0.02, (2, 500))
    fits = [sq.fit(scale * y, [sq.Chain()], backend="subgradient", tol=1e-6) for scale in (2.0**-40, 1, 2.0**40)]
    assert fits[0].iterations == fits[1].iterations == fits[2].iterations > 10


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: paper.pava([1, np.nan]), "finite"),
        (lambda: paper.pava([1, 2], weights=[1, 0]), "positive"),
        (lambda: paper.pava([1, 2], "mode"), "functional must be"),
        (lambda: paper.last_value([1, 2], [1]), "z has 1 values"),
        (lambda: paper.psi([2, 1], [1, 2], [1, 2]), "increasing"),
    ],
)
def test_bad_arguments_are_refused(call, cause):
    with pytest.raises(sq.DataError, match=cause):
        call()
