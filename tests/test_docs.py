"""Every code block of the manual runs, page by page, in an empty folder."""

import doctest
import json
import os
import re
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import shapeqp as sq
from tests.support.cases import ROOT
from tests.support.pages import code_blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_python(text, page, namespace):
    if not text.startswith(">>>"):
        exec(compile(text, page.name, "exec"), namespace)
        return
    test = doctest.DocTestParser().get_doctest(text, {}, page.name, page.name, 0)
    test.globs = namespace
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, clear_globs=False).failed


def run_shell(text):
    """``make`` installs and runs this very suite, so its targets are only resolved."""
    prelude = f'make() {{ command make --dry-run -C "{ROOT}" "$@"; }}\n'
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-ec", prelude + text], env=os.environ | {"PATH": path}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_blocks_of_a_page_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("manual")
    monkeypatch.setitem(sys.modules, "manual", module)
    for language, text in code_blocks(page):
        assert language in ("python", "sh", "toml", "json", "text")
        if language == "python":
            run_python(text, page, vars(module))
        elif language == "sh":
            run_shell(text)
        elif language != "text":
            {"toml": tomllib, "json": json}[language].loads(text)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for target, heading in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)$", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w\- ]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_every_page_is_listed(contents):
    text = (ROOT / contents).read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in text and page.name != "index.md"] == []


def test_the_manual_names_every_export_beside_the_reference():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES if page.name != "reference.md")
    assert [name for name in sq.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []


def test_no_install_command_asks_an_index_for_shapeqp():
    texts = [path.read_text(encoding="utf-8") for path in (*PAGES, *(ROOT / "shapeqp").rglob("*.py"))]
    assert re.findall(r"""pip install\s+["']?shapeqp""", "\n".join(texts)) == []
