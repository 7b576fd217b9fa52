"""An additive fit without its observations."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import shapeqp as sq
from shapeqp import Term
from tests.support.additive import table

FRAME, MEAN = table(np.random.default_rng(0), 300)
FRAME = FRAME.assign(
    y=np.random.default_rng(1).normal(MEAN, 0.2),
    count=np.random.default_rng(2).poisson(np.exp(MEAN)),
    day=pd.Timestamp("2026-01-01") + pd.to_timedelta(np.arange(300) % 37, "D"),
    gappy=FRAME.b.mask(FRAME.index % 7 == 0),
    batch=np.arange(300) % 11,
)
NEW = FRAME.assign(a=3 * FRAME.u - 1, b=2 * FRAME.v - 0.5, u=2 * FRAME.a - 0.5, level=FRAME.b, batch=FRAME.index % 13)
SMOOTH = [
    Term("a", [sq.Increasing(between=(0.2, 0.4)), sq.Ordered("p", "q")], by="group"),
    Term("gappy", sq.Straight(), missing="level"),
    Term(("u", "v"), sq.Increasing()),
    Term("grade", sq.Increasing()),
    Term("batch", by="label", random=True),
]
MODELS = {
    "smooth terms": {"y": "y", "terms": SMOOTH, "weights": "w"},
    "an offset": {"y": "count", "terms": [Term("day"), Term("label", by="group")], "loss": sq.Poisson(), "offset": "b"},
    "broken lines": {
        "y": "y",
        "terms": [Term("level", sq.Convex(), basis=None), Term("b", sq.Increasing(), basis=None)],
    },
    "one chain": {"y": "count", "terms": Term("a", sq.Chain(), by="group", basis=None), "loss": sq.Poisson()},
    "a period": {"y": "y", "terms": [Term("a", sq.Periodic(period=1.5)), Term("b")], "subject": "batch"},
    "isotonic": {"y": "y", "terms": Term(("a", "b"), [sq.Decreasing("a"), sq.Increasing("b")], basis=None)},
    "isotonic in three": {"y": "y", "terms": Term(("u", "day", "grade"), sq.Increasing(), basis=None)},
}


@pytest.fixture(scope="module")
def fits():
    return {name: sq.Additive(FRAME, **model).solve() for name, model in MODELS.items()}


@pytest.mark.parametrize("name", MODELS)
def test_it_predicts_the_same_also_from_a_file_or_a_pickle(name, fits, tmp_path):
    fit = fits[name]
    (small := fit.compact()).save(tmp_path / "fit.json")
    for again in small, sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(small)):
        for outside in "clip", "extend", "nan":
            for rows in FRAME, NEW:
                np.testing.assert_allclose(again.predict(rows, outside), fit.predict(rows, outside), atol=1e-8)
        assert repr(again) == repr(small) and repr(again).startswith("Compact") and again.compact() is again
        again.save(tmp_path / "again.json")
        assert (tmp_path / "again.json").read_bytes() == (tmp_path / "fit.json").read_bytes()
    assert len(small.plot(Figure().subplots(1, len(fit)))) == len(fit)


def test_of_a_smooth_term_s_column_only_the_ends_are_kept(fits, tmp_path):
    (small := fits["smooth terms"].compact()).save(tmp_path / "fit.json")
    text, pickled = (tmp_path / "fit.json").read_text(), pickle.dumps(small)
    for name, most in {"y": 0, "a": 6, "gappy": 2, "u": 2, "v": 2}.items():
        values = FRAME[name].dropna().to_numpy()
        assert sum(repr(float(value)) in text for value in values) <= most
        assert sum(value.tobytes() in pickled for value in values) <= most


def test_its_terms_can_be_read(fits):
    fit, small = fits["smooth terms"], fits["smooth terms"].compact()
    assert small["gappy"].slope == fit["gappy"].slope and small["gappy"].predict(None) == fit["gappy"].predict(None)
    assert small["a"]["q"].derivative(0.3) == fit["a"]["q"].derivative(0.3)
    for name in "grade", "batch":
        np.testing.assert_array_equal(small[name].values, fit[name].values)


@pytest.mark.parametrize(
    "asked",
    [
        "fit.fitted",
        "fit.residuals",
        "fit.summary()",
        "fit.interval()",
        "fit.band(FRAME)",
        "fit['a'].interval(0.5)",
        "fit['a']['p'].residuals",
        "fit['a']['p'].fitted",
        "fit['gappy'].standard_error",
        "fit['grade'].interval()",
        "fit['grade'].estimate(sq.curve('top') - sq.curve('low'))",
        "fit['u', 'v'].interval()",
        "fit['batch'].fitted",
    ],
)
def test_what_needs_observations_is_refused(asked, fits):
    with pytest.raises(sq.UnsupportedError, match="a compact fit has no"):
        eval(asked, {"fit": fits["smooth terms"].compact(), "FRAME": FRAME, "sq": sq})
