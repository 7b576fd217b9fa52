import datetime
import random
import re

import numpy as np
import pytest

import shapeqp as sq
from shapeqp._io.spec import reader as spec
from shapeqp._io.spec.reader import read_spec

NAMES = ["slow", "275"]
STATED = {
    'type = "increasing"': sq.Increasing(),
    'type = "Constant", between = [0, 1]': sq.Constant(between=(0, 1)),
    'type = "Straight"': sq.Straight(),
    'type = "Equal"': sq.Equal(),
    'type = "SShaped", inflection = 0.5, increasing = false': sq.SShaped(inflection=0.5, increasing=False),
    'type = "Decreasing", curves = [275.0], between = [1, inf]': sq.Decreasing("275", between=(1, np.inf)),
    'type = "Bounded", curves = "Slow", lower = 0, upper = [1, 2, 3]': sq.Bounded("slow", lower=0, upper=[1, 2, 3]),
    'type = "Ordered", curves = [275, "slow"], gap = 0.5': sq.Ordered("275", "slow", gap=0.5),
    'type = "Chain", increasing = false': sq.Chain(increasing=False),
    'type = "Convex"': sq.Convex(),
    'type = "Concave", between = [0, 2]': sq.Concave(between=(0, 2)),
    'type = "Slope", lower = -1, upper = 2': sq.Slope(lower=-1, upper=2),
    'type = "Through", x = 2026-01-31, y = 1': sq.Through(x=datetime.date(2026, 1, 31), y=1),
    'type = "Unimodal", mode = 1': sq.Unimodal(mode=1),
    'type = "Periodic", period = 24': sq.Periodic(period=24),
    'type = "PartialOrder", edges = [[0, 2], [1, 2]]': sq.PartialOrder(edges=[(0, 2), (1, 2)]),
    'type = "Linear", coefficients = { 275 = [[1, 1, 1]] }, upper = 3': sq.Linear({"275": [[1, 1, 1]]}, upper=3),
}
LOSSES = {
    'type = "Squared"': sq.Squared(),
    'type = "Absolute"': sq.Absolute(),
    'type = "Quantile", tau = 0.9': sq.Quantile(0.9),
    'type = "Expectile", tau = 0.2': sq.Expectile(0.2),
    'type = "Huber", delta = 2': sq.Huber(2),
    'type = "Binomial"': sq.Binomial(),
    'type = "Poisson", link = "identity"': sq.Poisson("identity"),
    'type = "Binomial", link = "probit"': sq.Binomial("probit"),
    'type = "Gamma"': sq.Gamma(),
    'type = "NegativeBinomial", theta = 2': sq.NegativeBinomial(2),
}


@pytest.fixture
def load(scratch):
    def load(content):
        path = scratch("spec.toml")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_spec(str(path))

    return load


def constraints_of(stated):
    column = np.array([1.0, np.nan, 2.0])
    return [made for each in stated.constraints for made in each.constraints(NAMES, lambda *_: column)]


def test_every_built_in_constraint_and_loss_is_tried_here():
    exported = {item for name in sq.__all__ if isinstance(item := getattr(sq, name), type)}
    built_in = {kind for kind in exported if issubclass(kind, sq.Constraint | sq.Loss)} - {
        sq.Constraint,
        sq.Loss,
    }
    assert built_in == set(map(type, [*STATED.values(), *LOSSES.values()]))


@pytest.mark.parametrize("entry", STATED)
def test_a_constraint_equals_its_python_spelling(load, entry):
    assert constraints_of(load(f"constraints = [{{ {entry} }}]")) == [STATED[entry]]


@pytest.mark.parametrize("entry", LOSSES)
def test_a_loss_equals_its_python_spelling(load, entry):
    assert load(f"loss = {{ {entry} }}").loss_by_curve(NAMES) == dict.fromkeys(NAMES, LOSSES[entry])


def test_a_curves_own_loss_beats_the_general_one(load):
    stated = load('[[loss]]\ntype = "Absolute"\ncurves = [275]\n[[loss]]\ntype = "Huber"\ndelta = 1')
    assert stated.loss_by_curve(NAMES) == {"slow": sq.Huber(1), "275": sq.Absolute()}


def test_the_penalty_takes_all_its_arguments(load):
    stated = load('[penalty]\ntype = "Roughness"\nlam = "cv"\nfolds = 3\nseed = 7')
    assert stated.penalty == sq.Roughness("cv", folds=3, seed=7)


def test_a_bound_from_a_column_is_open_where_the_column_is_empty(load):
    stated = load('[[constraints]]\ntype = "Bounded"\nlower = { column = "floor" }')
    assert stated.columns == ["floor"]
    assert constraints_of(stated) == [sq.Bounded(name, lower=[1, -np.inf, 2]) for name in NAMES]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_editors_encodings_and_line_ends_are_read(load, encoding, line_end):
    text = line_end.join(["[[constraints]]", 'type = "Convex"', 'curves = ["Größe"]'])
    assert load(text.encode(encoding)).typed_names == ["Größe"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "states no constraint"),
        ("[[constraint]]", "unknown key 'constraint'.*did you mean 'constraints'"),
        ("[[constraints]]\ntype\u00a0= 1", r"not valid TOML.*line 2.*\\xa0"),
        ("[[constraints]]", "constraint 1: expected a table with a type"),
        ('[[constraints]]\ntype = "Increasng"', "did you mean 'Increasing'"),
        ('[[constraints]]\ntype = "Convex"\nloss = 1', "put it above the first"),
        ('[[constraints]]\ntype = "Through"\nx = 1', "the key 'y' is missing"),
        ('[[constraints]]\ntype = "Bounded"\nlowr = 1', "did you mean 'lower'"),
        ('[[constraints]]\ntype = "Bounded"\nlower = true', "lower must be a number"),
        ('[[constraints]]\ntype = "Convex"\ncurves = []', "curves must list names"),
        (
            '[[constraints]]\ntype = "Convex"\ncurves = ["fast"]',
            r"constraint 1 \(Convex\): there is no curve 'fast'",
        ),
        ('[[constraints]]\ntype = "Ordered"\ncurves = ["slow", "Slow"]', "named twice"),
        ('loss = { type = "Quantile", tau = 2 }', "between 0 and 1"),
        ('loss = [{ type = "Absolute" }, { type = "Squared" }]', "only one loss"),
        ('loss = [{type="Absolute", curves=275}, {type="Squared", curves=275}]', "already has a loss"),
        pytest.param("a = " + "[" * 100_000, "nested too deeply", id="deep arrays"),
        pytest.param("a" + ".a" * 100_000 + " = 1", "nested too deeply", id="deep keys"),
        pytest.param("a = " + "9" * 100_000, "not valid TOML", id="long integer"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(load, content, cause):
    with pytest.raises(sq.DataError, match=cause):
        stated = load(content)
        constraints_of(stated)
        stated.loss_by_curve(NAMES)


def test_the_size_is_limited(load, monkeypatch):
    monkeypatch.setattr(spec, "MAX_SPEC_BYTES", 10)
    with pytest.raises(sq.DataError, match="limit of"):
        load('loss = { type = "Absolute" }')


ODD_VALUES = [
    *[
        "0",
        "-1",
        "0.5",
        "nan",
        "inf",
        "-inf",
        "1e308",
        "9" * 30,
        "true",
        '""',
        '"cv"',
        '"slow"',
        '"2026-13-01"',
    ],
    *[
        "2026-01-31",
        "10:30:00",
        "0001-01-01T00:00:00+10:00",
        "[]",
        "[[]]",
        "[1]",
        "[2, 1]",
        "[1, 2, 3]",
        "[[0, 9]]",
    ],
    *[
        "[[1], [1, 2]]",
        '[1, "a"]',
        "[2026-01-31, 1]",
        "[[[1]]]",
        "{}",
        "{ slow = 1 }",
        "{ slow = [1, 2, 3] }",
    ],
    *['{ column = "a" }', "{ column = 1 }"],
]
KEYS = [
    "type",
    "curves",
    "between",
    "lower",
    "upper",
    "gap",
    "x",
    "y",
    "mode",
    "edges",
    "coefficients",
    "tau",
    "lam",
]


def with_an_odd_value(rng):
    section, entries = rng.choice(
        [("constraints", STATED)] * 4 + [("loss", LOSSES), ("penalty", ['type = "Roughness", lam = 1'])]
    )
    pairs = dict(pair.split(" = ", 1) for pair in re.split(r", (?=\w+ = )", rng.choice(list(entries))))
    pairs[rng.choice(rng.choice([KEYS, list(pairs), list(pairs)]))] = rng.choice(ODD_VALUES)
    return f"[[{section}]]\n" + "".join(f"{key} = {value}\n" for key, value in pairs.items())


def with_odd_bytes(rng):
    content = bytearray(f"constraints = [{{ {rng.choice(list(STATED))} }}]".encode())
    at = rng.randrange(len(content))
    content[at : at + rng.randint(0, 3)] = rng.choices(b'019.,"\n -[]{}=\\#\0\xe9\x81', k=rng.randint(0, 3))
    return bytes(content)


@pytest.mark.parametrize("damage", [with_an_odd_value, with_odd_bytes])
def test_a_damaged_spec_gives_a_problem_or_a_data_error(load, damage):
    rng = random.Random(7)
    axes = [np.arange(3.0), np.arange(3) + np.datetime64("2026-01-30")]
    tables, outcomes = [sq.Data(dict.fromkeys(NAMES, (1, 3, 2)), x=x) for x in axes], set()
    for at, content in dict.fromkeys((rng.choice([0, 1]), damage(rng)) for _ in range(2000)):
        try:
            data, stated = tables[at], load(content)
            problem = sq.Problem(data, constraints_of(stated), loss=stated.loss_by_curve(NAMES), penalty=stated.penalty)
            outcomes.add(type(problem))
        except (sq.DataError, sq.InfeasibleError):
            outcomes.add(sq.DataError)
    assert outcomes == {sq.Problem, sq.DataError}


def test_a_zoned_time_may_lie_outside_the_calendar_in_utc(load):
    stated = load('constraints = [{ type = "Through", x = 0001-01-01T00:00:00+10:00, y = 1 }]')
    assert constraints_of(stated)[0].x == np.datetime64("0000-12-31T14:00")
