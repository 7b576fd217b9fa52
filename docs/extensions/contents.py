"""Makes the site's navigation from the lists of pages in ``index.md``, which is plain Markdown in the repository."""

from __future__ import annotations

import re

from sphinx.application import Sphinx


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = source[0].replace("\n\n```\n", "\n```\n")  # the empty line that ends a doctest
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        if pages := re.findall(r"^- \[[^]]+\]\(([\w-]+)\.md\)", section, re.MULTILINE):
            caption, entries = section.partition("\n")[0], "\n".join(pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
