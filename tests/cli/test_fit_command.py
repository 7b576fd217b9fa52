import io
import sys
from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq

WIDE = "fit wide.csv --x x --y a b"
LONG = "fit long.csv --x x --y y --curve c"
DATA = sq.Data({"a": [1, 3, 2], "b": [2, 6, 4]}, x=[1, 2, 3])


def test_the_fit_goes_to_output_and_the_summary_to_error(run):
    result = run(f"{WIDE} --increasing --ordered")
    assert result.code == 0
    assert result.out == "curve,x,fit\na,1.0,1.0\na,2.0,2.5\na,3.0,2.5\nb,1.0,2.0\nb,2.0,5.0\nb,3.0,5.0\n"
    assert "objective    2.5\ncertificate  ok" in result.err
    assert "warning" not in result.err


@pytest.mark.parametrize(
    ("flags", "constraints", "loss"),
    [
        ("--increasing a --decreasing B", [sq.Increasing("a"), sq.Decreasing("b")], sq.Squared()),
        ("--convex a --concave b", [sq.Convex("a"), sq.Concave("b")], sq.Squared()),
        ("--unimodal", [sq.Unimodal()], sq.Squared()),
        ("--ordered b a", [sq.Ordered("b", "a")], sq.Squared()),
        ("--lower -1e-3 --upper 2.5", [sq.Bounded(lower=-1e-3, upper=2.5)], sq.Squared()),
        ("--lower -inf --upper -.5", [sq.Bounded(upper=-0.5)], sq.Squared()),
        ("--decreasing --loss absolute", [sq.Decreasing()], sq.Absolute()),
        ("--increasing --loss quantile:0.9", [sq.Increasing()], sq.Quantile(0.9)),
        ("--increasing --loss Expectile:0.2", [sq.Increasing()], sq.Expectile(0.2)),
        ("--decreasing --loss huber:0.5", [sq.Decreasing()], sq.Huber(0.5)),
    ],
)
def test_flags_give_exactly_the_librarys_fit(run, flags, constraints, loss):
    expected = sq.Problem(DATA, constraints, loss=loss).solve().values
    assert list(run(f"{WIDE} {flags}").fit.values()) == expected.tolist()


def test_a_spec_adds_to_the_flags(run):
    Path("s.toml").write_text(
        'constraints = [{ type = "Through", x = 0, y = 0 }]\n'
        'loss = { type = "Expectile", tau = 0.8, curves = ["b"] }\n'
        'penalty = { type = "Roughness", lam = 0.5 }\n'
    )
    loss = {"a": sq.Squared(), "b": sq.Expectile(0.8)}
    problem = sq.Problem(DATA, [sq.Increasing(), sq.Through(x=0, y=0)], loss=loss, penalty=sq.Roughness(0.5))
    assert list(run(f"{WIDE} --increasing --spec s.toml").fit.values()) == problem.solve().values.tolist()


def test_a_bound_from_a_column_follows_each_curves_rows(run):
    Path("t.csv").write_text("c,x,y,floor\nb,2,0,7\na,1,0,\nb,1,0,5\na,2,0,3\n")
    Path("s.toml").write_text('constraints = [{ type = "Bounded", lower = { column = "floor" } }]')
    fit = run("fit t.csv --x x --y y --curve c --increasing --spec s.toml").fit
    assert fit == {"a": [0, 3], "b": [5, 7]}


def test_weights_are_one_column_or_one_for_each_curve(run):
    Path("t.csv").write_text("x,a,b,u,v\n1,4,4,3,1\n2,0,0,1,3\n")
    command = "fit t.csv --x x --y a b --increasing --weights"
    assert run(command, "u").fit == {"a": [3, 3], "b": [3, 3]}
    assert run(command, "u", "v").fit == {"a": [3, 3], "b": [1, 1]}


def test_ordered_without_names_follows_y_or_the_numeric_order_of_curves(run):
    assert run("fit wide.csv --x x --y b a --ordered").fit["a"] == pytest.approx([1.5, 4.5, 3])
    fit = run(f"{LONG} --ordered").fit
    assert list(fit) == ["90", "275"]
    assert fit["90"] == pytest.approx([3, 3.5])


def test_numeric_curve_names_match_by_value(run):
    result = run(f"{LONG} --decreasing --ordered 275.0 90")
    assert result.fit == {"90": [5, 4], "275": [2, 2]}
    assert "warning" not in result.err


def test_an_order_that_the_data_contradict_is_pointed_out_once(run):
    Path("long.csv").write_text("c,x,y\n" + "".join(f"275,{x},{x % 2}\n90,{x},{9 + x % 2}\n" for x in range(8)))
    result = run(f"{LONG} --decreasing --ordered")
    assert result.code == 0 and result.err.count("warning:") == 1
    assert "the lowest curve goes first, so did you mean '275', '90'?" in result.err


def test_dates_come_back_as_dates(run):
    Path("t.csv").write_text("day;y\n31.01.2026;2,5\n01.01.2026;3,5\n")
    assert run("fit t.csv --x day --y y --increasing").rows[1:] == [
        ["y", "2026-01-01", "3.0"],
        ["y", "2026-01-31", "3.0"],
    ]


def test_the_reading_flags_reach_the_reader(run):
    Path("t.csv").write_bytes("c;x;y\nŘ;03/04/2026;1,234\n".encode("cp1250"))
    flags = "--encoding cp1250 --decimal comma --date-format %m/%d/%Y"
    assert run(f"fit t.csv --x x --y y --curve c --increasing {flags}").rows[1] == [
        "Ř",
        "2026-03-04",
        "1.234",
    ]


def test_a_dash_reads_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("x y\n1 2\n2 1\n".encode("utf-16"))))
    assert run("fit - --x x --y y --increasing").fit == {"y": [1.5, 1.5]}


@pytest.mark.parametrize(("flag", "bandwidth"), [("--smooth", None), ("--smooth 0.7", 0.7)])
def test_smooth_writes_the_smoothed_curves(run, flag, bandwidth):
    expected = sq.Problem(DATA, [sq.Increasing()]).solve().smooth(bandwidth)
    assert list(run(f"{WIDE} --increasing {flag}").fit.values()) == expected.values.tolist()


def test_the_backend_can_be_chosen_and_verified(run):
    assert "dykstra, in agreement" in run(f"{WIDE} --increasing --backend dykstra --verify").err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        (WIDE, "state a shape"),
        ("fit --x x --y a --increasing wide.csv", "the file goes first"),
        ("fit absent.csv --x x --y a --increasing", "cannot read absent.csv"),
        ("fit . --x x --y a --increasing", "cannot read ."),
        ("fit wide.csv --x x --y c --increasing", "no column 'c'; choose from 'x', 'a', 'b'"),
        ("fit wide.csv --x x --y a a --increasing", "given twice"),
        ("fit wide.csv --x x --y a --ordered", "two or more curves"),
        (f"{WIDE} --incr", "unrecognized"),
        (f"{WIDE} --lower 1 --lower 2", "given twice"),
        (f"{WIDE} --lower 0,5", "expected a number"),
        (f"{WIDE} --ordered a z", "--ordered: there is no curve 'z'"),
        (f"{WIDE} --increasing --curve c", "--y takes one column"),
        (f"{WIDE} --increasing --weights a b x", "--weights takes one column"),
        (f"{WIDE} --increasing --loss quantile", "quantile:TAU"),
        (f"{WIDE} --increasing --loss quantile:90", "between 0 and 1"),
        (f"{WIDE} --increasing --loss l1", "no loss 'l1'"),
        (f"{WIDE} --increasing --backend quick", "no backend 'quick'"),
        (f"{WIDE} --increasing --smooth -1", "above 0"),
        (f"{WIDE} --convex --backend pava", "pava"),
    ],
)
def test_a_mistake_gets_one_message_and_code_2(run, command, cause):
    result = run(command)
    assert (result.code, result.out) == (2, "")
    assert result.err.startswith("shapeqp: error: ") and result.err.count("error:") == 1
    assert cause in result.err


def test_infeasibility_has_code_3(run):
    result = run(f"{WIDE} --lower 2 --upper 1")
    assert (result.code, result.out) == (3, "")


def test_non_convergence_has_code_4(run, slow_problem):
    result = run(f"fit {slow_problem}")
    assert (result.code, result.out) == (4, "")


@pytest.mark.parametrize("command", ["", "fit", "compare", "predict"])
def test_help_shows_examples(run, command):
    result = run(f"{command} --help")
    assert result.code == 0
    assert f"examples:\n  shapeqp {command}" in result.out


def test_the_papers_data_give_the_known_optimum(run, real_data):
    result = run(
        "fit",
        real_data / "stress_strain.csv",
        *["--x", "strain", "--y", "slow", "fast", "--increasing", "--ordered"],
    )
    assert "924.5350224074" in result.err and "warning" not in result.err
    assert len(result.rows) == 1 + 2 * 1495
    assert (result.fit["slow"][0], result.fit["fast"][-1]) == pytest.approx((0.3205765, 25.0089083333), abs=1e-9)


def test_the_insulation_curves_fall_in_order_and_the_reverse_is_noticed(run, real_data):
    command = ["fit", real_data / "insulation.csv", "--x", "weeks", "--y", "strength", "--curve", "celsius"]
    result = run(*command, "--decreasing", "--ordered", 275, 250, 225, 180)
    values = np.array([result.fit[name] for name in ("275", "250", "225", "180")])
    assert (np.diff(values, axis=0) >= 0).all() and (np.diff(values, axis=1) <= 0).all()
    assert "warning" not in result.err
    assert "did you mean '275', '250', '225', '180'?" in run(*command, "--decreasing", "--ordered").err
