import math

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._backends.run import Step
from shapeqp._results.comparison import Comparison
from shapeqp._solving.comparison import ComparisonRow

# Older matplotlib calls pyparsing by names that it has since deprecated.
pytestmark = pytest.mark.filterwarnings("error", "ignore::pyparsing.PyparsingDeprecationWarning")


def test_every_backend_ends_at_its_time(draw):
    comparison = sq.Problem(sq.Data(np.random.default_rng(0).normal(size=(2, 30))), [sq.Chain()]).compare()
    ends = [(line.get_label(), line.get_xdata()[-1]) for line in draw(comparison).lines]
    assert ends == [(row.backend, row.seconds) for row in comparison]


def test_exact_unproven_and_failed_backends_all_show(draw):
    history = Step(1, 0.1, 1.0, 0.0, math.inf), Step(2, 0.2, 1.0, 1e-2, 1e-3)
    rows = (
        ComparisonRow("exact", "ok", 0.01, violation=0.0, gap=0.0),
        ComparisonRow("slow", "uncertified", 0.3, violation=0.0, gap=1e-3, history=history),
        ComparisonRow("broken", "failed", 0.1),
    )
    ax = draw(Comparison(rows, {}, "exact"))
    ticks = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    assert [line.get_ydata().tolist() for line in ax.lines] == [[ticks["exact"]], [ticks["unproven"], 1e-2, 1e-3], []]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "exact",
        "slow (uncertified)",
        "broken (failed)",
    ]


def test_a_comparison_in_which_all_failed_still_draws(draw):
    ax = draw(Comparison((ComparisonRow("qp", "failed", 0.1),), {}, None))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["qp (failed)"]
