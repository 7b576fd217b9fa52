"""Sending an object to another process, so that a failure to pickle it spoils nothing else."""

from __future__ import annotations

import importlib
import importlib.util
import pickle
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass
class SafelyPickled:
    """Pickles always. If its content cannot be pickled or unpickled, it arrives with a ``failure`` instead.

    Left to itself, an executor fails a whole batch for one such object, and a process pool breaks for good
    when unpickling fails. Between threads nothing is pickled.
    """

    content: Any
    failure: Exception | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        if self.failure is not None:
            return SafelyPickled, (None, self.failure)
        try:
            return _unpack, (_pickler().dumps(self.content, pickle.HIGHEST_PROTOCOL),)
        except Exception as error:
            return SafelyPickled, (None, pickle.PicklingError(f"{type(error).__name__}: {error}"))


def _unpack(packed: bytes) -> SafelyPickled:
    try:
        return SafelyPickled(pickle.loads(packed))
    except Exception as error:
        return SafelyPickled(None, pickle.UnpicklingError(f"{type(error).__name__}: {error}"))


@cache
def _pickler() -> Any:
    """Dask brings cloudpickle, and its users count on it for lambdas and for classes written in a notebook."""
    return importlib.import_module("cloudpickle") if importlib.util.find_spec("cloudpickle") else pickle
