"""Whole fits against models that share no code with the compiler."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import shapeqp as sq
from tests.support import generators, oracle
from tests.support.seeds import seeds


def solve_or_prove_infeasible(spec, backend="auto"):
    try:
        return spec.problem().solve(backend)
    except sq.InfeasibleError as error:
        assert oracle.minimum(oracle.model(spec)[0]) == np.inf
        assert set(error.constraints) <= set(spec.constraints)
        pins = [c for c in spec.constraints if isinstance(c, sq.Through)]  # they shape the grid
        assert oracle.minimum(oracle.model(replace(spec, constraints=[*error.constraints, *pins]))[0]) == np.inf
        return None


@pytest.mark.parametrize("seed", seeds(150, 50))
def test_any_mix_of_constraints_and_losses_is_optimal(seed):
    spec = generators.mixed_problem(seed, most=10)
    if fit := solve_or_prove_infeasible(spec):
        oracle.assert_optimal(spec, fit)


@pytest.mark.parametrize("seed", seeds(60, 24))
def test_chains_stay_native_and_are_optimal_under_every_loss(seed):
    spec = generators.chain_problem(seed, losses=True)
    if fit := solve_or_prove_infeasible(spec):
        assert fit.backend in ("pava", "partition")
        oracle.assert_optimal(spec, fit)


@pytest.mark.parametrize("seed", seeds(40, [*range(8), *range(24, 32)]))
def test_free_peaks_reach_the_best_of_all_modes(seed):
    rng = np.random.default_rng(seed)
    spec = generators.random_data(rng, 1 + seed % 2, most=9 if seed % 2 == 0 else 4)
    others = [[], [sq.Bounded(lower=0.1, upper=0.9)], [sq.Ordered()], [sq.Slope(lower=-2, upper=1)]][seed // 2 % 4]
    spec.loss = sq.Squared() if seed < 24 else generators.random_loss(rng, spec)
    fit = spec.problem(constraints=[sq.Unimodal(), *others]).solve()
    choices = itertools.product(*([sq.Unimodal(name, mode=x) for x in fit.x] for name in spec.y))
    best = min(oracle.minimum(oracle.model(replace(spec, constraints=[*modes, *others]))[0]) for modes in choices)
    assert fit.objective == pytest.approx(best, rel=1e-6, abs=1e-7)
    for curve in fit.values:
        top = curve.argmax()
        assert np.all(np.diff(curve[: top + 1]) >= -1e-12) and np.all(np.diff(curve[top:]) <= 1e-12)
