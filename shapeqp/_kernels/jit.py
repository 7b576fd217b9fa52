"""How kernels run: as plain Python while that is cheaper than starting numba, and compiled from then on.

They compile on first call, without the GIL, and are cached wherever a cache can be written.
"""

from __future__ import annotations

import functools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Steps are called from kernels alone and allocate nothing. Without a Python wrapper and reference counting
# they compile in half the time, and calling one is cheap.
_STEP = {**_COMMON, "no_cpython_wrapper": True, "_nrt": False}

# What the process may still spend on interpreting. It starts at about what loading numba and cached kernels takes.
_seconds_left = 0.0 if os.environ.get("SHAPEQP_ALWAYS_COMPILE", "0") not in ("", "0") else 0.7
# A fit whose kernels are handed this many numbers would use that time up.
_LARGE = 100_000
_running = threading.local()


def kernel(function: Function) -> Function:
    """A function that Python calls. It may change nothing but the arrays that it is given."""
    return cast(Function, _Loop(function, {"cache": True, **_COMMON}))


def step(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, _Loop(function, _STEP))


def inline_step(function: Function) -> Function:
    """A step that has so many arrays, for the little it does with them, that passing them would show."""
    return cast(Function, _Loop(function, {"forceinline": True, **_STEP}))


def summing_step(function: Function) -> Function:
    """A step whose sums may be reordered, so that they vectorise."""
    return cast(Function, _Loop(function, {"fastmath": {"reassoc"}, **_STEP}))


def stop_interpreting() -> None:
    global _seconds_left
    _seconds_left = 0.0


class _OutOfTime(Exception):
    pass


class _Loop:
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.function, self.options, self._ready = function, options, False
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if _seconds_left > 0 and sum(array.size for array in _arrays(arguments)) < _LARGE:
            before = [(array, array.copy()) for array in _arrays(arguments)]
            try:
                return self.interpret(*arguments)
            except (_OutOfTime, ArithmeticError, ValueError):  # Python raises where compiled code gives inf or NaN
                for array, copy in before:
                    if array.tobytes() != copy.tobytes():
                        array[...] = copy
        stop_interpreting()
        try:
            return self.compiled(*arguments) if self._ready else self._first_call(*arguments)
        except SystemError as error:
            raise _root_cause(error) from None

    def _first_call(self, *arguments: Any) -> Any:
        with _keeping_ctrl_c():
            result = self.compiled(*arguments)
        self._ready = True
        return result

    def interpret(self, *arguments: Any) -> Any:
        global _seconds_left
        started = time.perf_counter()
        _running.deadline = started + _seconds_left
        try:
            with np.errstate(all="ignore"):
                return _as_python(self._version(_interpreted)(*arguments))
        finally:
            _seconds_left -= time.perf_counter() - started

    @functools.cached_property
    def compiled(self) -> Any:
        return self._version(_compiled)

    def _version(self, build: Callable[[Any, dict[str, Any]], Any]) -> Any:
        """This loop in a copy of its module in which ``build`` has been applied to all loops."""
        module, key = self.function.__globals__, f"__{build.__name__}__"
        if key not in module:
            names = dict(module)
            for name, loop in names.copy().items():
                if isinstance(loop, _Loop):
                    twin = FunctionType(loop.function.__code__, names, argdefs=loop.function.__defaults__)
                    names[name] = build(twin, loop.options)
            module.setdefault(key, names)  # threads that race here agree on one copy
        return module[key][self.function.__name__]


def _root_cause(error: BaseException) -> BaseException:
    """A signal that came during a kernel is handled while numba builds the result, which wraps what it raises."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    return error


@contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """While numba loads or compiles, a callback from LLVM may drop the exception, or numba may turn it into another."""
    handler, raised = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def noting(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    signal.signal(signal.SIGINT, noting)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None


def _compiled(function: Any, options: dict[str, Any]) -> Any:
    import numba

    from shapeqp._kernels.cache import KernelCache

    dispatcher = numba.njit(**options | {"cache": False})(function)
    if options.get("cache"):
        with suppress(RuntimeError):  # no folder for the cache is writable
            dispatcher._cache = KernelCache(function)
    return dispatcher


def _interpreted(function: Any, options: dict[str, Any]) -> Any:
    function.__globals__["range"] = _range_in_time
    return function


def _range_in_time(*limits: Any) -> range:
    """The size of its arrays does not bound a kernel's work, so each of its loops looks at the clock as it begins."""
    if time.perf_counter() > _running.deadline:
        raise _OutOfTime
    return range(*limits)


def _arrays(value: Any) -> Iterator[Any]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple):
        for item in value:
            yield from _arrays(item)


def _as_python(result: Any) -> Any:
    """Compiled code returns Python's numbers, not NumPy's."""
    if type(result) is tuple:
        return tuple(map(_as_python, result))
    return result.item() if isinstance(result, np.generic) else result
