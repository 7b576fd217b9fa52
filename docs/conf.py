"""How Sphinx builds the site. ``make docs`` runs it."""

import sys
from pathlib import Path

import shapeqp

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project, release = "shapeqp", shapeqp.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "contents",
    "gallery",
    "reference",
]

myst_enable_extensions, myst_heading_anchors, smartquotes = ["dollarmath"], 3, False
autodoc_typehints, autodoc_member_order, napoleon_use_ivar, napoleon_use_rtype = "none", "groupwise", True, False
toc_object_entries_show_parents = "hide"
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True

html_theme, html_title = "furo", f"shapeqp {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["style"], ["manual.css"]
