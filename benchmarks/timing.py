"""Timing two functions against each other."""

from __future__ import annotations

import pickle
import resource
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from shapeqp._kernels.jit import stop_interpreting

_FRAME = """
import pickle, sys
given, out, sys.stdout = pickle.load(sys.stdin.buffer), sys.stdout.buffer, sys.stderr
{}
pickle.dump(found, out)
"""
_PEAK = r"""
import pathlib, re
found = 1024 * int(re.search(r"VmHWM:\s*(\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
Pair = tuple[Callable[[], object], Callable[[], object]]


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    stop_interpreting()  # so that a warm-up leaves the kernels compiled
    started = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - started) / repeats


def race(ours: Callable[[], object], peer: Callable[[], object], rounds: int = 9) -> tuple[float, float]:
    """The median seconds of each over alternating rounds, after one warm-up call.

    A round repeats a call until it has taken about 20 ms. Calls of a second or more get three rounds.
    """
    sides = ours, peer
    for side in sides:
        seconds(side)
    estimates = [seconds(side) for side in sides]
    repeats = [max(1, int(0.02 / estimate)) for estimate in estimates]
    rounds = 3 if max(estimates) > 1 else rounds
    times = [[seconds(side, count) for side, count in zip(sides, repeats, strict=True)] for _ in range(rounds)]
    return statistics.median(pair[0] for pair in times), statistics.median(pair[1] for pair in times)


def peak_bytes(call: Callable[[], object]) -> int:
    """Counts NumPy's and numba's allocations, whether or not their pages are ever touched."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def apart(python: str | Path, script: str, given: object) -> Any:
    """What a script has ``found``, in a process that is held to 8 GB and ten minutes."""
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (8 * 10**9,) * 2)
    command = [python, "-c", _FRAME.format(script)]
    return pickle.loads(subprocess.check_output(command, input=pickle.dumps(given), timeout=600, preexec_fn=cap))


def process_peak(script: str, given: object) -> int:
    """The peak memory, in bytes, of a whole process that runs the script."""
    return int(apart(sys.executable, script + _PEAK, given))


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def against(name: str, ours: float, theirs: float, target: float, show: Callable[[float], str] = duration) -> str:
    return row(
        name, show(ours), show(theirs), f"{ours / theirs:.3g}", f"{target:g}" + " (missed)" * (ours > target * theirs)
    )
