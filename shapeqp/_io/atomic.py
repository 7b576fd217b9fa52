"""Writing a file so that it is either complete or untouched."""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shapeqp._errors import DataError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the suffix of ``path``, which takes its place if the block succeeds."""
    given = Path(path)
    try:
        check_writable(given)
        with _copying(given) if _is_stream(given) else _renaming(given) as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(f"cannot write {given}: {error.strerror or error}") from error


def check_writable(path: Path) -> None:
    """Raise a ``DataError`` if ``path`` plainly cannot be written, so that no work is spent on it."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise DataError(f"cannot write {path}: it is a folder")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise DataError(f"cannot write {path}: it is read-only")
    if _is_stream(path):
        return
    if not os.path.isdir(folder):
        raise DataError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK):
        raise DataError(f"cannot write {path}: the folder {folder} is read-only")


def _is_stream(path: Path) -> bool:
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _renaming(path: Path) -> Iterator[Path]:
    # Resolved, so that a symbolic link keeps pointing at the file.
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".shapeqp-{secrets.token_hex(6)}{path.suffix}")
    # Not mkstemp: its mode 0600 would ignore the umask.
    temporary.touch(exist_ok=False)
    try:
        if target.exists():
            _copy_owner(target, temporary)
            shutil.copymode(target, temporary)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_owner(old: Path, new: Path) -> None:
    """As far as we may: only root can give a file away, but any member can keep its group."""
    status = old.stat()
    for user, group in ((-1, status.st_gid), (status.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, user, group)


@contextmanager
def _copying(path: Path) -> Iterator[Path]:
    """For a device or a named pipe, which a rename would destroy."""
    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder, f"output{path.suffix}")
        yield temporary
        with temporary.open("rb") as source, path.open("wb") as sink:
            shutil.copyfileobj(source, sink)
