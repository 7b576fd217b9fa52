from pathlib import Path

import pytest

TRIAL = "distribution trial.csv --x arm --y days --order placebo drug --observed"


@pytest.fixture(autouse=True)
def tables(folder):
    Path("rain.csv").write_text("forecast,rain\n1,1\n2,3\n3,2\n4,5\n")
    rows = "placebo,2,1,dead,TRUE\nplacebo,4,1,dead,TRUE\n"
    rows += "drug,3,0,alive,FALSE\ndrug,5,1,dead,TRUE\ndrug,7,0,alive,FALSE"
    Path("trial.csv").write_text(f"arm,days,died,status,flag\n{rows}\n")


def test_quantiles_are_written_and_a_saved_fit_gives_more(run):
    result = run("distribution rain.csv --x forecast --y rain --at 2.5 --save fit.json --plot fit.png --verify")
    assert result.out.split() == ["x,q,quantile", "2.5,0.1,2.0", "2.5,0.5,2.0", "2.5,0.9,3.0"]
    assert "agrees with the reference" in result.err and Path("fit.png").stat().st_size
    assert run("predict fit.json --at 1.5 --cdf 1").rows == [["x", "y", "cdf"], ["1.5", "1.0", "0.5"]]
    assert [row[2] for row in run("predict fit.json --data rain.csv --quantiles 1").rows[1:]] == [
        "1.0",
        "3.0",
        "3.0",
        "5.0",
    ]
    assert run("distribution rain.csv --x 1 --y 2 --decreasing --at 1 --cdf 2").rows[1][2] == "0.5"


@pytest.mark.parametrize("observed", ["died", "flag", "status --event dead", "died --event 1"])
def test_censored_data_give_survival_at_every_time(run, observed):
    result = run(f"{TRIAL} {observed} --interval")
    assert result.rows[0] == ["x", "y", "survival", "lower", "upper"]
    assert [float(row[2]) for row in result.rows[1:]] == [0.5, 0.5, 0, 0, 0, 1, 1, 1, 0.5, 0.5]


def test_labels_are_predicted_and_open_values_noted(run):
    run(f"{TRIAL} died --save fit.json")
    result = run("predict fit.json --at Drug --survival 6 8")
    assert result.out.split()[1:] == ["drug,6.0,0.5", "drug,8.0,nan"] and "censoring leaves it open" in result.err
    assert [row[2] for row in run("predict fit.json --data trial.csv --cdf 2").rows[1:]] == ["0.5"] * 2 + ["0.0"] * 3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{TRIAL} status", "name the value that marks an event with --event"),
        (f"{TRIAL} status --event died", "there is no value of --observed 'died'"),
        (f"{TRIAL} days", "must name different columns"),
        (f"{TRIAL} died --order drugs", "there is no label 'drugs'"),
        (f"{TRIAL} died --quantiles 0.5 --interval", "not for quantiles"),
        (f"{TRIAL} died --cdf --survival", "not allowed with"),
        ("distribution trial.csv --x arm --y days", "list them with --order"),
        ("distribution rain.csv --x forecast --y rain --event 1", "give that too"),
        ("distribution rain.csv --x forecast --y rain --quantiles 90", "between 0 and 1"),
        ("predict fit.json --inverse 1", "this is a fit of distributions"),
        ("predict curve.json --cdf", "for a fit that shapeqp distribution saved"),
    ],
)
def test_mistakes_are_named(run, command, message):
    run("distribution rain.csv --x forecast --y rain --save fit.json")
    run("fit rain.csv --x forecast --y rain --increasing --save curve.json")
    result = run(command)
    assert result.code == 2 and message in result.err and not result.out
