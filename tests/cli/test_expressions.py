"""Expressions in spec files, flags and saved fits. The data are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq
from shapeqp._io.saved.envelope import seal, unseal

slow, fast, f = sq.curve("slow"), sq.curve("fast"), sq.curve()
FIT = "fit t.csv --x strain --y slow fast"


@pytest.fixture(autouse=True)
def table(folder, rng):
    x = np.linspace(0, 1, 30)
    frame = pd.DataFrame(np.sqrt(x)[:, None] * [1, 1.5] + rng.normal(0, 0.1, (30, 2)), columns=["slow", "fast"])
    frame.assign(strain=x, lab=["p", "q"] * 15).to_csv("t.csv", index=False)
    return sq.read_data("t.csv", x="strain", y=["slow", "fast"])


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ('constraints = ["Fast <= 1.3 * slow", "slow.at(0) == 0"]', [fast <= 1.3 * slow, slow.at(0) == 0]),
        ('[[constraints]]\nexpression = "curve().integral(stop=0.5) ≥ −1 / 4"', [f.integral(stop=0.5) >= -0.25]),
        ("constraints = [\"0 <= curve('fast').derivative(3)\"]", [fast.derivative(3) >= 0]),
        (
            '[[constraints]]\ntype = "Concave"\nexpression = "fast - slow"\nbetween = [0.1, 0.9]',
            [sq.Concave(fast - slow, between=(0.1, 0.9))],
        ),
        ('[[constraints]]\ntype = "Ordered"\nexpression = ["2 * slow", "fast"]', [sq.Ordered(2 * slow, fast)]),
        ('[[constraints]]\ntype = "Periodic"\nperiod = 1.5', [sq.Periodic(period=1.5)]),
    ],
)
def test_a_spec_file_gives_the_fit_that_python_does(text, known, table, run):
    Path("s.toml").write_text(text, encoding="utf-8")
    assert run(f"{FIT} --spec s.toml --save m.json").code == 0
    saved = sq.load("m.json")
    assert saved._structure.sources == tuple(known) and json.loads(Path("m.json").read_text())["version"] == 2
    np.testing.assert_allclose(saved.values, sq.fit(table, known).values)


def test_a_term_of_a_spec_file_takes_them(run):
    Path("s.toml").write_text('[[terms]]\ncolumn = "strain"\nby = "lab"\nconstraints = ["p + 0.1 <= q"]')
    assert run("fit t.csv --y slow --spec s.toml --save m.json").code == 0
    assert np.diff(sq.load("m.json")["strain"].values, axis=0).min() == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('pathlib').Path('ran').touch() >= slow", "cannot be read"),
        ("slow.__class__ >= 0", "cannot be read"),
        ("slow ** 2 >= 0", "cannot be read"),
        ("slow.integral() = 1", "write =="),
        ("slow <= 1,5", "such as 1.5"),
        ("(" * 300 + "slow" + ")" * 300 + ">= 0", "cannot be read"),
        ("-" * 100 + "slow >= 0", "nested"),
        ("0 <= slow <= 1", "Bounded"),
        ("slow * fast <= 1", "not linear"),
        ("slow - fast", "compare it"),
        ("1 <= 2", "names no curve"),
        ("slwo >= 0", "did you mean 'slow'"),
        ("slow.at(7) >= 0", "beyond the data"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_text_is_refused_and_nothing_is_run(text, words, run):
    Path("s.toml").write_text(f"constraints = [{json.dumps(text)}]")
    done = run(f"{FIT} --spec s.toml")
    assert done.code == 2 and words in done.err and not Path("ran").exists()


def test_the_command_reports_a_gap_an_area_and_a_slope(table, run):
    texts, fit = (
        ["fast - slow", "slow.integral()", "curve().derivative().at(0.5)"],
        sq.fit(table, [sq.Chain()], basis=sq.Spline()),
    )
    whole = run(f"{FIT} --increasing --ordered --spline --save m.json --estimate", *texts)
    saved = run("predict m.json --at 0.25 --interval 0.9 --estimate", *texts)
    assert whole.rows[0] == ["expression", "x", "value", "lower", "upper"] and len(whole.rows) == 34
    assert [row[:2] for row in saved.rows[1:3]] == [["fast - slow", "0.25"], ["slow.integral()", "NA"]]
    asked = (fast - slow, 0.25), (slow.integral(), None), *((each.derivative().at(0.5), None) for each in (slow, fast))
    for row, (expression, x) in zip(saved.rows[1:], asked, strict=True):
        expected = fit.estimate(expression, x, 0.9)
        assert [*map(float, row[2:])] == pytest.approx([expected.value, expected.lower, expected.upper])


def test_each_group_has_its_estimates(run):
    done = run(f"{FIT} --increasing --by lab --estimate", "fast.integral() / slow.integral()")
    assert [row[0] for row in done.rows] == ["lab", "p", "q"] and all(
        1.2 < float(row[3]) < 1.8 for row in done.rows[1:]
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--estimate slow.derivative()", "fit it with --spline"),
        ("--estimate slow --band", "choose one"),
        ("--estimate slow>=0", "comparison"),
    ],
)
def test_an_estimate_that_cannot_be_given_is_an_error(flags, words, run):
    done = run(f"{FIT} --increasing {flags}")
    assert done.code == 2 and words in done.err


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved["constraints"][0].update(sign="<"),
        lambda saved: saved["constraints"][0]["left"].update(operation="__class__"),
        lambda saved: saved["constraints"][0]["left"].update(operands=[]),
        lambda saved: saved["constraints"][0]["left"]["operands"][0].update(arguments=["other", "response"]),
        lambda saved: saved["constraints"][0]["right"].update(arguments=[{"text": "x"}]),
        lambda saved: saved["conditions"][0].update(weights=[]),
        lambda saved: saved["conditions"][0].update(weights=[[2, 0, 0, 1, 1]]),
        lambda saved: saved["conditions"][0].update(weights=[[0, 0, 0.5, 7, 1]]),
        lambda saved: saved["conditions"][0].update(weights=[[0, 0, None, 1, 1]]),
        lambda saved: saved["conditions"][0].update(weights=[[0, 99, None, None, 1]]),
    ],
)
def test_a_damaged_expression_is_refused(change, table):
    sq.fit(table, [slow.integral() == 1]).save("m.json")
    change(content := unseal(Path("m.json").read_bytes(), "m.json"))
    Path("m.json").write_bytes(seal(content, "m.json"))
    with pytest.raises(sq.DataError, match="not a valid saved fit"):
        sq.load("m.json")
