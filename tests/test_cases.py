import numpy as np
import pytest

import shapeqp as sq
from tests.support.cases import CASE_NAMES, load_case

INEXACT = {"dykstra": 1e-6, "osqp": 1e-6, "subgradient": 1e-3}


def must_accept(backend, name, problem):
    whole = name.startswith("chain-") and problem._form.data.complete
    return {
        "auto": True,
        "qp": name != "shape-unimodal",
        "osqp": name != "shape-unimodal",
        "partition": name.startswith("chain-") or (name.endswith("-chain") and not name.startswith("shape-")),
        "dykstra": whole or name.startswith("order-"),
        "subgradient": whole and len(problem.data.names) == 2,
    }.get(backend, False)


@pytest.mark.parametrize("backend", ["auto", *sq.available_backends()])
@pytest.mark.parametrize("name", CASE_NAMES or ["absent"])
def test_a_backend_gives_the_known_answer_or_declines(name, backend):
    problem, expect = load_case(name)
    if "declines" in problem.explain().reasons.get(backend, ""):
        assert not must_accept(backend, name, problem)
        with pytest.raises(sq.UnsupportedError, match="declines: "):
            problem.solve(backend)
        return
    if "error" in expect:
        with pytest.raises(getattr(sq, expect["error"])):
            problem.solve(backend)
        return
    fit = problem.solve(backend)
    assert fit.certificate.ok
    atol = max(expect["atol"], INEXACT.get(backend, 0) * problem._form.unit)
    for curve, known in (expect.get("fitted") or {}).items():
        known = np.array(known, float)
        np.testing.assert_allclose(fit[curve].fitted[~np.isnan(known)], known[~np.isnan(known)], rtol=0, atol=atol)
    assert fit.objective == pytest.approx(expect["objective"], rel=INEXACT.get(backend, 1e-6), abs=0)


def test_the_papers_data_give_the_published_figures(paper_problem):
    fit = paper_problem.solve(verify=True)
    assert (fit.backend, fit.verified) == ("partition", True)
    assert fit.objective == pytest.approx(924.5350224074, abs=1e-9)
    assert fit["slow"].values[0] == pytest.approx(0.3205765, abs=1e-9)
    assert fit["fast"].values[-1] == pytest.approx(25.0089083333, abs=1e-9)
    assert [binding.x.size for binding in fit.binding if binding.kind == "touching"] == [54]
    assert fit.smooth().bandwidth == pytest.approx(0.023, abs=5e-4)
