"""The proofs for splines and for counts take no witness on trust."""

from dataclasses import replace

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._certificate.judge import certify
from shapeqp._solving.pipeline import optimum_of


def form_of(constraints, loss, lam=1e-3, shift=0.0):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 40)
    y = (rng.poisson(20 + 15 * np.sin(5 * x), (2, 40)) + shift * (x > 0.9)) / 20
    return sq.Problem(sq.Data(y, x), constraints, loss, basis=sq.Spline(5, lam=lam))._form


@pytest.mark.parametrize(
    "loss", [sq.Squared(), sq.Absolute(), sq.Huber(0.1), sq.Expectile(0.8), sq.Poisson()], ids=repr
)
def test_the_optimum_of_a_problem_nearby_is_refused(loss):
    form = form_of([sq.Chain(increasing=False)], loss)
    own = optimum_of(form)
    assert certify(form, own.values, 1e-9, own)
    assert not certify(form, own.values + 1e-7, 1e-9, own)
    for other in (
        form_of([sq.Chain(increasing=False)], loss, lam=1.01e-3),
        form_of([sq.Chain(increasing=False)], loss, shift=3),
        form_of([sq.Decreasing(), sq.Ordered(gap=0.01)], loss),
        form_of([sq.Decreasing()], loss),
    ):
        witness = optimum_of(other)
        assert not certify(form, witness.values, 1e-9, witness)


def test_multipliers_of_the_wrong_sign_or_size_prove_nothing():
    rising, form = optimum_of(form_of([sq.Increasing()], sq.Squared())), form_of([sq.Decreasing()], sq.Squared())
    assert not certify(form, rising.values, 1e-9, rising)
    own = optimum_of(form)
    for block in range(len(own.duals)):
        for factor in -1, 0, 1.001, 1e20, np.nan:
            duals = [each * (factor if at == block else 1) for at, each in enumerate(own.duals)]
            assert not certify(form, own.values, 1e-9, replace(own, duals=duals))


def test_steep_counts_are_judged_by_their_means_and_no_more_leniently():
    def steep(lam, flipped):
        rng, x = np.random.default_rng(0), np.linspace(-1, 9, 600)
        y = (20 * x + rng.logistic(size=600) > 0) ^ (np.arange(600) == flipped)
        return sq.Problem(sq.Data(y, x), [sq.Increasing()], sq.Binomial(), basis=sq.Spline(9, lam=lam))._form

    own = optimum_of(form := steep(1e-2, None))
    assert own.values.max() > 100 and certify(form, own.values, 1e-9, own)
    assert not certify(form, own.values + 1e-7, 1e-9, own)
    for other in steep(1.001e-2, None), steep(1e-2, 599), steep(1e-2, 0):
        witness = optimum_of(other)
        assert not certify(form, witness.values, 1e-9, witness)
