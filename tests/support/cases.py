"""The problems with known answers in ../shared, which tests skip where it is absent."""

import json
from pathlib import Path

import numpy as np
import pytest

import shapeqp as sq

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
CASE_NAMES = sorted(path.stem for path in (SHARED / "cases").glob("*.json"))


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def load_case(name):
    """The problem and what is expected of it."""
    case = json.loads(shared_file(f"cases/{name}.json").read_text())
    curves = case["curves"]
    data = sq.Data(
        {name: np.array(curve["y"], float) for name, curve in curves.items()},
        x={name: curve["x"] for name, curve in curves.items()},
        weights={name: curve["weights"] or np.ones(len(curve["y"])) for name, curve in curves.items()},
    )
    loss = case.get("loss", {"type": "Squared", "args": {}})
    loss = _build(loss) if "type" in loss else {name: _build(entry) for name, entry in loss.items()}
    return sq.Problem(data, [_build(entry) for entry in case["constraints"]], loss), case["expect"]


def _build(entry):
    return getattr(sq, entry["type"])(*entry.get("curves", ()), **entry["args"])
