"""One thread for BLAS, which otherwise starts its own, and rounds differently for each number of them.

The setting belongs to the process, so it holds from when the first of our calls begins until the last one ends.
"""

from __future__ import annotations

import functools
import os
import sys
import threading
from contextlib import ContextDecorator
from typing import Any


class _OneThread(ContextDecorator):
    """SciPy brings a BLAS of its own, so code that imports it lazily enters again after that."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: dict[str, tuple[Any, int]] = {}

    def __enter__(self) -> None:
        libraries = _libraries("scipy.linalg.lapack" in sys.modules)
        with self._lock:
            for library in libraries:
                if (threads := library.get_num_threads()) not in (1, None):
                    self._before.setdefault(library.filepath, (library, threads))
                    _set(library, 1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users = max(self._users - 1, 0)
            while self._before and not self._users:
                _set(*self._before.popitem()[1])

    def after_fork(self) -> None:
        """The threads that were in a call are gone."""
        self._lock, self._users = threading.Lock(), 0


def _set(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # From version 3.8, threadpoolctl would ignore every other thread, and so the one whose call ends last.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@functools.cache
def _libraries(with_scipy: bool) -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


one_blas_thread = _OneThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=one_blas_thread.after_fork)
