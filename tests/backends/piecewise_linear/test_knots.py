"""Every mix of the built-in shapes and losses is solved natively."""

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._backends import small
from shapeqp._backends.piecewise_linear import starts
from tests.support import generators, hostile, verdicts
from tests.support.seeds import seeds

CONCAVE_CHAIN = [sq.Chain(), sq.Concave()]
SHAPES = {
    "saturating": [sq.Increasing(), sq.Concave(), sq.Bounded(lower=0, upper=0.9), sq.Through(x=0, y=0)],
    "concave chain": CONCAVE_CHAIN,
    "pressed together": [sq.Chain(1, 0), sq.Concave()],
    "under a ceiling": [sq.Concave(), sq.Bounded(upper=0.7)],
    "in a tube": [sq.Concave(), sq.Bounded(lower=lambda x: 0.6 * x**0.3, upper=lambda x: 0.55 + 0.4 * x * x)],
    "slopes": [sq.Slope(lower=0, upper=2)],
    "slopes with a gap": [sq.Slope(lower=-1, upper=1), sq.Ordered(gap=0.02), sq.Bounded(upper=0.8)],
    "windows": [sq.Increasing(), sq.Convex(0, between=(0.5, None)), sq.Straight(1, between=(0.1, 0.3))],
    "equal at first": [sq.Concave(), sq.Equal(between=(0, 0.5)), sq.Constant(between=(0.9, 1))],
    "s-curves": [sq.SShaped(inflection=0.2), sq.Ordered()],
    "peaks": [sq.Unimodal(mode=0.6), sq.Ordered(between=(0.2, 0.9))],
}
LOSSES = [sq.Squared(), sq.Absolute(), sq.Quantile(0.8), sq.Expectile(0.3), sq.Huber(0.05)]


def simulated(curves, points, own_x=False, noise=0.1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random((curves, points) if own_x else points)
    return sq.Data(np.sqrt(x) * (1 + 0.02 * np.arange(curves)[:, None]) + rng.normal(0, noise, (curves, points)), x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize("shape", SHAPES)
def test_each_mix_is_native_and_agrees_with_the_reference(shape, loss):
    problem = sq.Problem(simulated(2, 150, own_x=shape == "peaks"), SHAPES[shape], loss)
    fit = problem.solve(verify=True)
    assert problem.explain().backend == fit.backend == "knots" and fit.certificate.gap < 1e-11


@pytest.mark.parametrize("loss", LOSSES[:2] + LOSSES[-1:], ids=repr)
@pytest.mark.parametrize("shape", ["saturating", "concave chain", "pressed together", "under a ceiling", "s-curves"])
def test_the_small_problem_stays_small(shape, loss, sizes):
    assert sq.fit(simulated(2, 10_000), SHAPES[shape], loss=loss).backend == "knots"
    variables, rows = np.max(sizes, axis=0)
    assert len(sizes) < 30 and variables < 1000 and rows < 10_000


def test_without_noise_every_point_soon_becomes_a_knot(sizes):
    data = simulated(3, 1000, noise=0)
    assert np.abs(sq.fit(data, CONCAVE_CHAIN, backend="knots").residuals).max() < 1e-11
    assert sizes[-1][0] > 2900 and sum(variables for variables, _ in sizes) < 1.5 * 3000


def test_two_limits_on_the_slope_need_one_round():
    assert sq.fit(simulated(1, 5000), SHAPES["slopes"]).iterations == 1


def test_a_start_between_slopes_that_gives_up_changes_nothing(monkeypatch):
    expected = sq.fit(simulated(1, 2000), SHAPES["slopes"])
    monkeypatch.setattr(starts, "_MOST_MOVES", 0)
    fit = sq.fit(simulated(1, 2000), SHAPES["slopes"])
    assert fit.backend == "knots" and fit.iterations > 1
    np.testing.assert_allclose(fit.values, expected.values, rtol=0, atol=1e-12)


@pytest.mark.parametrize("own_x", [False, True])
@pytest.mark.parametrize("gap", [0, 0.1, 1 / 3])
def test_directions_orders_and_bounds_hold_exactly_in_floating_point(gap, own_x):
    shape = [sq.Increasing(), sq.Concave(), sq.Ordered(2, 1, 0, gap=gap), sq.Bounded(lower=0, upper=1.1)]
    f = sq.fit(simulated(3, 300, own_x), shape, backend="knots").values
    assert (np.diff(f) >= 0).all() and (f[1:] + gap <= f[:-1]).all() and 0 <= f.min() <= f.max() <= 1.1


def test_a_line_beside_many_knots_keeps_the_fronts_narrow(monkeypatch):
    monkeypatch.setattr(small, "_MOST_ROTATIONS", 200_000)
    shape = [sq.Concave(0), sq.Straight(1), sq.Ordered(gap=-1)]
    assert sq.fit(simulated(2, 2000, noise=0), shape).backend == "knots"


def test_a_small_problem_beyond_memory_falls_back_on_the_reference(monkeypatch):
    monkeypatch.setattr(small, "_MOST_ROTATIONS", 10)
    assert sq.fit(simulated(2, 30), CONCAVE_CHAIN).backend == "qp"
    with pytest.raises(sq.ConvergenceError, match="use backend qp"):
        sq.fit(simulated(2, 30), CONCAVE_CHAIN, backend="knots")


def test_knots_are_added_until_the_constraints_can_be_met():
    """No broken line on the first knots fits between these bounds."""
    tube = sq.Bounded(lower=lambda x: np.sin(40 * x) / 40, upper=lambda x: np.sin(40 * x) / 40 + 1e-3)
    fit = sq.fit(simulated(1, 300), [sq.Slope(lower=-1, upper=1), tube], verify=True)
    assert fit.backend == "knots"


@pytest.mark.parametrize("shortfall", [0.3, 1e-7])
def test_a_conflict_is_named(shortfall):
    shape = [sq.Concave(), sq.Slope(upper=1 - shortfall), sq.Through(x=0, y=0), sq.Through(x=1, y=1)]
    with pytest.raises(sq.InfeasibleError, match="Slope"):
        sq.fit(simulated(1, 200), shape, backend="knots")


def test_a_conflict_is_named_where_the_multipliers_stay_small():
    with pytest.raises(sq.InfeasibleError, match="Slope"):
        generators.shapes_problem(1208, most=400).problem().solve("knots")


@pytest.mark.parametrize("seed", [20102, 20694])
def test_a_conflict_is_named_where_the_small_solver_returns_nan(seed):
    with pytest.raises(sq.InfeasibleError, match="Slope"):
        generators.shapes_problem(seed, most=400).problem().solve("knots")


def test_running_out_of_rounds_leaves_the_best_lines():
    with pytest.raises(sq.ConvergenceError, match="after 2 iterations") as caught:
        sq.fit(simulated(2, 500), CONCAVE_CHAIN, max_iter=2)
    assert caught.value.best.shape == (2, 500) and caught.value.certificate.violation < 1e-12


@pytest.mark.parametrize("family", hostile.FAMILIES)
def test_hostile_problems_get_their_optimum_or_no_answer(family):
    found = [verdicts.judge_solve(hostile.hostile_problem(seed, family), "knots") for seed in seeds(30, 12, 1000)]
    kinds = [verdict.kind for verdict in found]
    assert "wrong" not in kinds and kinds.count("right") > kinds.count("refused")


@pytest.mark.parametrize(
    ("seed", "family"), [(1026, "near ties"), (3120, "near ties"), (3828, "mix"), (4325, "mix"), (4576, "mix")]
)
def test_a_slight_score_that_moves_the_fit_far_is_not_taken_for_zero(seed, family):
    """Near ties make these fits ill-conditioned: beyond the data, beside a sentinel, or where the loss is linear."""
    assert verdicts.judge_solve(hostile.hostile_problem(seed, family)).kind == "right"


@pytest.mark.parametrize(("seed", "family"), [(8430, "mix"), (14257, "mix"), (15698, "mix"), (6483, "near ties")])
def test_lines_whose_rounding_could_hide_an_error_are_not_certified(seed, family):
    """Opposed limits a step apart, a small value on a line between sentinels, slopes that cross on a near tie."""
    assert verdicts.judge_solve(hostile.hostile_problem(seed, family), "knots").kind == "refused"


def test_values_that_bounds_fix_are_left_to_the_reference():
    x = np.linspace(0, 1, 40)
    for width, backend in (0.1, "knots"), (0, "qp"):
        tube = sq.Bounded(lower=x - 0.1 * (x > 0.5), upper=x + width)
        assert sq.Problem(sq.Data(x * x, x), [sq.Convex(), tube]).explain().backend == backend


def test_the_search_for_one_inflection_goes_on_where_the_reference_would_be_too_slow():
    data = simulated(1, 6000)
    assert sq.fit(data, [sq.SShaped()]).objective <= sq.fit(data, [sq.SShaped(inflection=0.01)]).objective
    with pytest.raises(sq.UnsupportedError, match="limited to 5,000 cells"):
        sq.fit(data, [sq.SShaped()], loss=sq.Absolute())


def test_many_linked_curves_without_curvature_get_it_only_on_request():
    problem = sq.Problem(simulated(13, 8), [sq.Ordered(), sq.Slope(lower=0, upper=2)])
    assert problem.explain().backend == "qp" and "on request" in problem.compare().declined["knots"]
    assert problem.solve("knots", verify=True).backend == "knots"


@pytest.mark.parametrize("backend", ["active-set", "auto"])
@pytest.mark.parametrize("slight", [1e-7, 1e-30, 1e-200])
def test_a_slight_weight_that_ties_with_an_ordinary_one_is_no_obstacle(slight, backend):
    data = sq.Data([3, 9, 1, 1.5, 1, 4], [0, 0, 1, 2, 3, 4], [1, slight, 1, 1, 1, 1])
    fit = sq.fit(data, [sq.Convex()], backend=backend)
    assert fit.backend == "active-set"
    np.testing.assert_allclose(fit.values[0], [(3 + 9 * slight) / (1 + slight), 7 / 6, 7 / 6, 7 / 6, 4], rtol=1e-13)
