"""Past a limit, the refusal comes before the allocation."""

import subprocess
import sys

import numpy as np
import pytest

import shapeqp as sq

# Each call runs in a fork, under a cap on top of what the interpreter has mapped already.
CAPPED = """
import os, re, resource, sys, numpy as np, scipy.sparse, shapeqp as sq
OWN = sq.Data(np.zeros((1000, 300)), np.arange(3e5).reshape(1000, -1))
for call in sys.argv[1:]:
    if not os.fork():
        mapped = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
        resource.setrlimit(resource.RLIMIT_AS, (mapped + 300_000_000,) * 2)
        try:
            eval(call)
        except sq.ShapeQPError as error:
            print(type(error).__name__, error, flush=True)
        os._exit(0)
    os.wait()
    print("\\0", flush=True)
"""
REFUSALS = [
    ("sq.Problem(OWN, [sq.Ordered()])", "300,000,000 cells"),
    ("sq.Problem(OWN, [sq.Chain(), sq.Bounded(lower=np.zeros(300))])", "give Bounded a number or a function"),
    ("sq.fit(OWN, [sq.Chain()], backend='qp')", "300,000,000 cells"),
    ("sq.Problem(OWN, [sq.Chain()]).check(np.broadcast_to(0.0, (1000, 300_000)))", "300,000,000 cells"),
    ("sq.fit(np.broadcast_to(0.0, (10**5, 10**5)), [sq.Chain()])", "above the limit of 100,000,000"),
    ("sq.fit(dict.fromkeys(range(10**4), np.zeros(10**5)), [sq.Chain()])", "above the limit of 100,000,000"),
    ("sq.fit(np.zeros((3, 10**6)), [sq.Convex()], backend='qp')", "above the limit of 5,000,000"),
    ("sq.fit(np.zeros((3, 10**6)), [sq.Convex()], backend='osqp')", "above the limit of 5,000,000"),
    ("sq.Problem(sq.Data(np.zeros((3, 10**6))), [sq.Convex()]).to_qp()", "above the limit of 5,000,000"),
    (
        "sq.fit(np.zeros((3, 10**5)), [sq.Convex()], weights=np.geomspace(1, 1e9, 10**5))",
        "runs only on request: pass backend='qp'",
    ),
    ("sq.fit(np.zeros(10**5), penalty=sq.Roughness('cv'))", "round x, or give lam"),
    ("sq.fit(np.zeros((2, 10**4)), [sq.Unimodal(), sq.Ordered()])", "give Unimodal a mode"),
]


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap reads /proc")
def test_oversize_problems_are_refused_under_a_memory_cap():
    command = [sys.executable, "-c", CAPPED, *(call for call, _ in REFUSALS)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    said = zip(REFUSALS, done.stdout.split("\0")[:-1], strict=True)
    assert [(call, text) for (call, refusal), text in said if refusal not in text] == [], done.stderr


def test_a_comparison_leaves_out_general_solves_that_nobody_asked_for():
    comparison = sq.Problem(sq.Data(np.arange(600_000)), [sq.Increasing()]).compare(["pava"])
    assert comparison.reference == "pava" and "only on request" in comparison.declined["qp"]
