"""The bytes of an input file, within a limit on its size."""

from __future__ import annotations

import os
import sys
from typing import BinaryIO

from shapeqp._errors import DataError

STANDARD_INPUT = "-"
_BLOCK = 1 << 20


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
