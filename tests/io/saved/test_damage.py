"""A model file that is damaged, inconsistent or too large gets a DataError, never a wrong fit or a crash."""

import copy
import json
import random
import subprocess
import sys
from pathlib import Path

import pytest

import shapeqp as sq
from shapeqp._io.saved import envelope
from tests.support.seeds import seeds

GOOD = Path(__file__).with_name("version_1.json").read_bytes()


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "fit.json").write_bytes(text)
        return sq.load(tmp_path / "fit.json")

    return load


def altered(*changes):
    """The good file with other values at some paths, under a checksum that matches."""
    content = envelope.unseal(GOOD, "")
    for (*route, last), value in changes:
        node = content
        for key in route:
            node = node[key]
        if value is ...:
            del node[last]
        else:
            node[last] = copy.deepcopy(value)
    return envelope.seal(content, "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "is empty"),
        (b"x,y\n1,2\n", "not a saved fit"),
        (b"\x80\x05\x95", "not a saved fit"),
        (b"[1]", "not a saved fit"),
        (b"[" * 100_000, "not a saved fit"),
        (b'{"format": "shapeqp-fit", "version": true}', "format version is missing"),
        (b'{"format": "shapeqp-fit", "version": 3, "values": NaN}', "version 3.*upgrade"),
        (b'{"format": "shapeqp-fit", "version": 1, "values": NaN}', "checksum"),
        (GOOD.replace(b'"version": 1', b'"version": 3'), "version 3.*upgrade"),
        (GOOD.replace(b'"y":2.5', b'"y":2.6'), "checksum"),
        (GOOD[:-3], "truncated"),
    ],
    ids=range(11),
)
def test_a_file_that_is_no_whole_fit_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(sq.DataError, match=f"fit.json.*{cause}"):
        load(text)


def test_a_bad_path_is_a_data_error(tmp_path):
    for path in tmp_path, tmp_path / "absent" / "fit.json", None, 3, "a\0b":
        for action in sq.load, sq.fit([1.0]).save:
            with pytest.raises(sq.DataError, match=r"cannot (read|write)|name of a file"):
                action(path)


@pytest.mark.parametrize(
    ("route", "value", "cause"),
    [
        (["values", 1], [1.0], r"values\[1\] has 1 entries, but should have 7"),
        (["values", 0, 0], "nan", "values must be finite"),
        (["values", 0, 0], "1.5", "not a number"),
        (["values", 0, 0], True, "not a number"),
        (["names", 0], 7, "all different"),
        (["grid", "values", 0], 2**62, "rising order"),
        (["grid", "type"], "object", "not a type of x"),
        (["grid", "type"], "int64", "grid is not of the type"),
        (["data", "x", 0, "values", 0], 0, "does not hold every x"),
        (["data", "rows"], [0] * 12, "names a row twice"),
        (["data", "form"], "vector", "does not fit"),
        (["data", "frame"], "os", "must be one of"),
        (["data", "weights", 0, 0], -1, "weight is -1"),
        (["constraints", 0, "type"], "Problem", "must be one of"),
        (["constraints", 0, "curves"], ["other"], "no curve 'other'"),
        (["conditions", 0, "stop"], 8, "must be from 1 to 7"),
        (["solution", "certificate", "gap"], 1.0, "does not certify"),
        (["solution", "backend"], ..., "solution lacks 'backend'"),
        (["extra"], 1, "unknown member 'extra'"),
    ],
)
def test_an_inconsistent_file_is_refused_with_the_place(load, route, value, cause):
    with pytest.raises(sq.DataError, match=f"not a valid saved fit: .*{cause}"):
        load(altered((route, value)))


def test_every_truncation_is_refused(load):
    for size in range(0, len(GOOD) - 1, 13):
        with pytest.raises(sq.DataError):
            load(GOOD[:size])


def test_changed_bytes_are_refused_unless_they_change_nothing(load):
    rng = random.Random(0)
    for _ in range(1000):
        text, at = bytearray(GOOD), rng.randrange(len(GOOD))
        text[at : at + rng.randrange(3)] = bytes(rng.choices(b'0123456789.-e[]{},:" \xff\0', k=rng.randrange(3)))
        try:
            load(text)
        except sq.DataError:
            continue
        assert json.loads(text) == json.loads(GOOD)


def routes(node, route=()):
    for key in node if isinstance(node, dict) else range(min(len(node), 30)) if isinstance(node, list) else ():
        yield (*route, key)
        yield from routes(node[key], (*route, key))


STRANGE = [
    *(..., None, True, 0, 1, -1, 6, 0.5, 1e308, 2**63 - 1, -(2**63), 10**400, "", "nan", "inf", "-inf", "2026-13-01"),
    *("float64", "int64", "timedelta64[D]", "datetime64[as]", "datetime64[999999999W]", "rows", "peak", "Linear"),
    *([], [[]], [0], [0, 0], [None, None], {}, {"text": "x"}, {"tuple": [[]]}, {"decimal": "sNaN"}, {"date": "x"}),
    *({"interval": [2, 1, "x"]}, {"duration": [2**62, 0, 0]}, {"type": "float64", "values": []}),
]


@pytest.mark.parametrize("seed", seeds(3, 1))
def test_any_content_gives_a_usable_fit_or_a_data_error(load, seed):
    rng, places, refused = random.Random(seed), list(routes(envelope.unseal(GOOD, ""))), 0
    for _ in range(600):
        try:
            fit = load(altered((rng.choice(places), rng.choice(STRANGE))))
        except sq.DataError:
            refused += 1
            continue
        assert [fit[name].predict(fit.x).tolist() for name in fit] == fit.values.tolist()
        assert len(fit.fitted) == len(fit.to_frame(observations=True)) == 12
        assert all(repr(item) for item in (fit, *fit.binding))
    assert 300 < refused < 600


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ENTRIES", "MAX_CONTAINERS"])
def test_what_could_not_be_loaded_is_not_saved(limit, load, monkeypatch, tmp_path):
    fit = load(GOOD)
    monkeypatch.setattr(envelope, limit, 100)
    with pytest.raises(sq.DataError, match="limit"):
        load(GOOD)
    with pytest.raises(sq.DataError, match=r"this fit.*limit"):
        fit.save(tmp_path / "new.json")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]


UNDER_A_CAP = """
import resource, sys
import shapeqp as sq
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
try:
    sq.load(sys.argv[1])
except sq.DataError as error:
    print(error)
"""


def write_sparse(path):
    with path.open("wb") as file:
        file.truncate(envelope.MAX_BYTES + 1)


def write_wide(path):
    """A small file that claims a grid of 400 million cells."""
    grid = {"type": "float64", "values": list(range(20_000))}
    path.write_bytes(altered((["names"], grid["values"]), (["grid"], grid), (["values"], [[]] * 20_000)))


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is measured through /proc")
@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (write_sparse, "limit of 1,000 MB"),
        (lambda path: path.write_bytes(b"[" + b"," * (envelope.MAX_ENTRIES + 1)), "limit of 50,000,000"),
        (lambda path: path.write_bytes(b"[" + b"[]," * envelope.MAX_CONTAINERS + b"[]]"), "limit of 5,000,000"),
        (write_wide, "should have 20,000"),
        (lambda path: path.write_bytes(b"[" + b"0.5," * 10_000_000 + b"0]"), "not enough memory"),
    ],
)
def test_a_huge_file_is_refused_under_a_memory_cap(write, cause, tmp_path):
    write(path := tmp_path / "huge.json")
    result = subprocess.run([sys.executable, "-c", UNDER_A_CAP, path], capture_output=True, text=True, check=True)
    path.unlink()
    assert cause in result.stdout
