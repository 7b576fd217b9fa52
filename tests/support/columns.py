"""The same made-up column in every container that can hold it."""

import datetime as dt
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

PARIS = ZoneInfo("Europe/Paris")
GRADES = ["low", "mid", "high"]

# Three rising values of each kind, with their types in NumPy, pandas and Arrow.
KINDS = {
    "floats": ([0.5, 1.5, 4.0], "f8", "Float64", pa.float64()),
    "short floats": ([0.5, 1.5, 4.0], "f4", "Float32", pa.float32()),
    "integers": ([-1, 2, 7], ">i4", "Int8", pa.int16()),
    "large integers": ([2**60 + step for step in (1, 2, 5)], "i8", "Int64", pa.int64()),
    "unsigned": ([2**60 + step for step in (1, 2, 5)], "u8", "UInt64", pa.uint64()),
    "decimals": ([Decimal(text) for text in ("0.5", "1.5", "4.0")], "O", "O", pa.decimal128(5, 1)),
    "large decimals": ([Decimal(2**60 + step) for step in (1, 2, 5)], "O", "O", pa.decimal128(38, 0)),
    "dates": ([dt.date(2026, 1, day) for day in (1, 2, 5)], "M8[D]", "M8[s]", pa.date32()),
    "times": ([dt.datetime(2026, 1, 1, hour) for hour in (1, 2, 5)], "M8[us]", "M8[ns]", pa.timestamp("us")),
    "zoned times": (
        [dt.datetime(2026, 3, day, 12, tzinfo=PARIS) for day in (27, 28, 31)],
        "O",
        pd.DatetimeTZDtype("us", PARIS),
        pa.timestamp("us", "Europe/Paris"),
    ),
    "durations": ([dt.timedelta(hours=hours) for hours in (-1, 2, 50)], "m8[s]", "m8[ns]", pa.duration("us")),
    "text": (["a", "b", "c"], "U1", "string", pa.string()),
    "booleans": ([False, True, True], "?", "boolean", pa.bool_()),
}
LABELS = "text", "booleans"

NULLS = {
    "None": None,
    "NaN": np.nan,
    "short NaN": np.float32("nan"),
    "NA": pd.NA,
    "NaT": pd.NaT,
    "datetime64 NaT": np.datetime64("NaT", "s"),
    "timedelta64 NaT": np.timedelta64("NaT", "s"),
    "masked": np.ma.masked,
}


def _masked(items, kind):
    values, dtype, *_ = KINDS[kind]
    entries = np.array([values[-1] if item is None else item for item in items], dtype)
    return np.ma.array(entries, mask=[item is None for item in items])


def _pandas(items, kind):
    return pd.array(items, KINDS[kind][2])


def _arrow(items, kind):
    return pa.array(items, KINDS[kind][3])


def _chunked(array):
    return pa.chunked_array([array[:2], array[2:2], array[2:]])


def _objects(items):
    return np.fromiter(items, object, len(items))


def _spelt(null, hold):
    return lambda items, kind: hold([null if item is None else item for item in items])


# Each takes a list, with None for a missing value, and the name of its kind.
CONTAINERS = {
    **{f"list with {name}": _spelt(null, list) for name, null in NULLS.items()},
    **{f"objects with {name}": _spelt(null, _objects) for name, null in NULLS.items()},
    "tuple": _spelt(None, tuple),
    "NumPy scalars": lambda items, kind: list(_masked(items, kind)),
    "masked array": _masked,
    "pandas array": _pandas,
    "Index": lambda items, kind: pd.Index(_pandas(items, kind), dtype=KINDS[kind][2]),
    "Series": lambda items, kind: pd.Series(_pandas(items, kind), np.arange(len(items))[::-1] // 2),
    "Series of objects": _spelt(np.nan, lambda items: pd.Series(items, dtype=object)),
    "Series in Arrow": lambda items, kind: pd.Series(pd.arrays.ArrowExtensionArray(_arrow(items, kind))),
    "Polars": lambda items, kind: pl.Series("another name", _arrow(items, kind)),
    "Arrow": _arrow,
    "Arrow chunks": lambda items, kind: _chunked(_arrow(items, kind)),
}

# These hold labels, whatever their values are.
CATEGORIES = {
    "Categorical": lambda items, kind: pd.Categorical(_pandas(items, kind)),
    "CategoricalIndex": lambda items, kind: pd.CategoricalIndex(_pandas(items, kind)),
    "dictionary": lambda items, kind: _arrow(items, kind).dictionary_encode(),
    "dictionary in chunks": lambda items, kind: _chunked(_arrow(items, kind)).dictionary_encode(),
    "dictionary with a null": lambda items, kind: _chunked(_arrow(items, kind)).dictionary_encode("encode"),
}


def _ordered(items):
    codes = pa.array([None if item is None else GRADES.index(item) for item in items], pa.int8())
    return pa.DictionaryArray.from_arrays(codes, GRADES, ordered=True)


# Each takes a list of GRADES.
ORDERED = {
    "Categorical": lambda items: pd.Categorical(items, GRADES, ordered=True),
    "Series": lambda items: pd.Series(pd.Categorical(items, GRADES, ordered=True), np.arange(len(items))[::-1]),
    "Series in Arrow": lambda items: pd.Series(pd.arrays.ArrowExtensionArray(_ordered(items))),
    "Enum": lambda items: pl.Series(items, dtype=pl.Enum(GRADES)),
    "Enum in Arrow": lambda items: pl.Series(items, dtype=pl.Enum(GRADES)).to_arrow(),
    "dictionary": _ordered,
    "dictionary in chunks": lambda items: _chunked(_ordered(items)),
}


def frames_of(column, **others):
    """A mapping with the column as "c", and the frame of its own library, if it has one."""
    yield {"c": column, **others}
    library = type(column).__module__.partition(".")[0]
    if library == "pandas":
        yield pd.DataFrame({"c": column}).assign(**others)
    elif library in ("polars", "pyarrow"):
        yield (pl.DataFrame if library == "polars" else pa.table)({"c": column, **others})
