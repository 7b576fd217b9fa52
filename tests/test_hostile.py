"""Outliers, offsets, near ties and spread weights, for every shape and loss."""

import numpy as np
import pytest

import shapeqp as sq
from tests.support import hostile, verdicts
from tests.support.rational import Oracle
from tests.support.seeds import seeds

ROBUST = [sq.Absolute(), sq.Quantile(0.7), sq.Huber(0.05)]
SHAPES = {
    "increasing": [sq.Increasing()],
    "concave": [sq.Concave(), sq.Increasing()],
    "slope": [sq.Slope(lower=0, upper=2)],
    "peak": [sq.Unimodal()],
    "s-curve": [sq.SShaped(inflection=0.3)],
}


def ramp(size, seed=0):
    x = np.linspace(0, 1, size)
    return x, np.sqrt(x) + np.random.default_rng(seed).normal(0, 0.05, size)


def may_be_refused(spec):
    """As docs/limits.md has it: rows of one's own, forces that span twenty digits, and windows between near ties."""
    weights = np.concatenate([w[w > 0] for w in spec.weights.values()])
    squared = any(isinstance(spec.loss_of(name), sq.Squared | sq.Expectile) for name in spec.y)
    forces = weights.max() / weights.min() * (spec.span / spec.spread if squared else 1)
    windows = [getattr(c, "between", None) or (0, 1) for c in spec.constraints]
    narrow = any(isinstance(a, float) and isinstance(b, float) and b - a < 1e-15 for a, b in windows)
    return forces > 1e20 or narrow or any(isinstance(constraint, sq.Linear) for constraint in spec.constraints)


@pytest.mark.parametrize("seed", seeds(120, 45))
def test_small_problems_get_their_exact_optimum(seed):
    oracle = Oracle(spec := hostile.hostile_problem(seed))
    found = [verdicts.judge_solve(spec, backend, oracle) for backend in ("auto", "qp")]
    found += [verdicts.judge_check(spec, seed, oracle)] if seed % 3 == 0 else []
    assert [verdict for verdict in found if verdict.kind == "wrong"] == []
    assert may_be_refused(spec) or all(verdict.kind != "refused" for verdict in found)


@pytest.mark.parametrize("outliers", [-99999, 9.9e37, "distinct"])
@pytest.mark.parametrize("loss", ROBUST, ids=repr)
@pytest.mark.parametrize("shape", ["increasing", "concave", "slope", "s-curve"])
def test_a_robust_fit_does_not_care_how_far_out_its_outliers_are(shape, loss, outliers, rng):
    x, near = ramp(120)
    far, chosen = near.copy(), np.arange(14, 110, 7)
    far[chosen] = rng.choice([-1, 1], 14) * 10 ** rng.uniform(4, 18, 14) if outliers == "distinct" else outliers
    near[chosen] = 5 * np.sign(far[chosen])
    tame = sq.Problem(sq.Data(near, x), SHAPES[shape], loss)
    assert tame.check(sq.fit(far, SHAPES[shape], x=x, loss=loss, backend="qp")).ok


@pytest.mark.parametrize("loss", ROBUST, ids=repr)
def test_a_robust_fit_may_follow_a_sentinel_at_its_end_and_stay_exact_elsewhere(loss):
    x, y = ramp(40)
    rest = sq.Problem(sq.Data(y, x), [sq.Convex()], loss)
    fit = sq.fit([*y, 9.9e37], [sq.Convex()], x=[*x, 1 + 1e-12], loss=loss)
    assert fit.fitted[-1] == 9.9e37 and rest.check(fit.fitted[:-1]).ok


@pytest.mark.parametrize(("count", "offset"), [(1, 1e6), (4, 0), (12, 1e6), (24, 0)])
@pytest.mark.parametrize("shape", ["increasing", "concave", "slope", "peak"])
def test_no_number_of_outliers_loosens_the_check(shape, offset, count, rng):
    x, y = ramp(40)
    chosen = 3 + rng.permutation(34)[:count]
    y[chosen] = (-1) ** np.arange(count) * 10 ** rng.uniform(8, 12, count)
    bounded = [*SHAPES[shape], sq.Bounded(lower=offset - 2, upper=offset + 2)]
    problem = sq.Problem(sq.Data(offset + y, x), bounded, sq.Huber(0.5))
    values = problem.solve().values.copy()
    assert problem.check(values).ok
    values[0, 0] -= 1e-6
    assert not problem.check(values).ok


def test_a_sentinel_beside_an_offset_costs_the_other_points_no_digits():
    _, y = ramp(3000)
    y = 1.7e12 + y
    fit = sq.fit([-99999, *y], [sq.Increasing()])
    plain = sq.fit(y - 1.7e12, [sq.Increasing()])
    np.testing.assert_allclose(fit.fitted[1:] - 1.7e12, plain.fitted, rtol=0, atol=np.spacing(1.7e12))
    assert not sq.Problem(fit.data, [sq.Increasing()]).check(fit.values + 0.01 * (fit.values > 0)).ok


@pytest.mark.parametrize("sentinel", [-1e9, -9.9e37])
@pytest.mark.parametrize("bounds", [[], [sq.Bounded(lower=0)]])
def test_sentinels_on_either_side_do_not_move_the_peak(bounds, sentinel):
    x = np.arange(200.0)
    y = 0.6 * np.exp(-(((x - 60) / 8) ** 2)) + np.exp(-(((x - 140) / 8) ** 2))
    y[[3, 9, 10, 17, 190, 195]] = sentinel
    problem = sq.Problem(sq.Data(y, x), [sq.Unimodal(), *bounds])
    assert problem.solve().values.argmax() == 140
    assert not problem.check(sq.fit(y, [sq.Unimodal(mode=60), *bounds])).ok


@pytest.mark.parametrize("outlier", [-1e6, -1e12, -1e14, -1e15, -1.06e16, -9.9e37])
@pytest.mark.parametrize("loss", [sq.Absolute(), sq.Quantile(0.5), sq.Huber(0.1)], ids=repr)
def test_an_outlier_that_a_robust_fit_may_follow_hides_no_better_peak(loss, outlier):
    y = np.array([0, 0.27, 0.61, 0.85, 0.93, 1.01, 0.86, 0.68, outlier, 0.15])
    problem = sq.Problem(sq.Data(y), [sq.Unimodal()], loss)
    flat_top = sq.fit(np.where(y < -1, -5, y), [sq.Unimodal(mode=8)], loss=loss)
    try:
        np.testing.assert_allclose(problem.solve().fitted[:8], y[:8], rtol=0, atol=1e-9)
        assert not problem.check(flat_top.values).ok
    except sq.DataError as refusal:
        assert outlier <= -1e14 and "dwarf" in str(refusal)


def test_a_gain_that_rounding_drowns_is_not_certified():
    assert verdicts.judge_solve(hostile.hostile_problem(3619)).kind != "wrong"


def test_peaks_that_tie_between_heavy_points_are_fitted():
    fit = sq.fit([0, 1, 0, 1, 0], [sq.Unimodal()], weights=[1, 1e6, 1e6, 1e6, 1], loss=sq.Absolute())
    assert fit.objective == pytest.approx(1e6, rel=1e-12)


@pytest.mark.parametrize("width", [0.003, 0.02])
@pytest.mark.parametrize("loss", [sq.Squared(), sq.Absolute()], ids=repr)
def test_the_tails_of_a_noiseless_peak_are_not_taken_for_the_data(loss, width, rng):
    x = np.sort(rng.random(300))
    y = np.exp(-(((x - x[120]) / width) ** 2))
    assert sq.fit(y, [sq.Slope(lower=-5, upper=5)], x=x, loss=loss).values.max() > 1e-3


@pytest.mark.parametrize("penalty", [None, sq.Roughness(1e-3)], ids=repr)
@pytest.mark.parametrize("shape", ["concave", "slope", "s-curve"])
def test_inner_points_an_ulp_apart_are_fitted_as_if_they_tied(shape, penalty):
    x, y = ramp(200)
    x[11:190:4] = x[10:190:4]
    tied = sq.fit(y, SHAPES[shape], x=x, penalty=penalty)
    x[11:190:4] = np.nextafter(x[10:190:4], 2)
    fit = sq.fit(y, SHAPES[shape], x=x, penalty=penalty)
    # A penalty sees two steps where the tie has one, and so bends a little more freely.
    np.testing.assert_allclose(fit.fitted, tied.fitted, rtol=0, atol=1e-3 if penalty else 1e-9)
    assert fit.objective == pytest.approx(tied.objective, rel=1e-3 if penalty else 1e-9)


@pytest.mark.parametrize("backend", ["active-set", "qp"])
@pytest.mark.parametrize("mirror", [1, -1])
def test_large_integers_keep_their_steps_far_from_the_first(mirror, backend):
    x = mirror * np.array([0, 2**61, 2**62, 2**62 + 1, 2**62 + 3, 2**62 + 4])
    shape = [sq.Convex(), sq.Increasing() if mirror > 0 else sq.Decreasing()]
    fit = sq.fit([0, 0, 0, 3, 5, 6], shape, x=x, backend=backend)
    np.testing.assert_allclose(fit.fitted[2:], np.polyval(np.polyfit([0, 1, 3, 4], [0, 3, 5, 6], 1), [0, 1, 3, 4]))
