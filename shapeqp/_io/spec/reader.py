"""Spec files: constraints, losses, and a penalty or a basis; or the terms of an additive model. In TOML."""

from __future__ import annotations

import datetime
import inspect
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from shapeqp._errors import DataError
from shapeqp._io.encoding import find_encoding
from shapeqp._io.names import alternatives, fold, match_name, shown
from shapeqp._io.source import read_bytes, source_name
from shapeqp._io.spec.expressions import parse_expression, parse_relation
from shapeqp._io.spec.statements import FromColumn, Spec, Statement, TermStatement
from shapeqp._model.data.scales import SCALES
from shapeqp._model.families import LOSSES
from shapeqp._model.language import Expression, Relation
from shapeqp._model.penalties import PENALTIES
from shapeqp._model.shapes import CONSTRAINTS, Bounded, Linear
from shapeqp._model.spline import Spline

MAX_SPEC_BYTES = 10_000_000
_SECTIONS: dict[str, Sequence[type]] = {
    "constraints": CONSTRAINTS,
    "loss": LOSSES,
    "penalty": PENALTIES,
    "basis": (Spline,),
}
_TOP_LEVEL = (*_SECTIONS, "x_scale", "terms", "offset")
# tomllib needs memory quadratic in the number of parts of a dotted key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){16}""")


def read_spec(path: str) -> Spec:
    """Read a spec file, and check all that can be checked without the data."""
    source = source_name(path)
    document = _parse(read_bytes(path, MAX_SPEC_BYTES), source)
    _check_keys(document, _TOP_LEVEL, source)
    constraints, losses, penalties, bases = (_section(document, key, source) for key in _SECTIONS)
    if sum(not loss.curves for loss in losses) > 1:
        raise DataError(f"{source}: only one loss can go without a list of curves")
    if len(penalties) > 1 or len(bases) > 1:
        raise DataError(f"{source}: there can be only one {'penalty' if len(penalties) > 1 else 'basis'}")
    if "terms" in document:
        if others := [key for key in document if key not in ("terms", "loss", "offset")]:
            raise DataError(
                f"{source}: {others[0]} does not go with [[terms]], which have constraints and a basis each"
            )
        if (offset := document.get("offset")) is not None and not _names_column(offset):
            raise DataError(f'{source}: offset must name a column, as in offset = "log_exposure"')
        return Spec(
            losses=losses, terms=_terms(document["terms"], source), offset=None if offset is None else str(offset)
        )
    if "offset" in document:
        raise DataError(f"{source}: an offset is for a model of [[terms]]")
    if not (constraints or losses or penalties or bases):
        raise DataError(f"{source} states no constraint, loss, penalty or basis")
    penalty, basis = (each[0].build() if each else None for each in (penalties, bases))
    return Spec(constraints, losses, penalty, _choice(document, "x_scale", list(SCALES), source), basis)


def _parse(raw: bytes, source: str) -> dict[str, Any]:
    encoding, _ = find_encoding(raw, source)
    text = re.sub(r"\r\n?", "\n", raw.decode(encoding))
    if _DEEP_KEY.search(text):
        raise DataError(f"{source} is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise DataError(f"{source} is nested too deeply") from None
    except ValueError as error:
        raise DataError(f"{source} is not valid TOML: {error}{_quoted_line(text, error)}") from error


def _quoted_line(text: str, error: ValueError) -> str:
    """The faulty line with its invisible characters spelt out, such as a pasted no-break space."""
    place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    return f": {shown(line)}"


def _check_keys(table: Mapping[str, Any], known: Sequence[str], origin: str) -> None:
    for key in table:
        if key not in known:
            move = "put it above the first [table]" + f", or write [{key}]" * (key in _SECTIONS)
            advice = move if key in _TOP_LEVEL else alternatives(key, known)
            raise DataError(f"{origin}: unknown key {shown(key)}; {advice}")


def _choice(table: Mapping[str, Any], key: str, choices: Sequence[str], origin: str) -> str:
    """The first choice is the default."""
    if (value := table.get(key, choices[0])) not in choices:
        raise DataError(f"{origin}: {key} must be {' or '.join(map(json.dumps, choices))}")
    return value


def _section(document: Mapping[str, Any], key: str, source: str) -> list[Statement]:
    entries = document.get(key, [])
    if not isinstance(entries, list):
        return [_statement(entries, _SECTIONS[key], f"{source}, {key}")]
    noun = "constraint" if key == "constraints" else key
    return [
        _statement(entry, _SECTIONS[key], f"{source}, {noun} {number}") for number, entry in enumerate(entries, start=1)
    ]


def _terms(entries: Any, source: str) -> list[TermStatement]:
    if not (isinstance(entries, list) and entries and all(isinstance(entry, dict) for entry in entries)):
        raise DataError(f"{source}: write [[terms]] above each term")
    return [_term(entry, f"{source}, term {number}") for number, entry in enumerate(entries, start=1)]


def _term(entry: Mapping[str, Any], origin: str) -> TermStatement:
    _check_keys(entry, ["column", "by", "constraints", "basis", "labels", "random", "missing", "x_scale"], origin)
    columns, by, labels = entry.get("column"), entry.get("by"), entry.get("labels", False)
    columns = columns if isinstance(columns, list) else [columns]
    if not columns or not all(map(_names_column, (*columns, *[by] * (by is not None)))):
        raise DataError(f'{origin}: column and by must name columns, as in column = "age"; a surface lists several')
    if not isinstance(labels, bool):
        labels = _names(entry, "labels", origin) if isinstance(labels, list) else None
    if labels is None or (labels and len(columns) > 1):
        raise DataError(f"{origin}: labels must be true, or list the labels of one column from the lowest")
    if not isinstance(random := entry.get("random", False), bool):
        raise DataError(f"{origin}: random must be true or false")
    stated = entry.get("basis", {"type": "Spline"})
    on_grid = stated is False or (isinstance(stated, str) and fold(stated) == "none")
    if not (on_grid or isinstance(stated, dict)):
        raise DataError(f'{origin}: basis must be "none", for a value at each x, or a table with type = "Spline"')
    basis = None if on_grid else _statement(stated, (Spline,), f"{origin}, basis").build()
    constraints = _section(entry, "constraints", origin)
    options = {"basis": basis, "random": random, "missing": _choice(entry, "missing", ["drop", "level"], origin)}
    options["x_scale"] = _choice(entry, "x_scale", list(SCALES), origin)
    return TermStatement(
        tuple(map(str, columns)), None if by is None else str(by), constraints, labels or random, options, origin
    )


def _names_column(name: Any) -> bool:
    return type(name) in (str, int) and bool(fold(str(name)))


def _statement(entry: Any, kinds: Sequence[type], origin: str) -> Statement:
    if kinds is CONSTRAINTS and (isinstance(entry, str) or (isinstance(entry, dict) and [*entry] == ["expression"])):
        return _comparison(entry if isinstance(entry, str) else entry["expression"], origin)
    kind = _kind(entry, kinds, origin)
    origin = f"{origin} ({kind.__name__})"
    parameters = {name: p for name, p in inspect.signature(kind).parameters.items() if name != "curves"}
    own_keys = ["type"] if kind in (Linear, Spline, *PENALTIES) else ["type", "curves"]
    own_keys += ["expression"] * (kind in CONSTRAINTS and kind is not Linear)
    _check_keys(entry, [*own_keys, *parameters], origin)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in entry:
            raise DataError(f"{origin}: the key {name!r} is missing")
    arguments = {key: _argument(kind, key, entry[key], origin) for key in parameters if key in entry}
    expressions = _expressions(entry, origin)
    statement = Statement(
        kind, _names(entry, "curves", origin), arguments, origin, tuple(each._tree for each in expressions)
    )
    if expressions and (statement.curves or statement.columns):
        raise DataError(f"{origin}: an expression goes with neither curves nor a bound from a column")
    # A trial, so that a bad value is reported before a large table is read.
    open_bounds = {key: () for key, value in arguments.items() if isinstance(value, FromColumn)}
    statement.build(*(statement.curves if kind in CONSTRAINTS else ()), *expressions, **open_bounds)
    return statement


def _comparison(text: Any, origin: str) -> Statement:
    if not isinstance(text, str):
        raise DataError(f'{origin}: without a type, expression must be one comparison, such as "fast <= 1.3 * slow"')
    try:
        left, sign, right = parse_relation(text)._sides
    except DataError as error:
        raise DataError(f"{origin}: {error}") from error
    return Statement(Relation, (), {"sign": sign}, origin, (left, right))


def _expressions(entry: Mapping[str, Any], origin: str) -> list[Expression]:
    texts = entry.get("expression", [])
    texts = texts if isinstance(texts, list) else [texts]
    if not all(isinstance(text, str) for text in texts) or ("expression" in entry and not texts):
        raise DataError(f'{origin}: expression must be text, such as "fast - slow", or a list of such')
    try:
        return [*map(parse_expression, texts)]
    except DataError as error:
        raise DataError(f"{origin}: {error}") from error


def _kind(entry: Any, kinds: Sequence[type], origin: str) -> type:
    by_name = {kind.__name__: kind for kind in kinds}
    if not isinstance(entry, dict) or not isinstance(entry.get("type"), str):
        raise DataError(f'{origin}: expected a table with a type, such as {{ type = "{kinds[0].__name__}" }}')
    try:
        return by_name[match_name(entry["type"], list(by_name), "type")]
    except DataError as error:
        raise DataError(f"{origin}: {error}") from error


def _names(entry: Mapping[str, Any], key: str, origin: str) -> tuple[str, ...]:
    if key not in entry:
        return ()
    names = entry[key] if isinstance(entry[key], list) else [entry[key]]
    if not names or not all(isinstance(name, str | datetime.date) or _is_number(name) for name in names):
        raise DataError(f'{origin}: {key} must list names, such as ["slow", "fast"]; leave it out for all')
    return tuple(map(str, names))


def _argument(kind: type, key: str, value: Any, origin: str) -> Any:
    if kind is Bounded and key in ("lower", "upper") and isinstance(value, dict):
        if list(value) != ["column"] or not isinstance(value["column"], str):
            raise DataError(f'{origin}: to read {key} from the table, write {key} = {{ column = "name" }}')
        return FromColumn(value["column"])
    if key == "coefficients":
        if not isinstance(value, dict):
            raise DataError(f"{origin}: coefficients must be a table from curve name to matrix")
        return {name: _argument(kind, "a matrix", matrix, origin) for name, matrix in value.items()}
    value = list(map(_time_as_text, value)) if isinstance(value, list) else _time_as_text(value)
    if getattr(kind, "_saved", {}).get(key) != "flag" and not _is_plain(value):
        raise DataError(f"{origin}: {key} must be a number or a date, or an array of them")
    return value


def _time_as_text(value: Any) -> Any:
    """TOML's own times serve as elapsed times, up to 23:59:59."""
    return value.isoformat() if isinstance(value, datetime.time) else value


def _is_number(value: Any) -> bool:
    # TOML's integers have 64 bits, though tomllib reads longer ones.
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _is_plain(value: Any, depth: int = 2) -> bool:
    """The model would take ``true`` for 1, and a table for the list of its keys."""
    if isinstance(value, list):
        return depth > 0 and all(_is_plain(item, depth - 1) for item in value)
    return _is_number(value) or isinstance(value, str | datetime.date)
