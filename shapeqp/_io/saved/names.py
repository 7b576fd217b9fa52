"""How a model file spells the names of curves and columns, and labels."""

from __future__ import annotations

import datetime as dt
import enum
import uuid
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePath
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._io.saved.node import Node
from shapeqp._io.saved.values import read_x, write_number, write_x
from shapeqp._model.data.arrays import Name, plain_name


@dataclass(frozen=True, eq=False, repr=False)
class Member:
    """Stands for a member of an enumeration, whose class cannot be loaded without running code, and equals it."""

    kind: str
    name: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, enum.Enum | Member) and _member(other) == _member(self)

    def __hash__(self) -> int:
        return hash(self.name)  # as Enum's

    def __repr__(self) -> str:
        return f"{self.kind}.{self.name}"


def _member(member: enum.Enum | Member) -> list[str]:
    return [member.kind if isinstance(member, Member) else type(member).__name__, member.name]


def write_name(name: Name) -> Any:
    """Refuses a name that would not come back equal, since the loaded fit could not be indexed by it.

    Times are spelt as every release reads them, unless that loses their nanoseconds, or the zone that they need.
    """
    for exact in False, True:
        spelt = _spell(name, exact)
        with suppress(DataError):
            loaded = read_name(Node(spelt))
            if loaded == name and (exact or hash(loaded) == hash(plain_name(name))):
                return spelt
    raise _unsaveable(name)


def _spell(name: Any, exact: bool) -> Any:
    name = plain_name(name)
    if name is None or isinstance(name, str | int):
        return next((plain(name) for kind, plain in _PLAIN if isinstance(name, kind)), None)
    if isinstance(name, tuple | frozenset):
        items = [_spell(item, exact) for item in name]
        return {"tuple": items} if isinstance(name, tuple) else {"frozenset": sorted(items, key=repr)}
    if type(name).__name__ == "Interval" and hasattr(name, "closed"):  # the labels that pandas.cut makes
        return {"interval": [_spell(name.left, exact), _spell(name.right, exact), name.closed]}
    if type(name).__name__ == "Period" and hasattr(name, "ordinal"):
        return {"period": [name.ordinal, name.freqstr]}
    if exact and isinstance(name, dt.datetime):
        zone = getattr(name.tzinfo, "key", None) or getattr(name.tzinfo, "zone", None)  # of zoneinfo, or of pytz
        return {"timestamp": [name.isoformat(), zone]}
    if exact and isinstance(name, dt.timedelta) and hasattr(name, "to_numpy"):
        return {"timedelta": write_x(np.array([name.to_numpy()]))}
    for tag, (kind, write) in _WRITERS.items():
        if isinstance(name, kind):
            return {tag: write(name)}
    raise _unsaveable(name)


def _unsaveable(name: Any) -> DataError:
    return DataError(
        f"a model file cannot hold the curve name or label {name!r:.60} ({type(name).__name__}); "
        "use text, numbers, dates or tuples of them"
    )


def read_name(node: Node) -> Name:
    if node.value is None or isinstance(node.value, str | int):
        return node.value
    if not isinstance(node.value, dict) or len(node.value) != 1:
        node.refuse("is not a curve name")
    tag = Node(next(iter(node.value)), node.path).choice(_READERS)
    try:
        name = _READERS[tag](node[tag])
        hash(name)
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        node.refuse(f"is not a valid {tag}")
    return name


def _read_interval(node: Node) -> Name:
    import pandas as pd

    *ends, closed = node.items(3)
    wrappers = {dt.datetime: pd.Timestamp, dt.timedelta: pd.Timedelta}
    left, right = (wrappers.get(type(end), lambda same: same)(end) for end in map(read_name, ends))
    if isinstance(getattr(left, "tz", None), dt.timezone) and any("timestamp" in end.value for end in ends):
        right = right.tz_convert(left.tz)  # both ends must have one zone, and theirs had no name
    return pd.Interval(left, right, closed.text())


def _read_period(node: Node) -> Name:
    import pandas as pd

    ordinal, frequency = node.items(2)
    return pd.Period(ordinal=ordinal.integer(1 - 2**63, 2**63 - 1), freq=frequency.text())


def _read_timestamp(node: Node) -> Name:
    import pandas as pd

    text, zone = node.items(2)
    dt.datetime.fromisoformat(text.text())  # pandas also reads "now"
    time = pd.Timestamp(text.text())
    try:
        return time if zone.value is None else time.tz_convert(zoneinfo.ZoneInfo(zone.text()))
    except (zoneinfo.ZoneInfoNotFoundError, OSError):
        zone.refuse(f"is the time zone {zone.value!r:.60}, which is not known here")


def _read_timedelta(node: Node) -> Name:
    import pandas as pd

    return pd.Timedelta(read_x(node, 1)[0])


# A member of an enumeration that extends one of these is saved as its plain value, which it equals.
_PLAIN: tuple[tuple[type, Callable[[Any], Any]], ...] = ((bool, bool), (int, int), (str, str.__str__))

# A datetime is also a date, so it comes first.
_WRITERS: dict[str, tuple[Any, Callable[[Any], Any]]] = {
    "float": (float, write_number),
    "bytes": (bytes, bytes.hex),
    "decimal": (Decimal, str),
    "fraction": (Fraction, lambda name: [name.numerator, name.denominator]),
    "complex": (complex, lambda name: [write_number(name.real), write_number(name.imag)]),
    "datetime": (dt.datetime, dt.datetime.isoformat),
    "date": (dt.date, dt.date.isoformat),
    "time": (dt.time, dt.time.isoformat),
    "duration": (dt.timedelta, lambda name: [name.days, name.seconds, name.microseconds]),
    "ticks": (np.datetime64 | np.timedelta64, lambda name: write_x(np.array([name]))),
    "uuid": (uuid.UUID, str),
    "path": (PurePath, PurePath.as_posix),
    "member": (enum.Enum | Member, _member),
}

_READERS: dict[str, Callable[[Node], Name]] = {
    "float": Node.number,
    "bytes": lambda node: bytes.fromhex(node.text()),
    "decimal": lambda node: Decimal(node.text()),
    "fraction": lambda node: Fraction(*(item.value for item in node.items(2))),
    "complex": lambda node: complex(*node.numbers(2)),
    "datetime": lambda node: dt.datetime.fromisoformat(node.text()),
    "date": lambda node: dt.date.fromisoformat(node.text()),
    "time": lambda node: dt.time.fromisoformat(node.text()),
    "duration": lambda node: dt.timedelta(*node.integers(3).tolist()),
    "ticks": lambda node: read_x(node, 1)[0],
    "uuid": lambda node: uuid.UUID(node.text()),
    "path": lambda node: PurePath(node.text()),
    "member": lambda node: Member(*(item.text() for item in node.items(2))),
    "tuple": lambda node: tuple(map(read_name, node.items())),
    "frozenset": lambda node: frozenset(map(read_name, node.items())),
    "interval": _read_interval,
    "period": _read_period,
    "timestamp": _read_timestamp,
    "timedelta": _read_timedelta,
}
