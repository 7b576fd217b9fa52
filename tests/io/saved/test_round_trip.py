"""A fit that is saved and loaded, or pickled, is the same fit."""

import datetime as dt
import enum
import hashlib
import json
import pickle
import uuid
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure

import shapeqp as sq
from shapeqp._io.saved.names import read_name, write_name
from shapeqp._io.saved.node import Node
from shapeqp._model.constraint import Described

VERSION_1 = Path(__file__).with_name("version_1.json")
RNG = np.random.default_rng(0)
X = np.linspace(0, 1, 12)
Y = {"a": X + RNG.normal(0, 0.2, 12), "b": X + RNG.normal(0.1, 0.2, 12)}
DAYS = np.datetime64("2026-01-01") + np.arange(12)
LONG = {"x": RNG.integers(0, 6, 20), "y": RNG.normal(size=20), "g": list("ba" * 10), "w": RNG.uniform(1, 2, 20)}


class Rising(sq.Increasing):
    pass


class Balanced(sq.Constraint):
    def rows(self, grid):
        return [sq.Linear({"a": np.ones(len(grid.x))}, upper=4), sq.Increasing("b")]


class Poisson(sq.Loss):
    def value(self, y, f):
        return f - y * np.log(f)

    def derivative(self, y, f):
        return 1 - y / f


def long_data(library):
    return sq.Data.from_frame(library.DataFrame(LONG), x="x", y="y", curve="g", weights="w")


def two(*constraints, x=X, **settings):
    return sq.fit(Y, constraints, x=x, **settings)


FITS = {
    "vector": lambda: sq.fit(Y["a"], [sq.Increasing()]),
    "matrix": lambda: sq.fit(list(Y.values()), [sq.Chain(increasing=False)], weights=X + 1),
    "one point": lambda: sq.fit([2.0]),
    "tied and unsorted": lambda: two(sq.Chain(), x=(X[::-1] * 4).round()),
    "own x": lambda: sq.fit({"a": [1, 0, 2], "b": [3, 1]}, [sq.Chain()], x={"a": [2, 0, 1], "b": [0.5, 2]}),
    "missing": lambda: sq.fit([1, np.nan, 0, 9, 3], [sq.Increasing()], weights=[1, 1, 2, 0, 1]),
    "overflowing objective": lambda: sq.fit([1e200, -1e200], [sq.Increasing()]),
    "tiny values": lambda: sq.fit([-0.0, 5e-324, 1.0], [sq.Increasing()], x=[0, 5e-324, 1]),
    "pandas long": lambda: sq.fit(long_data(pd), [sq.Chain()]),
    "polars long": lambda: sq.fit(long_data(pl), [sq.Chain()]),
    "one column": lambda: sq.fit(sq.Data.from_frame(pl.DataFrame(LONG), y="y"), [sq.Decreasing()]),
    "dates": lambda: two(sq.Increasing(between=("2026-01-03", DAYS[8])), sq.Unimodal("b", mode=DAYS[9]), x=DAYS),
    "finer date": lambda: two(sq.Chain(), sq.Through("a", x=np.datetime64("2026-01-04T12:30"), y=0.3), x=DAYS),
    "nanoseconds": lambda: two(sq.Chain(), x=np.datetime64("2026-01-01", "ns") + np.arange(12)),
    "durations": lambda: two(sq.Increasing(between=(None, dt.timedelta(hours=1))), x=np.arange(12).astype("m8[15m]")),
    "huge integers": lambda: two(sq.Chain(), sq.Through(x=2**62 + 5, y=0.2), x=2**62 + 2 * np.arange(12)),
    "bounds": lambda: two(sq.Bounded("a", lower=np.where(X > 0.5, 0.8, -np.inf)), sq.Bounded(lower=0, upper=np.inf)),
    "open range": lambda: two(sq.Decreasing(between=(-np.inf, 0.5)), sq.Ordered("b", "a", gap=0.1, between=(0, 0.4))),
    "shapes": lambda: two(sq.Convex("a"), sq.Concave("b"), sq.Slope(lower=0, upper=1.1)),
    "equalities": lambda: two(sq.Constant("a", between=(0, 0.3)), sq.Straight("b"), sq.Equal(between=(0.8, None))),
    "s-curves": lambda: two(sq.SShaped("a"), sq.SShaped("b", inflection=0.4, increasing=False)),
    "short convex": lambda: sq.fit([2.0, 1.0], [sq.Convex(), sq.Unimodal()]),
    "peak": lambda: sq.fit(-np.abs(Y["a"] - 0.5), [sq.Unimodal()]),
    "edges": lambda: two(sq.PartialOrder("a", edges=[(11, 0), (5, 2)]), sq.Increasing("b")),
    "rows": lambda: two(sq.Linear({"b": np.eye(12)[:2], "a": np.ones((2, 12))}, lower=[-np.inf, 0], upper=3)),
    "penalty": lambda: two(sq.Increasing(), penalty=sq.Roughness(1e-3, folds=3, seed=2)),
    "chosen penalty": lambda: sq.fit(Y["a"], x=X, penalty=sq.Roughness("cv", folds=2)),
    "history": lambda: two(sq.Chain(), backend="dykstra", verify=True),
    "other loss": lambda: two(sq.Chain(), loss={"a": sq.Huber(0.1), "b": sq.Quantile(0.3)}),
}
WITH_CODE = {
    "function": lambda: two(sq.Bounded(lower=lambda x: x)),
    "subclass": lambda: two(Rising()),
    "own rows": lambda: two(Balanced()),
    "domain of a loss": lambda: sq.fit([0.0, 0, 2, 1], sq.Increasing(), loss=Poisson()),
}


@pytest.fixture
def reloaded(tmp_path):
    def reloaded(fit):
        fit.save(tmp_path / "fit.json")
        return sq.load(tmp_path / "fit.json")

    return reloaded


def bits(value):
    if isinstance(value, dict):
        return [(name, bits(item)) for name, item in value.items()]
    if value.dtype.kind == "f":
        value = np.where(np.isnan(value), np.nan, value)  # the sign of a NaN means nothing
    return value.dtype, value.shape, value.tobytes()


def everything(fit):
    between = fit.x[:-1] + (fit.x[1:] - fit.x[:-1]) / 3
    arrays = [fit.x, fit.values, fit.fitted, fit.residuals, fit.smooth().values]
    arrays += [fit.predict(at, kind) for at in (fit.x, between) for kind in ("linear", "step")]
    frames = [fit.to_frame(), fit.to_frame(observations=True)]
    return {
        "arrays": [bits(array) for array in arrays],
        "facts": (fit.names, fit.objective, fit.backend, fit.certificate, fit.verified, fit.iterations),
        "records": (fit.history, fit.penalty, repr(fit), repr(fit.data)),
        "blocks": [fit[name].blocks.tolist() for name in fit],
        "binding": [(repr(item.constraint), item.curves, item.kind, bits(item.x)) for item in fit.binding],
        "frames": [(type(frame), {name: repr(frame[name].to_list()) for name in frame.columns}) for frame in frames],
        "plot": [bits(line.get_xydata()) for line in fit.plot(Figure().add_subplot()).lines],
    }


def constraints_of(fit):
    return [part.source for part in fit._structure.parts]


@pytest.mark.parametrize("case", FITS)
def test_a_loaded_fit_is_whole(case, reloaded):
    fit = FITS[case]()
    loaded = reloaded(fit)
    assert everything(loaded) == everything(fit)
    assert constraints_of(loaded) == constraints_of(fit)


@pytest.mark.parametrize("case", WITH_CODE)
def test_code_comes_back_as_a_description_and_its_effect_is_kept(case, reloaded):
    fit = WITH_CODE[case]()
    loaded = reloaded(fit)
    assert everything(loaded) == everything(fit)
    assert constraints_of(loaded)[-1] == Described(repr(constraints_of(fit)[-1]))


@pytest.mark.parametrize("case", FITS | WITH_CODE)
def test_a_pickled_fit_is_whole(case):
    fit = (FITS | WITH_CODE)[case]()
    assert everything(pickle.loads(pickle.dumps(fit))) == everything(fit)


@pytest.mark.parametrize("case", FITS | WITH_CODE)
def test_saving_a_loaded_fit_writes_the_same_file(case, reloaded, tmp_path):
    reloaded((FITS | WITH_CODE)[case]()).save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "fit.json").read_bytes()


def test_a_pickled_problem_has_the_same_solution():
    constraints = [sq.Chain(), sq.Bounded(lower=np.negative), Balanced()]
    problem = sq.Problem(long_data(pl), constraints, {"a": sq.Huber(1), "b": sq.Squared()}, sq.Roughness(0.1))
    copy = pickle.loads(pickle.dumps(problem))
    assert (copy.constraints, copy.loss, copy.penalty) == (problem.constraints, problem.loss, problem.penalty)
    assert bits(copy.solve().fitted) == bits(problem.solve().fitted)


NAMES = [
    *("", "nan", "Größe\n\ud800", 7, 2**70, 2.0, np.inf, True, None, b"\xff", ("a", (1, 2.5)), Decimal("1.10")),
    *(dt.date(2026, 1, 2), dt.datetime(2026, 1, 2, 3, tzinfo=dt.UTC), dt.time(3), dt.timedelta(-1, 5, 7)),
    *(pd.Interval(0.5, 1.0), pd.Interval(pd.Timestamp("2026-01-01"), pd.Timestamp("2026-02-01"), "left")),
    *(pd.Timestamp(1), pd.Timedelta(1), np.datetime64(1, "ns"), np.timedelta64(1, "ns"), pd.Period("2026Q1")),
    *(frozenset("ab"), Fraction(1, 3), 1 - 2j, uuid.UUID(int=7), PurePath("runs/7.csv")),
]


@pytest.mark.parametrize("name", NAMES, ids=lambda name: type(name).__name__)
def test_a_name_keeps_its_value_and_type(name, reloaded):
    loaded = reloaded(sq.fit({name: [2.0, 1.0]}, [sq.Increasing(name)]))
    assert (loaded.names, type(loaded.names[0])) == ((name,), type(name))
    assert loaded[name].values.tolist() == [1.5, 1.5]


def over_a_change_of_the_clocks(start, zone="Europe/Berlin"):
    return pd.Series(pd.date_range(start, periods=6, freq="30min", tz=zone))


SPEED = enum.Enum("Speed", "slow fast")
SPRING, AUTUMN = "2026-03-29 00:30", "2026-10-25 01:30"  # in autumn, 02:00 and 02:30 come twice
LABELS = {
    "classes of zoned times": pd.cut(pd.Series(pd.date_range("2026-03-27", periods=6, tz="Europe/Berlin")), 2),
    "classes in spring": pd.cut(over_a_change_of_the_clocks(SPRING), 3),
    "classes in autumn": pd.cut(over_a_change_of_the_clocks(AUTUMN), 3),
    "classes of nanoseconds": pd.IntervalIndex.from_breaks(np.arange(7).astype("M8[ns]")),
    "classes of durations": pd.cut(pd.Series((np.arange(6) * 1001).astype("m8[ns]")), 2),
    "classes without an end": pd.cut(range(6), [-np.inf, 2, np.inf]),
    "classes of integers": pd.cut(range(6), [0, 2, 6], right=False),
    "zoned times": over_a_change_of_the_clocks(AUTUMN),
    "a repeated hour": [dt.datetime(2026, 10, 25, hour, tzinfo=ZoneInfo("Europe/Berlin")) for hour in (1, 2, 3)] * 2,
    "nanoseconds": np.arange(6).astype("M8[ns]"),
    "short durations": np.arange(6).astype("m8[ns]"),
    "weeks": pd.period_range("2026-01-01", periods=6, freq="W-WED"),
    "pairs": [("a", pd.Period("2026")), ("b", pd.Period("2027"))] * 3,
    "members": pd.Categorical.from_codes([0, 1] * 3, list(SPEED)),
    "short floats": np.float32([0.1, 0.2] * 3),
}
with suppress(AttributeError):  # pandas 2 cannot use the zones of every dateutil
    LABELS["classes in a zone of dateutil"] = pd.cut(over_a_change_of_the_clocks(SPRING, "dateutil/Europe/Berlin"), 3)


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_every_kind_of_label_comes_back_and_predicts_the_same(labels, reloaded):
    frame = pd.DataFrame({"g": labels, "x": 1.0, "y": np.arange(6.0)})
    categories = frame.astype({"g": "category"})
    for rows, term in (categories, sq.Term("g")), (frame, sq.Term("x", by="g", basis=None)):
        fit = sq.Additive(rows, y="y", terms=[term]).solve()
        assert bits(reloaded(reloaded(fit)).predict(rows)) == bits(fit.predict(rows))
    data = sq.Data.from_frame(frame, x="x", y="y", curve="g")
    loaded = reloaded(fit := sq.fit(data, [sq.Ordered(*data.names)]))
    assert [loaded[name].predict(1) for name in fit.names] == [fit[name].predict(1) for name in fit.names]
    assert len(loaded.to_frame()) == len(fit.names)


def test_a_member_of_an_enumeration_equals_no_other():
    member = read_name(Node(write_name(SPEED.slow)))
    assert member == SPEED.slow and member not in (SPEED.fast, enum.Enum("Pace", "slow").slow, "slow")


@pytest.mark.parametrize(
    "spelt",
    [
        {"timestamp": ["now", None]},
        {"timestamp": ["2026-01-01T00:00:00+00:00", "Europe/Nowhere"]},
        {"timestamp": ["2026-01-01T00:00:00", "Europe/Berlin"]},
        {"period": [1, "often"]},
        {"fraction": [1, 0]},
        {"timedelta": {"type": "datetime64[s]", "values": [1]}},
        {"member": ["Speed"]},
    ],
    ids=str,
)
def test_a_name_that_is_misspelt_is_refused(spelt):
    with pytest.raises(sq.DataError, match=r"^names\[0\]"):
        read_name(Node(spelt, "names[0]"))


@pytest.mark.parametrize(
    "name", [enum.StrEnum("Speed", "slow").slow, pd.Timestamp("2026-01-01", tz="Europe/Paris"), (np.int64(1), "a")]
)
def test_a_name_of_a_derived_type_still_finds_its_curve(name, reloaded):
    assert reloaded(sq.fit({name: [2.0]}))[name].values.tolist() == [2.0]


@pytest.mark.parametrize("name", [object(), range(3), np.nan])
def test_a_name_that_would_not_come_back_is_refused_and_the_old_file_kept(name, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text("old")
    with pytest.raises(sq.DataError, match="cannot hold the curve name"):
        sq.fit({name: [1.0]}).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_file_is_strict_json_with_the_documented_checksum(tmp_path):
    FITS["missing"]().save(tmp_path / "fit.json")
    document = json.loads((tmp_path / "fit.json").read_text("ascii"), parse_constant=pytest.fail)
    stated = document.pop("checksum")
    assert (document["format"], document["version"], document["data"]["y"][0][1]) == ("shapeqp-fit", 1, "nan")
    assert stated == hashlib.sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_layout_and_encoding_do_not_matter(encoding, tmp_path):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2, sort_keys=True, ensure_ascii=False)
    (tmp_path / "fit.json").write_text(text, encoding, newline="\r\n")
    assert everything(sq.load(tmp_path / "fit.json")) == everything(sq.load(VERSION_1))


def test_the_version_1_file_opens_whole():
    """The file holds simulated data. It stands for users' files, so it must never be written again."""
    fit = sq.load(VERSION_1)
    assert (fit.names, fit.backend, fit.iterations, len(fit.history)) == (("früh", 7), "osqp", 50, 1)
    assert (fit.objective, fit.penalty, fit.certificate.ok) == (6.148618243448518, sq.Roughness(0.01), True)
    assert fit["früh"].predict(["2026-01-03T06:00", "2027-01-01"]).tolist() == [2.0519945455680486, 4.75]
    assert fit.fitted[:2].tolist() == [1.6007726793457742, 2.3940214461909406]
    assert np.flatnonzero(np.isnan(fit.residuals)).tolist() == [3]
    rows = fit.to_frame(observations=True)
    assert rows["curve"].tolist() == [7, 7, 7, 7, "früh", 7, 7, "früh", "früh", "früh", "früh", "früh"]
    assert rows["weight"].tolist() == [2, 3, 1, 0, 3, 1, 2, 1, 3, 2, 1, 1]
    assert sorted({item.kind for item in fit.binding}) == ["at lower", "at upper", "flat", "greatest slope", "touching"]
    assert list(dict.fromkeys(constraints_of(fit))) == [
        sq.Chain(),
        sq.Increasing(7, between=("2026-01-02", None)),
        sq.Decreasing("früh", between=(DAYS[0], DAYS[1])),
        sq.Ordered(gap=0.25, between=(DAYS[5], None)),
        sq.Bounded("früh", lower=0.5),
        sq.Bounded(7, upper=[np.inf] * 5 + [9]),
        Described("Bounded(upper=<lambda>)"),
        sq.Convex("früh", between=(None, DAYS[2])),
        sq.Concave(7, between=(DAYS[4], None)),
        sq.Slope(upper=1.5),
        sq.Through(7, x="2026-01-04", y=2.5),
        sq.Unimodal(7, mode=DAYS[7]),
        sq.PartialOrder("früh", edges=[(0, 0), (1, 2)]),
        sq.Linear({7: np.ones(7)}, upper=30),
    ]
