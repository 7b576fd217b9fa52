"""Whatever a solver returns, the gap is at least its error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shapeqp as sq
from shapeqp._backends.distribution.censored import pool_survival
from shapeqp._backends.distribution.sweep import sweep
from shapeqp._basis.block_table import Blocks, BlockTable
from shapeqp._canonical.distribution.risk_sets import RiskSets
from shapeqp._certificate.distribution import certify_blocks, certify_survival
from shapeqp._solving import distribution
from tests.support.distributions import samples, simulate


@given(samples(80), st.sampled_from([1e-6, 0.01, 0.1, 1.0]))
def test_a_sweep_that_misses_cuts_has_a_gap_as_large_as_its_error(data, tie):
    sample = sq.Distribution(**data)._sample
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("shapeqp._backends.distribution.sweep.TIE", tie)
        careless = sweep(sample)
    assert certify_blocks(sample, careless, 1e-9).gap >= np.abs(careless.whole() - sweep(sample).whole()).max()


@pytest.mark.parametrize("seed", range(4))
def test_no_block_can_be_changed_or_dropped_unnoticed(seed):
    sample = sq.Distribution(**simulate(seed, 30, y_levels=[None, 5][seed % 2], weights=seed))._sample
    right = sweep(sample)
    for block in range(right.blocks.starts.size):
        spoilt = [Blocks(*(np.delete(part, block) for part in right.blocks))]
        for part, change in (0, 1), (0, -1), (1, 1), (1, -1), (2, 1), (2, -1), (3, 1e-7), (3, -1e-7), (3, np.nan):
            spoilt.append(Blocks(*(each.copy() for each in right.blocks)))
            spoilt[-1][part][block] += change
        for blocks in spoilt:
            table = BlockTable(blocks, sample.thresholds, sample.axis.size)
            assert not certify_blocks(sample, table, 1e-9) or np.array_equal(table.whole(), right.whole())


@given(samples(40, (0.3, 0.7), (None, 1)), st.integers(0, 99))
def test_survival_of_other_data_or_with_other_multipliers_has_a_gap_as_large_as_its_error(data, seed):
    data["x"] = data["x"].round(1)
    rng, risk = np.random.default_rng(seed), RiskSets.of(sq.Distribution(**data)._sample)
    cdf, survivors = pool_survival(risk)
    least, most = risk.extremes(cdf, survivors, risk.odds(survivors)[0])
    other = RiskSets.of(sq.Distribution(**data | {"weights": rng.uniform(0.9, 1.1, data["y"].size)})._sample)
    pooled = RiskSets(*(table.sum(axis=0, keepdims=True) for table in (risk.events, risk.at_risk)))
    flat = np.tile(pool_survival(pooled)[0], (len(cdf), 1))
    shifted = np.maximum(survivors + 1e-3 * rng.normal(), 0)
    for values, witness in pool_survival(other), (flat, survivors), (1 / (1 + risk.odds(shifted)[0]), shifted):
        verdict = certify_survival(risk, values, witness, risk.odds(witness)[0], 1e-9)
        assert verdict.gap + len(cdf) * verdict.violation + 1e-12 >= np.maximum(least - values, values - most).max()


def test_a_broken_solver_ends_in_an_error(monkeypatch):
    monkeypatch.setattr("shapeqp._backends.distribution.sweep.TIE", 0.2)
    monkeypatch.setattr("shapeqp._backends.distribution.censored._MOST_STEPS", 1)
    for censoring in 0.0, 0.5:
        with pytest.raises(sq.ConvergenceError, match="NOT certified"):
            sq.Distribution(**simulate(0, 200, "flat", 20, censoring=censoring)).solve()


@pytest.mark.parametrize("censoring", [0.0, 0.5])
def test_verifying_does_not_rest_on_the_certificate(monkeypatch, censoring):
    for proof in "certify_blocks", "certify_survival":
        monkeypatch.setattr(distribution, proof, lambda *_: sq.Certificate(True, 0.0, 0.0, 1e-9))
    monkeypatch.setattr("shapeqp._backends.distribution.sweep.TIE", 0.2)
    monkeypatch.setattr("shapeqp._backends.distribution.censored._MOST_STEPS", 1)
    with pytest.raises(sq.ConvergenceError, match="disagrees with the reference"):
        sq.Distribution(**simulate(0, 60, "flat", 6, censoring=censoring)).solve(verify=True)
