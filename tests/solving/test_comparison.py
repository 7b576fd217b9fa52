from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import shapeqp as sq
from shapeqp._solving import comparison as module


def test_every_backend_either_runs_or_says_why_not(noisy_pair):
    comparison = noisy_pair.compare()
    assert comparison.ok and comparison.reference == "qp"
    assert {row.backend for row in comparison} == {"qp", "partition", "dykstra", "knots", "osqp", "subgradient"}
    assert set(comparison.declined) == {"pava", "active-set", "unimodal", "spline"}
    row = comparison["partition"]
    assert row.distance < 1e-12 and row.objective == noisy_pair.solve().objective and row.seconds > 0
    lines = str(comparison).splitlines()
    assert " ".join(lines[0].split()) == "backend time (ms) iterations objective distance violation gap verdict"
    assert "pava declines: it fits one curve, and there are 2" in lines


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "model",
    [
        lambda frame: sq.Problem(sq.Data.from_frame(frame, x="x", y="y"), [sq.Increasing()]),
        lambda frame: sq.Additive(frame, y="y", terms=[sq.Term("x", [sq.Increasing()], basis=None)]),
        lambda frame: sq.Distribution.from_frame(frame, y="y", x="x"),
    ],
)
def test_the_frame_has_a_row_for_each_backend_and_is_of_the_kind_that_the_data_came_in(model, kind):
    comparison = model(kind({"x": [1, 2, 3, 4], "y": [1.0, 3.0, 2.0, 5.0]})).compare(["osqp"])
    frame = comparison.to_frame()
    assert type(frame) is kind and list(frame["backend"]) == ["qp", "osqp"]
    assert " ".join(frame.columns) == "backend verdict seconds iterations objective distance violation gap message"
    for column in frame.columns:
        assert list(frame[column]) == [getattr(row, column) for row in comparison]


def test_the_frame_says_why_a_backend_failed(noisy_pair):
    class Broken(sq.Backend):
        name = "broken"

        def solve(self, task):
            return 1 / 0

    row = noisy_pair.compare([Broken()]).to_frame().set_index("backend").loc["broken"]
    assert row.verdict == "failed" and "ZeroDivisionError" in row.message and np.isnan(row.objective)


def test_the_notebook_table_keeps_names_as_text():
    html = sq.Problem(sq.Data({"<b>": [1, 0]}), []).compare()._repr_html_()
    assert "<td>qp</td>" in html and "&lt;b&gt;" in html and "<b>" not in html


def test_different_optima_of_one_objective_agree():
    comparison = sq.Problem(sq.Data([4, 1]), [sq.Increasing()], sq.Absolute()).compare()
    assert comparison.ok and comparison["pava"].distance > 0.1


def test_limits_do_not_hobble_the_reference(noisy_pair):
    comparison = noisy_pair.compare(["dykstra"], max_iter=1)
    assert [(row.backend, row.verdict) for row in comparison] == [("qp", "ok"), ("dykstra", "uncertified")]


def test_without_a_qp_the_exact_backend_is_the_yardstick():
    comparison = sq.Problem(sq.Data([1, 0, 2, 0]), [sq.Unimodal()]).compare()
    assert comparison.reference == "unimodal" and "not convex" in comparison.declined["qp"]


def test_an_infeasible_problem_cannot_be_compared():
    with pytest.raises(sq.InfeasibleError):
        sq.Problem(sq.Data([1, 2]), [sq.Bounded(lower=1, upper=0)]).compare()


def test_a_certified_answer_that_differs_from_the_reference_is_reported(noisy_pair, monkeypatch):
    def shifted_reference(form, solver, *arguments, solve=module.solve, **options):
        answer = solve(form, solver, *arguments, **options)
        return replace(answer, held=answer.values + 1e-7 * (solver.name == "qp"))

    monkeypatch.setattr(module, "solve", shifted_reference)
    with pytest.raises(sq.ConvergenceError, match="disagrees with the reference"):
        noisy_pair.solve(verify=True)
    assert noisy_pair.compare(["partition"])["partition"].verdict == "disagrees"


@pytest.mark.parametrize(
    ("curves", "constraints", "backend"),
    [
        (1, [sq.Decreasing()], "pava"),
        (3, [sq.Chain()], "partition"),
        (3, [sq.Increasing(), sq.Ordered(0, 1), sq.Ordered(0, 2)], "dykstra"),
        (1, [sq.Concave()], "active-set"),
        (2, [sq.Unimodal()], "unimodal"),
        (2, [sq.Concave(), sq.Chain()], "knots"),
        (1, [sq.Concave(), sq.Linear({0: np.ones((1, 9))}, lower=0)], "knots"),
        (1, [sq.Concave(), sq.Linear({0: np.random.default_rng(0).random((20, 9))}, lower=0)], "qp"),
    ],
)
def test_explain_foretells_the_backend_and_accounts_for_the_others(curves, constraints, backend, rng):
    problem = sq.Problem(sq.Data(rng.normal(size=(curves, 9))), constraints)
    explanation = problem.explain()
    assert explanation.backend == problem.solve().backend == backend
    assert {backend, *explanation.reasons} == set(sq.available_backends())
    assert str(explanation).startswith(f"auto picks {backend}\n")
    np.testing.assert_array_equal(problem.solve(backend, tol=1e-9).values, problem.solve().values)
