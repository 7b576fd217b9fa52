import numpy as np
import pytest

import shapeqp as sq

Y = np.random.default_rng(0).normal(size=(3, 8))


@pytest.mark.parametrize(
    "spelling",
    [
        [sq.Increasing(), sq.Ordered()],
        [sq.Ordered(1, 2), sq.Increasing(2, 0), sq.Ordered(0, 1), sq.Increasing(1)],
        [sq.Chain(0, 1), sq.Chain(1, 2), sq.Chain(0, 2)],
        [sq.Chain(), sq.Chain(), sq.Ordered(0, 2, gap=-1, between=(2, 4))],
        [sq.Slope(lower=0), sq.Ordered()],
        [sq.Increasing(between=(0, 4)), sq.Increasing(between=(4, 99)), sq.Ordered()],
        [sq.Increasing(), sq.Ordered(between=(None, 3)), sq.Ordered(between=(4, None))],
        [sq.Unimodal(mode=7), sq.Ordered()],
        [sq.Chain(), sq.Unimodal(), sq.Bounded(lower=-np.inf)],
    ],
)
def test_every_spelling_of_a_chain_is_the_same_native_problem(spelling):
    fit = sq.fit(Y, spelling)
    assert fit.backend == "partition"
    np.testing.assert_allclose(fit.values, sq.fit(Y, [sq.Chain()]).values, rtol=0, atol=1e-15)


def test_separate_chains_may_run_in_opposite_directions():
    fit = sq.fit(Y, [sq.Chain(2, 0, increasing=False), sq.Increasing(1)], verify=True)
    assert fit.backend == "partition"


@pytest.mark.parametrize(
    ("constraints", "reason"),
    [
        ([sq.Increasing(), sq.Ordered(0, 1), sq.Ordered(0, 2)], "not part of one chain"),
        ([sq.Increasing(), sq.Ordered(between=(0, 6))], "not part of one chain"),
        ([sq.Chain(), sq.Ordered(0, 2, gap=0.5)], "gaps"),
        ([sq.Increasing(0, 1), sq.Decreasing(2), sq.Ordered()], "opposite directions"),
        ([sq.Increasing(between=(0, 3)), sq.Increasing(between=(4, 7))], "not monotone"),
        ([sq.Chain(), sq.Decreasing(0, between=(2, 3))], "not monotone"),
        ([sq.Chain(), sq.Ordered(2, 0)], "cyclic"),
        ([sq.Chain(), sq.Convex(1)], "Convex"),
    ],
)
def test_what_is_not_a_chain_is_declined_with_the_reason_and_the_alternatives(constraints, reason):
    with pytest.raises(sq.UnsupportedError, match=f"{reason}.*Use .*qp"):
        sq.fit(Y, constraints, backend="partition")
    assert sq.fit(Y, constraints, verify=True).verified
