"""numba's cache of compiled kernels, made so that a full disk or a damaged file costs only a compilation."""

from __future__ import annotations

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core import caching, serialize


class _WithChecksum(caching.CompileResultCacheImpl):
    """Damaged machine code would end the process."""

    def reduce(self, compiled: Any) -> bytes:
        return zlib.compress(serialize.dumps(super().reduce(compiled)), 1)

    def rebuild(self, context: Any, saved: bytes) -> Any:
        return super().rebuild(context, pickle.loads(zlib.decompress(saved)))


class KernelCache(caching.FunctionCache):
    _impl_class = _WithChecksum

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise any
            self._empty()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # the index is written first, and may now name the code of an earlier version
            self._empty()

    def _empty(self) -> None:
        with suppress(OSError):
            self.flush()
