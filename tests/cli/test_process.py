"""What shows only in a whole process, or on a terminal."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import shapeqp as sq
from shapeqp._cli import terminal

FIT = "fit wide.csv --x x --y a b --increasing --ordered"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def python(*arguments, **options):
    options.setdefault("stdout", subprocess.PIPE)
    return subprocess.run([sys.executable, *arguments], stderr=subprocess.PIPE, encoding="utf-8", **options)


def test_a_plain_fit_loads_no_heavy_package():
    script = f"import sys, shapeqp._cli as cli; cli.main({FIT.split()}); print(*sys.modules)"
    result = python("-c", script)
    assert "certificate  ok" in result.stderr
    assert not {"pandas", "cvxpy", "matplotlib", "sklearn", "openpyxl", "scipy.optimize"} & set(result.stdout.split())


def test_output_is_utf8_in_an_ascii_locale():
    Path("t.csv").write_text("c,x,y\nZürich,1,2\n", encoding="utf-8")
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = "-m shapeqp fit t.csv --x x --y y --curve c --increasing"
    assert python(*command.split(), env=environment).stdout == "curve,x,fit\nZürich,1.0,2.0\n"


@linux
def test_a_closed_pipe_ends_quietly_and_costs_no_file():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing) as stdout:
        result = python("-m", "shapeqp", *FIT.split(), "--save", "model.json", stdout=stdout)
    assert result.returncode == 141
    assert "Error" not in result.stderr
    assert list(sq.load("model.json").names) == ["a", "b"]


def test_ctrl_c_ends_with_one_line(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(sq.Problem, "solve", interrupt)
    result = run(FIT)
    assert (result.code, result.err) == (130, "shapeqp: interrupted\n")


@linux
@pytest.mark.parametrize("command", [[sys.executable, "-m", "shapeqp"], [Path(sys.executable).with_name("shapeqp")]])
@pytest.mark.parametrize("module", ["numpy", "numba"])
def test_ctrl_c_while_a_library_loads_ends_with_one_line(command, module, folder):
    """The stand-in for the library presses Ctrl-C, and makes an error of it as compiled modules do."""
    (folder / "libraries").mkdir()
    (folder / f"libraries/{module}.py").write_text(
        "import signal\ntry: signal.raise_signal(signal.SIGINT)\nexcept KeyboardInterrupt: raise ImportError\n"
    )
    result = subprocess.run(
        [*command, *FIT.split()],
        env=os.environ | {"PYTHONPATH": "libraries", "SHAPEQP_ALWAYS_COMPILE": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (130, "shapeqp: interrupted\n")


def test_the_command_does_not_wait_for_a_library_past_its_time_limit():
    script = f"""
import sys, threading, clarabel, cvxpy, shapeqp._cli as cli
from shapeqp import _interruptible
_interruptible._BRIEF, clarabel.DefaultSolver = 0, lambda *_: threading.Event().wait()
sys.argv[1:] = {FIT.split()} + ["--backend", "qp", "--time-limit", "1"]
sys.exit(cli.main())
"""
    result = python("-c", script, timeout=120)
    assert result.returncode and "time limit of 1 s" in result.stderr


def test_progress_shows_only_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(terminal, "_DELAY", 0)
    piped = run(FIT)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    watched = run(FIT)
    assert watched.out == piped.out
    for stage in ("reading", "writing"):
        assert stage in watched.err and stage not in piped.err


# The cap is set after the imports, 200 MB above what they take.
CAPPED = """
import resource, sys
import shapeqp._cli as cli, shapeqp._cli.fit
with open("/proc/self/statm") as statm:
    cap = int(statm.read().split()[0]) * resource.getpagesize() + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for command in sys.argv[1:]:
    print(cli.main(command.split()))
"""


@linux
def test_input_past_a_limit_is_refused_within_a_memory_cap():
    with open("huge", "wb") as sparse:
        sparse.truncate(5_000_000_000)
    Path("tall.csv").write_bytes(b"x,y\n" + b"1,\n" * 25_000_001)
    Path("broad.csv").write_bytes(b"x,y" + b"," * 40_000_000)
    Path("scattered.csv").write_text("c,x,y\n" + "".join(f"{i},{i},1\n" for i in range(11_000)))
    commands = [
        "fit huge --x x --y y --increasing",
        "fit wide.csv --x x --y a --spec huge",
        "fit tall.csv --x x --y y --increasing",
        "fit broad.csv --x x --y y --increasing",
        "fit scattered.csv --x x --y y --curve c --increasing",
    ]
    result = python("-c", CAPPED, *commands)
    assert result.stdout.split() == ["2"] * len(commands)
    assert ["limit of" in line for line in result.stderr.splitlines()] == [True] * len(commands)
