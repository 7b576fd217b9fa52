"""What format 2 adds: splines, links, the log scale and compact fits."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._io.saved import envelope

SAVED, DOSES = Path(__file__).with_name("version_2.json"), np.array([0.5, 1.0, 3.0, 20.0, 500.0])


def fitted():
    y = {"old": [0, 0.1, 0.4, 0.3, 0.8], "new": [0.1, 0.3, 0.3, 0.9, 1]}
    data = sq.Data(y, [1, 3, 10, 30, 100], np.full(5, 10), x_scale="log")
    return sq.fit(data, [sq.Chain(), sq.Bounded(upper=0.9)], loss=sq.Binomial(), basis=sq.Spline(2, lam=0.5))


def readings(fit):
    curve = fit["new"]
    return np.r_[curve.predict(DOSES, outside="extend"), curve.derivative(DOSES), curve.inverse(0.5), fit.objective]


def test_a_spline_reads_the_same_saved_pickled_and_compact(tmp_path):
    fit = fitted()
    for kept in fit, fit.compact():
        kept.save(tmp_path / "fit.json")
        for again in sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(kept)):
            np.testing.assert_array_equal(readings(again), readings(fit))
            assert repr(again) == repr(kept)


def test_a_file_of_version_2_keeps_opening():
    np.testing.assert_allclose(readings(loaded := sq.load(SAVED)), readings(fitted()), atol=1e-7)
    np.testing.assert_allclose(loaded.residuals["old"], fitted().residuals["old"], atol=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        {"spline": None},
        {"spline": {"degree": 9, "breaks": [0, np.log(100)]}},
        {"spline": {"degree": 3, "breaks": [0, np.log(100)]}},
        {"spline": {"degree": 3, "breaks": [0, 2, 1, np.log(100)]}},
        {"spline": {"degree": 3, "breaks": [0, 1, 2, 3]}},
        {"x_scale": "linear"},
        {"link": "cauchit"},
        {"compact": {"steps": True, "centred": None}},
    ],
    ids=range(8),
)
def test_members_that_do_not_fit_together_are_refused(change, tmp_path):
    (tmp_path / "fit.json").write_bytes(envelope.seal(envelope.unseal(SAVED.read_bytes(), "") | change, ""))
    with pytest.raises(sq.DataError, match="not a valid saved fit"):
        sq.load(tmp_path / "fit.json")
