"""Runs the examples that the gallery links to, and shows their code, their output and their fresh pictures.

The pictures in ``docs/pictures`` are for readers of the repository. ``make pictures`` copies the fresh ones over them.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

ROOT = Path(__file__).parents[2]
FRESH = ROOT / "build" / "pictures"
_LINK = re.compile(r"^\[Code\]\(\.\./examples/(\w+)\.py\)$", re.MULTILINE)
_RUN = """
import os, runpy, sys, matplotlib.pyplot as plt
picture = sys.argv.pop()
sys.path.insert(0, os.path.dirname(sys.argv[-1]))
plt.show = lambda: plt.savefig(picture, dpi=90, metadata={"Software": None})
runpy.run_path(sys.argv.pop(), run_name="__main__")
"""


def run_examples(app: Sphinx) -> None:
    FRESH.mkdir(parents=True, exist_ok=True)
    for name in _LINK.findall((Path(app.srcdir) / "gallery.md").read_text("utf-8")):
        command = [sys.executable, "-X", "utf8", "-c", _RUN, ROOT / "examples" / f"{name}.py", FRESH / f"{name}.png"]
        done = subprocess.run(command, env=os.environ | {"MPLBACKEND": "agg"}, capture_output=True, encoding="utf-8")
        if done.returncode or "Warning" in done.stderr:
            raise ExtensionError(f"the example {name} failed or warned:\n{done.stderr}")
        (FRESH / f"{name}.txt").write_text(done.stdout, "utf-8")


def show_examples(app: Sphinx, page: str, source: list[str]) -> None:
    def shown(link: re.Match[str]) -> str:
        code = (ROOT / "examples" / f"{link[1]}.py").read_text("utf-8").split('"""', 2)[2].strip()
        return f"```python\n{code}\n```\n\n```text\n{(FRESH / f'{link[1]}.txt').read_text('utf-8')}```"

    source[0] = re.sub(r"\]\(pictures/(\w+\.png)\)", r"](../build/pictures/\1)", _LINK.sub(shown, source[0]))


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", run_examples)
    app.connect("source-read", show_examples)
