"""Running a command, and turning whatever ends it into a message and an exit code."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from shapeqp._cli.arguments import parse_arguments
from shapeqp._cli.status import Status, status_of
from shapeqp._cli.terminal import discard_output, say
from shapeqp._errors import ShapeQPError
from shapeqp._interruptible import left_running
from shapeqp._startup import take_over


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    if argv is not None:
        return _status(argv)
    _collect_garbage_rarely()
    status = _status(sys.argv[1:])
    if left_running():
        for stream in sys.stdout, sys.stderr:
            with suppress(OSError):
                stream.flush()
        os._exit(status)
    return status


def _status(argv: Sequence[str]) -> int:
    presses = take_over()
    try:
        return int(_run(argv))
    except ShapeQPError as error:
        say(f"shapeqp: error: {error}")
        return int(status_of(error))
    except MemoryError:
        say("shapeqp: error: out of memory; use fewer rows or curves, or a larger machine")
        return int(Status.BAD_INPUT)
    except BrokenPipeError:
        discard_output(sys.stdout)
        return int(Status.CLOSED_PIPE)
    except BaseException as error:
        # A library that is interrupted while it loads or compiles may report that as an error of its own.
        if not (presses or isinstance(error, KeyboardInterrupt)):
            raise
        say("shapeqp: interrupted")
        return int(Status.INTERRUPTED)


def _collect_garbage_rarely() -> None:
    """For a process of our own. Scanning numba's long-lived objects takes a quarter of a short run."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def _run(argv: Sequence[str]) -> Status:
    try:
        arguments = parse_arguments(argv)
    except SystemExit:
        # Only --help and --version end this way: mistakes raise a DataError.
        return Status.OK
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        return importlib.import_module(f"shapeqp._cli.{arguments.command}").run(arguments)
