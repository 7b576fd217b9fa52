"""The commands on a spec file of terms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shapeqp as sq
from tests.support.additive import table

SPEC = """
[[terms]]
column = "a"
by = "group"
constraints = [{ type = "Concave" }, { type = "Ordered", curves = ["p", "Q"] }]

[[terms]]
column = "level"
basis = "none"

[[terms]]
column = "grade"
labels = ["low", "mid", "high", "top"]
constraints = { type = "Increasing" }

[[terms]]
column = ["u", "v"]
basis = { type = "Spline", knots = 1 }
constraints = [{ type = "Increasing", curves = "u" }]

[[terms]]
column = "label"

[loss]
type = "Huber"
delta = 0.5
"""
TERMS = [
    sq.Term("a", [sq.Concave(), sq.Ordered("p", "q")], by="group"),
    sq.Term("level", basis=None),
    sq.Term("grade", sq.Increasing()),
    sq.Term(("u", "v"), sq.Increasing("u"), basis=sq.Spline(1)),
    sq.Term("label"),
]
FIT = "fit t.csv --y y --weights w --spec terms.toml"


@pytest.fixture(autouse=True)
def frame(folder):
    frame, mean = table(rng := np.random.default_rng(0), 100)
    frame = frame.assign(y=rng.normal(mean, 0.2), label=frame.label.replace({"x": "none", "y": "a, b"}))
    frame.to_csv("t.csv", index=False)
    Path("terms.toml").write_text(SPEC)
    return frame


def column(result, name):
    return np.array([row[result.rows[0].index(name)] for row in result.rows[1:]], float)


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}])
def test_a_spec_file_gives_the_fit_that_python_does_and_its_model_predicts(run, frame, form):
    frame.to_csv("t.csv", index=False, **form)
    expected = sq.Additive(frame, y="y", terms=TERMS, weights="w", loss=sq.Huber(0.5)).solve()
    done = run(f"{FIT} --save m.json --interval", *["--plot", "terms.png"] * (not form))
    assert done.code == 0 and "a by group" in done.err and Path("terms.png").exists() == (not form)
    np.testing.assert_allclose(column(done, "fit"), expected.fitted, atol=1e-9)
    np.testing.assert_allclose(column(done, "upper"), expected.interval().upper, atol=1e-6)
    np.testing.assert_allclose(column(run(f"{FIT} --band 0.9"), "upper"), expected.band(level=0.9).upper, atol=1e-6)
    (new := frame[:7].assign(a=2.0).drop(columns="y")).to_csv("new.csv", index=False, **form)
    done = run("predict m.json --data new.csv")
    np.testing.assert_allclose(column(done, "fit"), expected.predict(new), atol=1e-9)
    assert [row[done.rows[0].index("label")] for row in done.rows[1:]] == new.label.tolist() and "beyond" in done.err
    assert run("predict m.json --data new.csv --output out.xlsx").code == 0
    np.testing.assert_array_equal(pd.read_excel("out.xlsx", engine="openpyxl").fit, column(done, "fit"))


def test_the_insulation_data_are_fitted_saved_loaded_and_predicted(run, real_data):
    chain = '{ type = "Chain", curves = [275, 250, 225, 180], increasing = false }'
    Path("terms.toml").write_text(f'[[terms]]\ncolumn = "weeks"\nby = "celsius"\nconstraints = [{chain}]')
    fitted = column(
        run("fit", real_data / "insulation.csv", *["--y", "strength", "--spec", "terms.toml", "--save", "m.json"]),
        "fit",
    )
    frame, fit = pd.read_csv(real_data / "insulation.csv"), sq.load("m.json")
    plain = sq.fit(
        sq.Data.from_frame(frame, "weeks", "strength", "celsius"),
        sq.Chain(275, 250, 225, 180, increasing=False),
        basis=sq.Spline(),
    )
    for means in fitted, fit.predict(frame), column(run("predict m.json --data", real_data / "insulation.csv"), "fit"):
        np.testing.assert_allclose(means, plain.fitted, atol=1e-9)


@pytest.mark.filterwarnings("always:left out")
def test_a_first_row_without_y_is_no_row_of_units(run):
    Path("d.csv").write_text("x,y\n1,NA\n2,3\n3,2\n")
    Path("terms.toml").write_text('[[terms]]\ncolumn = "x"\nbasis = "none"')
    np.testing.assert_array_equal(column(run("fit d.csv --y y --spec terms.toml"), "fit"), [np.nan, 3, 2])


@pytest.mark.filterwarnings("always:left out")
def test_rows_that_lack_a_value_are_counted_and_keep_their_place(run, frame):
    frame.assign(group=frame.group.mask(frame.index == 2), y=frame.y.mask(frame.index == 0)).to_csv(
        "t.csv", index=False
    )
    done = run(FIT)
    assert "left out 2 rows of 100" in done.err and np.flatnonzero(np.isnan(column(done, "fit"))).tolist() == [0, 2]


def test_a_model_of_labels_and_dates_predicts_from_a_table(run):
    Path("d.csv").write_text("day,who,y\n2026-01-01,p,1\n2026-01-03,p,3\n2026-01-01,q,2\n2026-01-05,q,6\n")
    Path("terms.toml").write_text(
        '[[terms]]\ncolumn = "who"\n[[terms]]\ncolumn = "day"\nconstraints = [{type = "Straight"}]'
    )
    Path("new.csv").write_text("who,day\nq,2026-01-02\np,2026-01-04\n")
    assert run("fit d.csv --y y --spec terms.toml --save m.json").code == 0
    np.testing.assert_allclose(column(run("predict m.json --data new.csv"), "fit"), [3, 4])
    Path("terms.toml").write_text('[[terms]]\ncolumn = "who"')
    assert run("fit d.csv --y y --spec terms.toml --save m.json").code == 0
    np.testing.assert_allclose(column(run("predict m.json --data new.csv"), "fit"), [4, 2])


@pytest.mark.parametrize(
    ("cells", "fitted"),
    [
        (["1-5", "6-12", "65+"], [1, 4, 1]),
        (["0-0.5", "0.5-1", "1000-2000"], [1, 4, 1]),
        (["2026-07", "2026-08", "2026-09"], None),
    ],
)
def test_classes_of_numbers_are_labels_and_months_are_not(run, cells, fitted):
    Path("d.csv").write_text("k,y\n" + "".join(f"{cell},{y}\n" for cell, y in zip(cells, [1, 4, 1], strict=True)) * 2)
    Path("terms.toml").write_text('[[terms]]\ncolumn = "k"')
    done = run("fit d.csv --y y --spec terms.toml")
    assert done.code == 0 and ("3 labels" in done.err) == bool(fitted)
    if fitted:
        np.testing.assert_allclose(column(done, "fit"), fitted * 2)


def test_compare_and_test_take_terms(run):
    assert "ok (reference)" in run(FIT.replace("fit", "compare") + " --backend spline").out
    assert "p-value      0.02\n" in run(FIT.replace("fit", "test") + " --null constant level --draws 49").out
    assert "name a term first" in run(FIT.replace("fit", "test") + " --null constant").err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('column = "level"', 'column = "levle"', "levle"),
        ('column = "level"', 'colum = "level"', "term 2: unknown key 'colum'"),
        ('basis = "none"', 'basis = "grid"', 'term 2: basis must be "none"'),
        ('"high", "top"]', '"high"]', "column 'grade' has a label that its term does not list"),
        ('labels = ["low", "mid", "high", "top"]', "", "column 'grade' have none"),
        ('["p", "Q"]', '["p", "s"]', "term 1, constraint 2 (Ordered): there is no curve 's'"),
        ("[loss]", '[[constraints]]\ntype = "Convex"\n[loss]', "constraints does not go with [[terms]]"),
        ('type = "Huber"\ndelta = 0.5', 'type = "Poisson"', "column 'y': '-"),
    ],
)
def test_a_mistake_in_the_spec_says_where_it_is(run, old, new, words):
    Path("terms.toml").write_text(SPEC.replace(old, new))
    assert (done := run(FIT)).code == 2 and words in done.err


def test_a_row_of_units_and_a_last_row_of_means_are_no_data(run):
    Path("d.csv").write_text("who,x,y\n,mm,kg\np,1,1\np,2,3\nq,1,2\nq,3,6\nmean,1.75,3\n")
    Path("terms.toml").write_text(
        '[[terms]]\ncolumn = "who"\n[[terms]]\ncolumn = "x"\nconstraints = [{type = "Straight"}]'
    )
    np.testing.assert_allclose(column(run("fit d.csv --y y --spec terms.toml"), "fit"), [1, 3, 2, 6])


def test_a_spoilt_number_is_no_label(run, frame):
    frame.assign(a=frame.a.astype(object).mask(frame.index == 4, "0.3x")).to_csv("t.csv", index=False)
    assert "line 6, column 'a': '0.3x' is not a number" in run(FIT).err


def test_flags_for_the_other_kind_of_model_are_refused(run):
    assert run(f"{FIT} --save m.json").code == run("fit wide.csv --x x --y a --increasing --save plain.json").code == 0
    for command, words in {
        f"{FIT} --x a": "--x is for curves in one x",
        f"{FIT} --band --interval": "does not go with --band",
        f"{FIT} --interval --sigma 1": "--sigma is for curves in one x",
        f"{FIT} --increasing": "not by a flag",
        "predict m.json --at 1": "--data FILE",
        "predict plain.json --data t.csv": "give --at",
        "predict m.json --data t.csv --output t.csv": "same file",
    }.items():
        assert (done := run(command)).code == 2 and words in done.err


@pytest.mark.filterwarnings("always:left out")
@pytest.mark.parametrize("gap", ["", "NA,7\n"])
def test_integers_beyond_floats_stay_apart(run, gap):
    times = [str(2**60 + step) for step in range(3)]
    Path("d.csv").write_text(f"t,y\n{times[0]},1\n{times[1]},5\n{times[2]},2\n{gap}")
    Path("terms.toml").write_text('[[terms]]\ncolumn = "t"\nbasis = "none"')
    for done in run("fit d.csv --y y --spec terms.toml --save m.json"), run("predict m.json --data d.csv"):
        np.testing.assert_allclose(column(done, "fit"), [1, 5, 2] + [np.nan] * bool(gap))
        assert [row[done.rows[0].index("t")] for row in done.rows[1:]] == times + ["NA"] * bool(gap)


@pytest.mark.filterwarnings("always:left out")
def test_only_a_null_is_a_missing_label_in_parquet(run):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"region": ["EU", "NA", "NA", None], "y": [1.0, 2, 4, 9]}).to_parquet("d.parquet")
    Path("terms.toml").write_text('[[terms]]\ncolumn = "region"')
    np.testing.assert_allclose(column(run("fit d.parquet --y y --spec terms.toml"), "fit"), [1, 3, 3, np.nan])


@pytest.mark.parametrize("missing", ["", "NA"])
def test_a_row_to_predict_keeps_its_place_without_its_numbers(run, missing):
    Path("d.csv").write_text("who,x,y\np,1,1\np,3,3\nq,1,2\nq,5,6\n")
    Path("terms.toml").write_text(
        '[[terms]]\ncolumn = "who"\n[[terms]]\ncolumn = "x"\nconstraints = [{type = "Straight"}]'
    )
    assert run("fit d.csv --y y --spec terms.toml --save m.json").code == 0
    for units in "", ",mm\n":
        Path("new.csv").write_text(f"who,x\n{units}p,{missing}\nq,2\nq,{missing}\np,2\nEnd of list,\n")
        np.testing.assert_allclose(column(run("predict m.json --data new.csv"), "fit"), [np.nan, 3, np.nan, 2])


MIXED = """
[[terms]]
column = "a"
constraints = { type = "Increasing" }

[[terms]]
column = "subject"
random = true
"""


@pytest.mark.parametrize(("spec", "flags"), [('offset = "b"\n' + MIXED, ""), (MIXED, "--offset b")])
def test_an_offset_and_a_random_term_are_fitted_saved_and_predicted(spec, flags, frame, run, rng):
    frame = frame.assign(subject=np.arange(100) % 7, y=rng.negative_binomial(2, 0.2, 100))
    frame.to_csv("t.csv", index=False)
    frame.assign(subject=50).to_csv("new.csv", index=False)
    Path("terms.toml").write_text(spec)
    terms = [sq.Term("a", sq.Increasing()), sq.Term("subject", random=True)]
    fit = sq.Additive(frame, y="y", terms=terms, loss=sq.NegativeBinomial(), weights="w", offset="b").solve()
    result = run(f"{FIT} {flags} --loss negativebinomial --save fit.json")
    np.testing.assert_allclose(column(result, "fit"), fit.fitted, rtol=1e-6)
    np.testing.assert_allclose(
        column(run("predict fit.json --data new.csv"), "fit"), fit.predict(frame.assign(subject=50)), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("flags", "spec", "stated"),
    [
        ("--loss gamma", None, {"loss": sq.Gamma()}),
        ("--loss negativebinomial:2.5", None, {"loss": sq.NegativeBinomial(2.5)}),
        ("--loss binomial:probit", None, {"loss": sq.Binomial("probit")}),
        ("", '[loss]\ntype = "NegativeBinomial"\ntheta = "auto"', {"loss": sq.NegativeBinomial()}),
        ("", '[penalty]\ntype = "TotalVariation"\nlam = 0.1\norder = 1', {"penalty": sq.TotalVariation(0.1, 1)}),
    ],
)
def test_curves_take_every_family_and_penalty(flags, spec, stated, frame, run):
    frame.to_csv("t.csv", index=False)
    if spec:
        Path("own.toml").write_text(spec)
    result = run(f"fit t.csv --x level --y a --convex {flags or '--spec own.toml'}")
    np.testing.assert_allclose(column(result, "fit"), sq.fit(frame.a, [sq.Convex()], x=frame.level, **stated).values[0])


def test_missing_values_keep_their_rows_and_a_compact_model_averages_unseen_labels(run):
    Path("t.csv").write_text("x,g,y\n1,a,1\n2,a,2.5\n3,b,5\n4,b,6.25\nNA,a,9\n,b,12\n2,,7\n3,a,3\n1,b,3\n")
    terms = '{ column = "x", missing = "level", basis = "none" }, { column = "g", missing = "level" }'
    Path("s.toml").write_text(f"terms = [{terms}]")
    Path("new.csv").write_text("x,g\nNA,a\n2,c\n")
    done = run("fit t.csv --y y --spec s.toml --save m.json --compact --summary effects.csv")
    terms = [sq.Term("x", basis=None, missing="level"), sq.Term("g", missing="level")]
    fit = sq.Additive(pd.read_csv("t.csv"), y="y", terms=terms).solve()
    assert "left out" not in done.err
    np.testing.assert_allclose([float(row[-1]) for row in done.rows[1:]], fit.fitted)
    np.testing.assert_allclose(pd.read_csv("effects.csv").estimate, fit.summary().to_frame().estimate, atol=1e-9)
    assert "pass --unseen average" in run("predict m.json --data new.csv").err
    assert "a compact fit has no observations" in run("predict m.json --data t.csv --interval").err
    rows = run("predict m.json --data new.csv --unseen average").rows[1:]
    np.testing.assert_allclose([float(row[-1]) for row in rows], fit.predict(pd.read_csv("new.csv"), unseen="average"))


def test_the_summary_of_terms_is_printed_and_written(run):
    Path("t.csv").write_text("g,y\na,1\na,3\nb,5\nb,7\n")
    Path("s.toml").write_text('terms = [{ column = "g" }]')
    done = run("fit t.csv --y y --spec s.toml --summary effects.csv")
    summary = sq.Additive(pd.read_csv("t.csv"), y="y", terms=[sq.Term("g")]).solve().summary()
    columns = ["estimate", "standard_error"]
    assert repr(summary) in done.err and done.rows[0] == ["y", "g", "fit"]
    np.testing.assert_allclose(pd.read_csv("effects.csv")[columns], summary.to_frame()[columns], atol=1e-9)


def test_a_term_has_its_own_scale_of_x(run):
    Path("t.csv").write_text("x,g,y\n1,a,0\n100,a,2\n1,b,1\n100,b,3\n")
    Path("new.csv").write_text("x,g\n10,a\n")
    spec = 'terms = [{{ column = "x", basis = "none", x_scale = "{}" }}, {{ column = "g" }}]'
    Path("s.toml").write_text(spec.format("log"))
    assert run("fit t.csv --y y --spec s.toml --save m.json").code == 0
    assert column(run("predict m.json --data new.csv"), "fit") == pytest.approx([1])
    for scale, message in ("logit", "line 3, column 'x': '100' is out of range"), ("ln", 'x_scale must be "linear" or'):
        Path("s.toml").write_text(spec.format(scale))
        assert message in run("fit t.csv --y y --spec s.toml").err
