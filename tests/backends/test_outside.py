"""Outside backends: the registry, the comparison and the checker, with sound and deliberately faulty ones."""

import clarabel
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import isotonic_regression

import shapeqp as sq
from shapeqp._backends import registry
from shapeqp.testing import check_backend

pytestmark = pytest.mark.usefixtures("own_registry")


class Scipy(sq.Backend):
    name = "scipy"

    def declines(self, task):
        if task.chain != (0,) or task.bounds or not task.least_squares or not task.weights.all():
            return "it fits one fully observed monotone curve by least squares"
        return None

    def solve(self, task):
        return isotonic_regression(task.y[0], weights=task.weights[0], increasing=task.increasing).x


class Clarabel(sq.Backend):
    name, accuracy = "clarabel", 1e-4

    def declines(self, task):
        return None if task.is_qp else "it needs a QP"

    def solve(self, task):
        P, q, A, lower, upper = task.to_qp()
        rows, limits = sparse.vstack([A, -A], "csr"), np.concatenate([upper, -lower])
        kept, settings = np.isfinite(limits), clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-12, 1e-12
        cones = [clarabel.NonnegativeConeT(int(kept.sum()))]
        return clarabel.DefaultSolver(P, q, rows[kept].tocsc(), limits[kept], cones, settings).solve().x


class IgnoresWeights(Scipy):
    def solve(self, task):
        return isotonic_regression(task.y[0], increasing=task.increasing).x


class IgnoresDirection(Scipy):
    def solve(self, task):
        return isotonic_regression(task.y[0], weights=task.weights[0]).x


class ClipsToBounds(Scipy):
    def declines(self, task):
        return None if task.chain == (0,) and task.bounds and task.least_squares and task.weights.all() else "no bounds"

    def solve(self, task):
        clipped = np.clip(super().solve(task), *task.bounds)[0]
        step = -1 if task.increasing else 1
        return np.minimum.accumulate(clipped[::step])[::step]


class IgnoresOrder(sq.Backend):
    name = "separate"

    def declines(self, task):
        return None if task.chain and task.least_squares and task.weights.all() and not task.bounds else "no chain"

    def solve(self, task):
        rows = zip(task.y, task.weights, strict=True)
        return [isotonic_regression(y, weights=w, increasing=task.increasing).x for y, w in rows]


def faulty(name, solve):
    return type("Faulty", (sq.Backend,), {"name": name, "solve": lambda self, task: solve(task)})()


@pytest.mark.parametrize("backend", [Scipy(), Clarabel(), *sq.available_backends()])
def test_sound_backends_pass_the_check(backend):
    assert check_backend(backend, trials=300 if backend in ("unimodal", "active-set") else 60) is None


@pytest.mark.parametrize(
    ("backend", "most_cells"),
    [(IgnoresWeights(), 3), (IgnoresDirection(), 2), (ClipsToBounds(), 3), (IgnoresOrder(), 2)],
)
def test_a_faulty_backend_gets_a_small_counterexample_that_reproduces(backend, most_cells):
    found = check_backend(backend, trials=1000)
    assert found.problem.solve().values.size <= most_cells
    with pytest.raises(sq.ConvergenceError, match="NOT certified"):
        eval(repr(found), {"sq": sq}).solve(backend)


def test_a_crash_is_a_counterexample():
    assert "ZeroDivisionError" in check_backend(faulty("crash", lambda task: 1 / 0)).reason


def test_a_backend_that_declines_everything_does_not_pass():
    backend = type("Shy", (sq.Backend,), {"name": "shy", "declines": lambda self, task: "never"})()
    with pytest.raises(sq.UnsupportedError, match="nothing was tested"):
        check_backend(backend, trials=5)


@pytest.mark.parametrize("backend", [Scipy, Clarabel])
def test_a_registered_backend_works_in_any_units(backend):
    sq.register_backend(backend())
    fit = sq.fit(
        1e15 + 1e12 * np.array([3, 1, 5]), [sq.Increasing()], weights=[3e-20, 1e-20, 1e-20], backend=backend.name
    )
    assert fit.backend == backend.name == sq.available_backends()[-1]
    np.testing.assert_allclose((fit.fitted - 1e15) / 1e12, [2.5, 2.5, 5], atol=1e-4)


def test_an_outside_answer_is_filled_by_the_common_rule():
    fit = sq.fit([0, np.nan, np.nan, 3], [sq.Increasing()], backend=faulty("steps", lambda task: task.y))
    np.testing.assert_allclose(fit.fitted, [0, 1, 2, 3])


def test_failing_backends_do_not_end_a_comparison(noisy_pair):
    for backend in (
        IgnoresOrder(),
        faulty("crash", lambda task: 1 / 0),
        faulty("nan", lambda task: task.y * np.nan),
        faulty("shape", lambda task: task.y.T),
        Scipy(),
        Clarabel(),
    ):
        sq.register_backend(backend)
    comparison = noisy_pair.compare()
    wrong = {row.backend: row.verdict for row in comparison if not row.ok}
    assert wrong == {"separate": "uncertified", "crash": "failed", "nan": "uncertified", "shape": "failed"}
    assert not comparison.ok and comparison["clarabel"].ok and "scipy" in comparison.declined
    assert comparison["separate"].violation > 1e-3 and comparison["separate"].distance > 1e-3
    assert "ZeroDivisionError" in str(comparison)


@pytest.mark.parametrize(
    ("backend", "cause"),
    [(faulty("qp", None), "built-in"), (sq.Backend(), "needs a name"), (len, "subclass of Backend")],
)
def test_a_bad_backend_is_not_registered(backend, cause):
    with pytest.raises(sq.DataError, match=cause):
        sq.register_backend(backend)


def test_entry_points_feed_the_registry_and_a_broken_one_spoils_nothing(tmp_path, monkeypatch, request):
    (tmp_path / "plug_in.py").write_text(
        "import shapeqp\nclass Same(shapeqp.Backend):\n    name = 'same'\n    def solve(self, task): return task.y\n"
    )
    (tmp_path / "plug_in-1.dist-info").mkdir()
    (tmp_path / "plug_in-1.dist-info/METADATA").write_text("Name: plug-in\nVersion: 1\n")
    (tmp_path / "plug_in-1.dist-info/entry_points.txt").write_text(
        "[shapeqp.backends]\nsame = plug_in:Same\nbroken = plug_in:Absent\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry._plugins.cache_clear()
    request.addfinalizer(registry._plugins.cache_clear)
    comparison = sq.Problem(sq.Data([1, 2]), [sq.Increasing()]).compare()
    assert comparison["same"].ok and "failed to load" in comparison.declined["broken"]


def test_an_outside_backend_keeps_a_name_that_the_first_release_left_free():
    sq.register_backend(type("Mine", (Scipy,), {"name": "knots"}))
    assert sq.fit([2, 1, 3], [sq.Increasing()], backend="knots").fitted.tolist() == [1.5, 1.5, 3]
    with pytest.raises(sq.UnsupportedError, match="one fully observed monotone curve"):
        sq.fit([2, 1, 3], [sq.Convex()], backend="knots")
    assert sq.fit([3, 1, 2], [sq.Convex(), sq.Bounded(upper=2)]).fitted == pytest.approx([2, 1, 2])
