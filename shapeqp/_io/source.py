"""The bytes of an input file, within a limit on its size."""

from __future__ import annotations

import importlib
import io
import os
import re
import sys
from typing import Any, BinaryIO

from shapeqp._errors import DataError

STANDARD_INPUT = "-"
_BLOCK = 1 << 20
_PACKERS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ\0": "lzma"}


def as_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise DataError(f"path must be the name of a file, not {path!r:.60}")
    return os.fsdecode(path)


def source_name(path: str) -> str:
    """What messages call the file."""
    return "standard input" if path == STANDARD_INPUT else path


def read_bytes(path: str, limit: int) -> bytes:
    """Read a file, or standard input for ``-``, unless it is longer than ``limit`` bytes."""
    name = source_name(path)
    try:
        if path != STANDARD_INPUT:
            with open(path, "rb") as file:
                _check_size(os.fstat(file.fileno()).st_size, limit, name)
                return _read_stream(file, limit, name)
        if sys.stdin is None:
            raise DataError("cannot read standard input: it is closed")
        return _read_stream(sys.stdin.buffer, limit, name)
    except OSError as error:
        raise DataError(f"cannot read {name}: {error.strerror or error}") from error


def unpacked(raw: bytes, limit: int, name: str) -> bytes:
    """The content of a compressed file, which the limit applies to as well; any other file as it is."""
    module = next((module for signature, module in _PACKERS.items() if re.match(signature, raw)), None)
    if module is None:
        return raw
    try:
        with importlib.import_module(module).open(io.BytesIO(raw)) as stream:
            return _read_stream(stream, limit, f"{name}, once unpacked,")
    except (DataError, MemoryError):
        raise
    except Exception as error:  # each of the three has errors of its own
        raise DataError(f"{name} is a damaged compressed file: {error}") from error


def _read_stream(stream: BinaryIO, limit: int, name: str) -> bytes:
    # A pipe has no size to ask for, and may never end.
    blocks, size = [], 0
    while block := stream.read(_BLOCK):
        size += len(block)
        _check_size(size, limit, name)
        blocks.append(block)
    return b"".join(blocks)


def _check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise DataError(f"{name} is larger than the limit of {limit / 1e6:,.0f} MB")
