import pickle

import matplotlib.figure
import numpy as np
import pytest

import shapeqp as sq
from shapeqp.estimators import ShapeRegressor

X = np.random.default_rng(0).uniform(1, 9, (2, 400))
Y = np.sqrt(X) + np.random.default_rng(1).normal(0, 0.4, X.shape)
ISOTONIC, SLOPING = ["linear", "step", "centred"], ["linear"]
FITS = {
    "chain": (ISOTONIC, lambda: sq.fit(Y[:, np.argsort(X[0])], [sq.Chain(), sq.Bounded(upper=4)], x=np.sort(X[0]))),
    "own x": (ISOTONIC, lambda: sq.fit(Y, [sq.Chain(), sq.Ordered(gap=0.3, between=(2, 5))], x=X, x_scale="log")),
    "array bound": (ISOTONIC, lambda: sq.fit(Y[0], [sq.Increasing(), sq.Bounded(lower=0, upper=X[0] / 2)], x=X[0])),
    "concave": (SLOPING, lambda: sq.fit(Y, [sq.Chain(), sq.Concave(), sq.Bounded(lower=0)], x=X)),
    "one point": (ISOTONIC, lambda: sq.fit([[2.0], [1.0]], [sq.Chain()])),
}


@pytest.mark.parametrize("name", FITS)
def test_a_compact_fit_reads_the_same_saved_or_pickled(name, tmp_path):
    kinds, fit = FITS[name][0], FITS[name][1]()
    compact, at, levels = fit.compact(), np.linspace(0.1, 15, 997), np.linspace(0, 4, 97)
    compact.save(tmp_path / "fit.json")
    assert compact.x.size <= 1 + fit.x.size / 2
    for small in compact, compact.compact(), sq.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(compact)):
        assert (small.objective, small.certificate, small.penalty) == (fit.objective, fit.certificate, fit.penalty)
        for kind in kinds:
            np.testing.assert_allclose(small.predict(at, kind, "extend"), fit.predict(at, kind, "extend"), 0, 1e-10)
            np.testing.assert_allclose(small[0].inverse(levels, kind), fit[0].inverse(levels, kind), 0, 1e-9)
        np.testing.assert_allclose(small[0].derivative(at), fit[0].derivative(at), 0, 1e-8)
    assert len(compact.plot(matplotlib.figure.Figure().add_subplot()).lines) >= len(fit)
    assert len(compact.to_frame()) == compact.values.size


def test_what_needs_the_observations_says_so():
    compact = FITS["concave"][1]().compact()
    for ask in (
        lambda: compact.data,
        lambda: compact.fitted,
        lambda: compact.residuals,
        lambda: compact[0].residuals,
        lambda: compact[0].blocks,
        lambda: compact.binding,
        compact.smooth,
        lambda: compact.to_frame(observations=True),
        lambda: compact.predict(2, "step"),
    ):
        with pytest.raises(sq.UnsupportedError, match="a compact fit has no"):
            ask()


def test_a_calibrator_from_100_000_binary_outcomes_pickles_to_under_20_kb(rng):
    x = rng.random((100_000, 1))
    y = rng.random(100_000) < x[:, 0]
    small, whole = (ShapeRegressor(keep_data=keep).fit(x, y) for keep in (False, True))
    assert len(pickle.dumps(small)) < 20_000
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(small)).predict(x / 1.1), whole.predict(x / 1.1))
