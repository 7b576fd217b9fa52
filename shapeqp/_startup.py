"""Ctrl-C in the command. It is imported first, since loading NumPy takes long enough to be interrupted."""

import os
import signal
import sys


def _quit(*_: object) -> None:
    os.write(2, b"shapeqp: interrupted\n")
    os._exit(130)


def _is_command() -> bool:
    if sys.argv[:1] == ["-m"]:  # as Python has it while it looks for the module
        return sys.orig_argv[-len(sys.argv)] in ("shapeqp", "-mshapeqp")
    return os.path.basename("".join(sys.argv[:1])) in ("shapeqp", "shapeqp.exe")


def take_over() -> list[int]:
    """From now on there may be files to clean up, so let Ctrl-C raise again. The list gains an entry each time."""
    presses: list[int] = []

    def interrupt(number: int, _: object) -> None:
        presses.append(number)
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is _quit:
        signal.signal(signal.SIGINT, interrupt)
    return presses


if _is_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _quit)
