"""The outside of a model file: its JSON text, version, checksum and limits. See docs/saved-fits.md."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from shapeqp._errors import DataError

FORMAT = "shapeqp-fit"
VERSION = 2
# The members that version 2 adds, with what they are in every file of version 1.
_ADDED: dict[str, Any] = {"x_scale": "linear", "link": "identity", "losses": None, "spline": None, "compact": None}

MAX_BYTES = 1_000_000_000
# Parsed JSON can take 25 times the memory of its text, so what the text holds is counted before it is parsed.
MAX_ENTRIES = 50_000_000
MAX_CONTAINERS = 5_000_000


def seal(content: Mapping[str, Any], name: str, oldest: int = 1) -> bytes:
    """The file that holds ``content``, one member a line, in the oldest version that can."""
    is_plain = not _optional(content) and all(content.get(key, plain) == plain for key, plain in _ADDED.items())
    version = oldest if is_plain else VERSION
    content = {key: value for key, value in content.items() if version > 1 or key not in _ADDED}
    members = {key: _canonical(value) for key, value in {"format": FORMAT, "version": version, **content}.items()}
    members["checksum"] = _canonical(_checksum(members))
    text = b"{\n" + b",\n".join(b'"%s": %s' % (key.encode(), value) for key, value in members.items()) + b"\n}\n"
    _check_size(text, name)
    return text


def unseal(text: bytes, name: str) -> dict[str, Any]:
    """The content of a file that is whole and of a known version, as the newest version has it."""
    _check_size(text, name)
    document = _parse(text, name)
    _check_version(document, name)
    stated = document.pop("checksum", None)
    try:
        intact = stated == _checksum({key: _canonical(value) for key, value in document.items()})
    except (ValueError, RecursionError):  # NaN and Infinity, which Python parses although JSON lacks them
        intact = False
    if not intact:
        raise DataError(f"{name} is damaged, or was edited after it was saved: its checksum does not match")
    del document["format"]
    if document.pop("version") > 1:
        return document
    if early := [key for key in _ADDED if key in document] + _optional(document):
        raise DataError(f"{name} is not a valid saved fit: format version 1 has no member {early[0]!r}")
    return document | _ADDED


def _optional(content: Mapping[str, Any]) -> list[str]:
    """Those of its members that version 1 lacks, and that version 2 writes only where they are used."""
    data = content["data"] if isinstance(content.get("data"), dict) else {}
    kinds = [key for key in ("terms", "distributions") if key in content]
    return kinds + [key for key in ("subjects", "serial") if key in data]


def check_entries(count: int, name: str) -> None:
    if count > MAX_ENTRIES:
        raise DataError(f"{name} has {count:,} entries, above the limit of {MAX_ENTRIES:,} for a model file")


def _check_size(text: bytes, name: str) -> None:
    if len(text) > MAX_BYTES:
        raise DataError(f"{name} is larger than the limit of {MAX_BYTES / 1e6:,.0f} MB")
    check_entries(text.count(b","), name)
    containers = text.count(b"[") + text.count(b"{") + text.count(b":")
    if containers > MAX_CONTAINERS:
        raise DataError(
            f"{name} has {containers:,} lists, objects and members, above the limit of {MAX_CONTAINERS:,} "
            "for a model file"
        )


def _parse(text: bytes, name: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        if not text.strip():
            raise DataError(f"{name} is empty") from error
        if FORMAT.encode() not in text[:200].replace(b"\0", b""):
            raise DataError(f"{name} is not a saved fit: it is not valid JSON") from error
        raise DataError(f"{name} is truncated or damaged: {error}") from error


def _check_version(document: Any, name: str) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f'{name} is not a saved fit: it lacks "format": "{FORMAT}"')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise DataError(f"{name} is damaged: its format version is missing, or not a whole number from 1")
    if version > VERSION:
        raise DataError(
            f"{name} has format version {version}, but this shapeqp reads up to version {VERSION}; "
            "it was saved by a newer release, so upgrade shapeqp"
        )


def _canonical(value: Any) -> bytes:
    return json.dumps(value, allow_nan=False, sort_keys=True, separators=(",", ":")).encode()


def _checksum(members: Mapping[str, bytes]) -> str:
    """The SHA-256 of the canonical text of the object with these members, which is never built whole."""
    digest = hashlib.sha256(b"{")
    for number, key in enumerate(sorted(members)):
        digest.update(b"," * bool(number) + _canonical(key) + b":")
        digest.update(members[key])
    digest.update(b"}")
    return digest.hexdigest()
