"""Reading, drawing, saving and sending an additive fit."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import shapeqp as sq
from shapeqp import Term
from shapeqp._io.saved import envelope
from tests.support.additive import table

pytestmark = pytest.mark.filterwarnings("ignore:the residuals of curve")  # the models of one term leave much out

FRAME, MEAN = table(np.random.default_rng(0), 150)
FRAME = FRAME.assign(
    y=np.random.default_rng(1).normal(MEAN, 0.2),
    count=np.random.default_rng(2).poisson(np.exp(MEAN)),
    day=pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(150) % 37, "D"),
)
TERMS = [
    Term("a", [sq.Concave(), sq.Ordered("p", "q")], by="group"),
    Term("b", [sq.Straight()]),
    Term("level", [sq.Decreasing()], basis=None),
    Term("grade", [sq.Increasing()]),
    Term(("u", "v"), [sq.Increasing()]),
    Term("day", basis=sq.Spline(["2026-01-20"], 2, lam=3)),
]


class Rising(sq.Constraint):
    def rows(self, grid):
        return sq.Increasing()


MODELS = {
    "every term": {"y": "y", "terms": TERMS, "weights": "w"},
    "counts": {"y": "count", "terms": TERMS[:2], "loss": sq.Poisson()},
    "one chain": {"y": "count", "terms": Term("a", sq.Chain(), by="group", basis=None), "loss": sq.Poisson()},
    "one spline": {"y": "count", "terms": Term("a"), "loss": sq.Poisson()},
    "one line": {"y": "count", "terms": TERMS[1], "loss": sq.Poisson()},
    "labels by group": {"y": "y", "terms": [Term("label", by="group"), Term("b", Rising())], "loss": sq.Huber(1)},
    "isotonic": {"y": "y", "terms": Term(("a", "day", "grade"), sq.Increasing(), basis=None)},
}


@pytest.fixture(scope="module")
def fit():
    return sq.Additive(FRAME, **MODELS["every term"]).solve()


def test_the_terms_add_up_to_the_fit(fit):
    curves = fit["a"].predict(FRAME.a)
    own = np.choose(pd.Categorical(FRAME.group).codes, list(curves.values()))
    others = [fit[name].predict(FRAME[name]) for name in ("b", "level", "grade", "day")]
    np.testing.assert_allclose(fit.constant + own + sum(others) + fit["u", "v"].predict(FRAME), fit.fitted, atol=1e-12)
    np.testing.assert_array_equal(fit["u", "v"].predict(FRAME.u, FRAME.v), fit["u", "v"].fitted)
    np.testing.assert_array_equal(fit["a"]["q"].residuals, fit.residuals[FRAME.group == "q"])
    assert list(fit) == [term.column for term in TERMS]
    with pytest.raises(KeyError, match="no term 'u'"):
        fit["u"]


def test_a_term_reads_like_a_curve(fit):
    line = fit["b"]
    assert line.derivative(0.5) == pytest.approx(line.slope) and line.inverse(line.predict(0.3)) == pytest.approx(0.3)
    assert fit["a"]["p"].to_scipy()(0.4) == pytest.approx(fit["a"]["p"].predict(0.4))
    assert fit["grade"].x == ("low", "mid", "high", "top") and fit["grade"]["top"] == fit["grade"].values.max()
    assert not hasattr(fit["level"], "slope")
    rise = np.diff(fit.predict(FRAME.iloc[[0, 0]].assign(b=[2, 12]), outside="extend"))
    assert rise == pytest.approx(10 * line.slope)


def test_the_summary_has_a_row_for_each_term(fit):
    rows = repr(fit).splitlines()[2:8]
    assert [row.split("  ")[1] for row in rows] == ["a by group", "b", "level", "grade", "u, v", "day"]
    assert f"slope {fit['b'].slope:.4g} ± {fit['b'].standard_error:.2g}" in rows[1] and "lam 3 " in rows[5]


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_or_pickled_fit_is_whole(name, tmp_path):
    with pytest.warns(UserWarning, match="left out 1 row"):
        fit = sq.Additive(FRAME.assign(**{c: FRAME[c].mask(FRAME.index == 4) for c in "ab"}), **MODELS[name]).solve()
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 2
    for again in sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit)):
        assert repr(again) == repr(fit) and again.certificate == fit.certificate
        np.testing.assert_array_equal(again.residuals, fit.residuals)
        np.testing.assert_array_equal(again.predict(FRAME.assign(a=FRAME.u)), fit.predict(FRAME.assign(a=FRAME.u)))
        if name != "isotonic":
            np.testing.assert_allclose(again.interval(FRAME).upper, fit.interval(FRAME).upper, rtol=1e-9)
        again.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_bytes() == (tmp_path / "fit.json").read_bytes()


def test_the_sample_file_keeps_its_meaning():
    """It holds y = 2a + b² + 1 for the label "q", without noise."""
    fit = sq.load(Path(__file__).parents[2] / "io/saved/version_2_additive.json")
    np.testing.assert_allclose(fit.predict({"a": [0.5, 1.5], "b": 2.5, "label": ["p", "q"]}), [7.25, 10.25])


def members(node, path=()):
    items = node.items() if isinstance(node, dict) else enumerate(node[:2]) if isinstance(node, list) else ()
    for key, value in items:
        yield node, key
        yield from members(value, (*path, key))


@pytest.mark.parametrize("name", ["labels by group", "isotonic", "every term"])
def test_a_member_of_the_wrong_kind_is_refused_or_harmless(name, tmp_path):
    frame, path = FRAME[:70], tmp_path / "fit.json"
    sq.Additive(frame, **MODELS[name]).solve().save(path)
    content, refused = envelope.unseal(path.read_bytes(), "it"), 0
    for count, (node, key) in enumerate(list(members(content))):
        right = node[key]
        for node[key] in [None, [], "nan", -1, 99][count % 2 :: 2]:
            path.write_bytes(envelope.seal(content, "it"))
            try:
                sq.load(path).predict(frame)
            except sq.DataError:
                refused += 1
        node[key] = right
    assert refused > count


@pytest.mark.parametrize("name", MODELS)
def test_the_picture_has_a_named_panel_for_each_term(name):
    fit, figure = sq.Additive(FRAME, **MODELS[name]).solve(), Figure()
    axes = fit.plot(figure.subplots(1, len(fit)))
    figure.draw_without_rendering()
    for ax, term in zip(axes, fit.terms, strict=True):
        kinds, is_surface = {artist.get_gid() for artist in ax.get_children()}, isinstance(term.column, tuple)
        assert ax.get_xlabel() == (term.column[0] if is_surface else term.column)
        assert kinds >= ({"surface"} if is_surface else {"curve", "band"})
    assert len({ax.get_ylim() for ax in axes if "effect" in ax.get_ylabel()}) <= 1


def test_the_dots_are_partial_residuals(fit):
    dots = next(line for line in fit.plot(Figure().subplots(2, 3))[1].lines if line.get_gid() == "data")
    np.testing.assert_allclose(dots.get_xydata(), np.c_[FRAME.b, fit["b"].fitted + fit.residuals])


def test_many_models_are_fitted_on_threads_and_in_other_processes(fit):
    models = [sq.Additive(FRAME, **MODELS["every term"]), sq.Additive(FRAME.assign(u=FRAME.b), y="y", terms=TERMS)]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for good, bad in sq.fit_many(models), sq.fit_many(models, pool):
            np.testing.assert_allclose(good.fitted, fit.fitted, atol=1e-9)
            assert isinstance(bad, sq.DataError) and "told apart" in str(bad)


def test_a_lone_surface_is_drawn_in_the_units_of_y():
    fit = sq.Additive(FRAME.assign(y=FRAME.y + 100), y="y", terms=TERMS[4]).solve()
    (ax,) = fit.plot(Figure().subplots())
    corner = fit.predict({"u": FRAME.u.max(), "v": FRAME.v.max()})
    assert ax.collections[0].get_array().max() == pytest.approx(corner[0]) and ax.figure.axes[1].get_ylabel() == "y"


def test_panels_have_a_rug_and_a_place_for_missing_values_and_their_ticks_do_not_overlap():
    frame = FRAME.assign(a=FRAME.a.mask(FRAME.index < 20) * 4e5, b=60 + 30 * FRAME.b, label=FRAME.label * 9)
    terms = [Term("a", missing="level"), Term("b", x_scale="log"), Term("day"), Term("label")]
    fit = sq.Additive(frame, y="y", terms=terms).solve()
    axes = fit.plot((figure := Figure((10, 3), layout="constrained")).subplots(1, 4))
    figure.draw_without_rendering()
    rug = next(each for each in axes[0].collections if each.get_gid() == "rug")
    np.testing.assert_array_equal([line[0, 0] for line in rug.get_segments()], np.sort(frame.a.dropna()))
    assert axes[0].child_axes[0].lines[0].get_ydata() == fit["a"].predict(np.nan)
    for ax in axes:
        low, high = ax.get_xlim()
        shown = [each for each in ax.get_xticklabels(which="both") if low <= each.get_position()[0] <= high]
        boxes = [each.get_window_extent() for each in shown if each.get_text()]
        assert len(boxes) > 1 and (shown[0].get_rotation() or all(box.count_overlaps(boxes) == 1 for box in boxes))
