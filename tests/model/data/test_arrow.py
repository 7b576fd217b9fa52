"""Arrow columns have their nulls and their order of labels read as in pandas."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import shapeqp as sq

ENCODINGS = {
    "plain": lambda items: pa.chunked_array([items]),
    "null index": lambda items: pa.chunked_array([items]).dictionary_encode(),
    "null entry": lambda items: pa.chunked_array([items]).dictionary_encode(null_encoding="encode"),
    "chunks": lambda items: pa.chunked_array([pa.array(part).dictionary_encode() for part in (items[:2], items[2:])]),
}
encoded = pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
held = pytest.mark.parametrize("hold", [lambda table: table, lambda table: table.to_pandas(types_mapper=pd.ArrowDtype)])


def read(hold, curve=None, weights=None, **columns):
    table = hold(pa.table({"x": [1, 2, 3], "y": [7, 6, 5], **columns}))
    return sq.Data.from_frame(table, x="x", y="y", curve=curve, weights=weights)


@held
@encoded
@pytest.mark.parametrize("y", [[7, None, 5], [7.0, None, 5.0]])
def test_a_null_in_y_is_missing(y, encode, hold):
    for data in read(hold, y=encode(y)), sq.Data(hold(pa.table({"y": encode(y)}))["y"]):
        assert sq.fit(data, [sq.Increasing()]).values[0] == pytest.approx([6, 6, 6])


@held
@encoded
def test_a_null_anywhere_else_is_refused(encode, hold):
    with pytest.raises(sq.DataError, match="nan at position 1"):
        read(hold, x=encode([1, None, 3]))
    with pytest.raises(sq.DataError, match="weight is nan at position 1"):
        read(hold, weights="w", w=encode([1, None, 3]))
    with pytest.raises(sq.DataError, match="no curve label in row 1"):
        read(hold, curve="c", c=encode(["a", None, "b"]))


@held
@encoded
def test_labels_without_an_order_are_sorted(encode, hold):
    assert read(hold, curve="c", c=encode(["b", "c", "a"])).names == ("a", "b", "c")


@held
def test_an_ordered_dictionary_keeps_its_order(hold):
    labels = pa.DictionaryArray.from_arrays([2, 0, 1], ["low", "mid", "high", "unused"], ordered=True)
    assert read(hold, curve="c", c=pa.chunked_array([labels[:1], labels[1:]])).names == ("low", "mid", "high")


@pytest.mark.parametrize(("kind", "names"), [(pl.Categorical, ("a", "b")), (pl.Enum(["b", "a"]), ("b", "a"))])
def test_a_polars_frame_has_the_same_curves_as_its_arrow_table(kind, names):
    frame = pl.DataFrame({"x": [1, 1], "y": [2.0, 1.0], "c": pl.Series(["b", "a"], dtype=kind)})
    for table in frame, frame.to_arrow():
        assert sq.Data.from_frame(table, x="x", y="y", curve="c").names == names
