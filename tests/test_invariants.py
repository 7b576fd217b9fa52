"""What must carry through every backend, constraint and loss."""

import copy
import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._model.data.data import sample_of
from tests.support.generators import random_data
from tests.support.seeds import seeds


def shapes(y=lambda v: v, dy=1.0, x=lambda v: v, dx=1.0):
    """Constraints with their numbers mapped: ``y`` and ``x`` map values, ``dy`` and ``dx`` scale differences."""
    return {
        "chain": [sq.Chain()],
        "bounded": [sq.Increasing(), sq.Ordered(gap=0.1 * dy), sq.Bounded(lower=y(0.0), upper=y(0.9))],
        "order": [sq.Decreasing("c0"), sq.Ordered(), sq.Unimodal(mode=x(-0.1))],
        "convex": [sq.Convex(), sq.Ordered()],
        "slope": [sq.Slope(lower=-0.5 * dy / dx, upper=dy / dx), sq.Through("c0", x=x(1.5), y=y(0.5))],
        "peak": [sq.Unimodal()],
        "tree": [sq.Increasing("c0"), sq.Ordered()],
    }


def losses(dy=1.0):
    return {
        "squared": sq.Squared(),
        "median": sq.Absolute(),
        "quantile": sq.Quantile(0.25),
        "expectile": sq.Expectile(0.8),
        "huber": sq.Huber(0.2 * dy),
    }


# backend, shape, loss, curves
SETTINGS = [
    *(("pava", "bounded", loss, 1) for loss in ("squared", "median")),
    *(("partition", "bounded", loss, 3) for loss in losses()),
    ("partition", "chain", "squared", 4),
    ("dykstra", "tree", "squared", 3),
    ("subgradient", "bounded", "squared", 2),
    ("osqp", "order", "squared", 2),
    ("active-set", "convex", "squared", 1),
    ("unimodal", "peak", "squared", 2),
    ("qp", "convex", "squared", 2),
    ("qp", "slope", "expectile", 2),
    ("qp", "convex", "huber", 2),
    ("qp", "tree", "quantile", 2),
]


class Setting:
    def __init__(self, backend, shape, loss, curves, seed):
        self.backend, self.shape, self.loss = backend, shape, loss
        self.rng = np.random.default_rng([seed, curves, len(backend)])
        spec = random_data(self.rng, curves, most=14, complete=backend in ("dykstra", "subgradient"))
        self.spec = replace(spec, constraints=shapes()[shape], loss=losses()[loss])
        self.fit = self.solve()
        self.tol = 2 * self.fit.certificate.tol
        # The native solver's choice among equal optima is fixed; the general solvers' is not.
        self.unique = (loss in ("squared", "expectile") and shape != "peak") or backend in ("pava", "partition")

    def solve(self, **changes):
        return self.spec.problem(**changes).solve(self.backend)

    def each(self, field, change):
        return {name: change(values) for name, values in getattr(self.spec, field).items()}

    def assert_same(self, fit, values=lambda v: v, objective=1.0, unique=True):
        span = self.spec.span
        assert fit.objective / objective == pytest.approx(self.fit.objective, rel=100 * self.tol, abs=self.tol * span)
        if self.unique and unique:
            np.testing.assert_allclose(values(fit.values), self.fit.values, rtol=0, atol=self.tol * span)


@pytest.fixture(params=[(*row, seed) for row in SETTINGS for seed in seeds(3, 1)], ids=lambda p: "-".join(map(str, p)))
def setting(request):
    return Setting(*request.param)


def test_a_fit_of_a_fit_is_itself(setting):
    again = setting.solve(y={name: setting.fit[name].fitted for name in setting.spec.y})
    for name, seen in setting.spec.observed.items():
        np.testing.assert_allclose(again[name].fitted[seen], setting.fit[name].fitted[seen], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0.0), (3e12, -5e12), (1.0, 1e3)])
def test_shifting_and_scaling_y_carries_through(setting, scale, shift):
    def move(values):
        return scale * values + shift

    changes = {"constraints": shapes(move, scale)[setting.shape], "loss": losses(scale)[setting.loss]}
    fit = setting.solve(y=setting.each("y", move), **changes)
    power = 1 if setting.loss in ("median", "quantile") else 2
    setting.assert_same(fit, lambda values: (values - shift) / scale, scale**power)


@pytest.mark.parametrize("scale", [1e-12, 7e9])
def test_rescaling_x_and_the_weights_changes_nothing(setting, scale):
    constraints = shapes(x=lambda x: scale * x, dx=scale)[setting.shape]
    scaled = {field: setting.each(field, lambda values: scale * values) for field in ("x", "weights")}
    setting.assert_same(setting.solve(constraints=constraints, **scaled), objective=scale)


def test_shuffling_rows_changes_nothing(setting):
    orders = setting.each("y", lambda y: setting.rng.permutation(y.size))
    shuffled = {f: {n: v[orders[n]] for n, v in getattr(setting.spec, f).items()} for f in ("x", "y", "weights")}
    fit = setting.solve(**shuffled)
    setting.assert_same(fit)
    for name in orders:
        np.testing.assert_array_equal(fit[name].fitted, fit[name].predict(shuffled["x"][name]))


def test_mirroring_carries_through(setting):
    """Turning the picture by half a circle reverses the order of the curves, and swaps convex with concave."""
    names = list(setting.spec.y)[::-1]
    constraints = {
        "chain": [sq.Chain(*names)],
        "bounded": [sq.Increasing(), sq.Bounded(lower=-0.9, upper=0.0)],
        "order": [sq.Decreasing()],
        "convex": [sq.Concave()],
        "slope": [sq.Slope(lower=-0.5, upper=1), sq.Through("c0", x=-1.5, y=-0.5)],
        "peak": [sq.Unimodal()],
        "tree": [sq.Increasing("c0")],
    }[setting.shape]
    if len(names) > 1 and setting.shape in ("bounded", "order", "convex", "tree"):
        constraints.append(sq.Ordered(*names, gap=0.1 * (setting.shape == "bounded")))
    loss = {"quantile": sq.Quantile(0.75), "expectile": sq.Expectile(0.2)}.get(setting.loss, setting.spec.loss)
    sign = 1 if setting.shape == "peak" else -1  # a peak can only be mirrored left to right
    y, x = setting.each("y", lambda y: sign * y), setting.each("x", np.negative)
    fit = setting.solve(y=y, x=x, constraints=constraints, loss=loss)
    setting.assert_same(fit, lambda values: sign * values[:, ::-1], unique=setting.loss in ("squared", "expectile"))


def test_integer_weights_equal_repeated_rows(setting):
    counts = setting.each("y", lambda y: setting.rng.integers(1, 4, y.size))
    setting.fit = setting.solve(weights={name: counts[name] * w for name, w in setting.spec.weights.items()})
    fields = {f: {n: v.repeat(counts[n]) for n, v in getattr(setting.spec, f).items()} for f in ("x", "y", "weights")}
    setting.assert_same(setting.solve(**fields))


def test_weight_zero_equals_a_missing_value(setting):
    """The extra row is tied in x, so that the backends that need every cell observed take it too."""

    def with_row(y, weight):
        x = setting.each("x", lambda x: np.append(x, x[0]))
        return setting.solve(
            x=x,
            y=setting.each("y", lambda v: np.append(v, y)),
            weights=setting.each("weights", lambda w: np.append(w, weight)),
        )

    weightless, missing = with_row(1e30, 0.0), with_row(np.nan, 5.0)
    np.testing.assert_array_equal(weightless.values, missing.values)
    setting.assert_same(missing)


def test_inputs_are_not_changed_and_changing_them_later_changes_nothing(setting):
    before = copy.deepcopy(setting.spec)
    problem = setting.spec.problem()
    fit = problem.solve(setting.backend)
    for field in "x", "y", "weights":
        np.testing.assert_equal(getattr(setting.spec, field), getattr(before, field))
        for values in getattr(setting.spec, field).values():
            values[:] = 7.0
    for result in fit, problem.solve(setting.backend):
        for field in "x", "values", "fitted", "residuals", "objective":
            np.testing.assert_equal(getattr(result, field), getattr(setting.fit, field))


@pytest.mark.parametrize("kind", ["linear", "step"])
@pytest.mark.parametrize("seed", range(15))
def test_predictions_between_and_beyond_the_grid_stay_ordered_and_monotone(seed, kind):
    rng = np.random.default_rng(seed)
    fit = random_data(rng, 4).problem(constraints=[sq.Chain()]).solve()
    x = np.sort(np.concatenate([rng.uniform(-1, 2, 500), fit.x, [-np.inf, np.inf]]))
    predictions = np.array(list(fit.predict(x, kind).values()))
    assert np.all(np.diff(predictions, axis=0) >= 0) and np.all(np.diff(predictions, axis=1) >= 0)


def test_concurrent_fits_agree_with_serial_ones():
    settings = [Setting(*row, seed) for row in SETTINGS for seed in seeds(2, 1)]
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(Setting.solve, settings * 2))
    for setting, fit in zip(settings * 2, fits, strict=True):
        np.testing.assert_array_equal(fit.values, setting.fit.values)


def test_a_fit_that_is_dropped_frees_its_data_without_the_garbage_collector():
    gc.disable()
    try:
        data = sq.Data([[1.0, 3.0, 2.0], [2.0, 2.0, 4.0]])
        sample = weakref.ref(sample_of(data))
        sq.fit(data, [sq.Chain()])
        del data
        assert sample() is None
    finally:
        gc.enable()
