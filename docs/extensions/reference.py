"""Puts the docstrings of the names that ``reference.md`` lists in their place, and warns of any that it lacks."""

from __future__ import annotations

import inspect
import pkgutil
import re
import sys
from types import ModuleType

from docutils.nodes import document
from sphinx.addnodes import desc_addname
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

MODULES = "shapeqp", "shapeqp.estimators", "shapeqp.paper", "shapeqp.testing"
# What calls return has no name to import.
RETURNED = {
    "_model.language": ["Expression"],
    "_results.curves.curve": ["Curve"],
    "_results.curves.smooth": ["SmoothFit"],
    "_results.curves.band": ["CurveBand"],
    "_results.additive.fit": ["Limits"],
    "_results.additive.terms": ["TermCurve", "TermCurves", "TermLabels", "TermRandom", "TermSurface"],
    "_results.distribution.fit": ["DistributionLimits"],
    "_results.summary": ["Summary"],
    "_inference.significance.curves": ["Significance"],
    "_solving.choice": ["Explanation"],
    "_results.comparison": ["Comparison"],
    "_solving.comparison": ["ComparisonRow"],
    "_certificate.binding": ["Binding"],
    "_backends.run": ["Step"],
    "_reductions.qp.export": ["QP"],
}
_ENTRY = re.compile(r"^- `([\w.]+)`\n", re.MULTILINE)
_HOME = "returned"  # a module for those, so that no page and no search shows a private path


def _path(name: str) -> str:
    return name if "." in name else f"{_HOME}.{name}"


def directive(entry: re.Match[str]) -> str:
    path = _path(entry[1])
    if not inspect.isclass(item := pkgutil.resolve_name(path)):
        return f"```{{eval-rst}}\n.. autofunction:: {path}\n```\n"
    # Members of private bases belong to the class; those of public or foreign bases are described there.
    own = [base for base in item.__mro__ if base is item or not _is_described(base)]
    inherited = f"\n   :inherited-members: {', '.join(base.__name__ for base in item.__mro__ if base not in own)}"
    arguments = "()" * (path.startswith(_HOME) or "do not build one" in (item.__doc__ or ""))
    hidden = "rows, " * any(base.__name__ == "BuiltIn" for base in own)
    options = f"\n   :members:\n   :exclude-members: {hidden}set_fit_request, set_score_request{inherited}"
    return f"```{{eval-rst}}\n.. autoclass:: {path}{arguments}{options}\n```\n"


def _is_described(kind: type) -> bool:
    return not kind.__module__.startswith("shapeqp") or kind.__name__ in pkgutil.resolve_name("shapeqp").__all__


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "reference":
        return
    public = {f"{module}.{name}" for module in MODULES for name in pkgutil.resolve_name(module).__all__}
    for name in sorted(public - set(_ENTRY.findall(source[0]))):
        getLogger(__name__).warning("the reference does not list %s", name)
    head, *sections = source[0].split("\n## ")
    for section in sections:
        links = (f"{{py:obj}}`{name} <{_path(name)}>`" for name in _ENTRY.findall(section))
        head += f"\n**{section.splitlines()[0]}:** {', '.join(links)}\n"
    source[0] = "\n## ".join([head, *(_ENTRY.sub(directive, section) for section in sections)])


def hide_home(app: Sphinx, doctree: document) -> None:
    for node in list(doctree.findall(desc_addname)):
        if node.astext() == f"{_HOME}.":
            node.parent.remove(node)


def setup(app: Sphinx) -> None:
    sys.modules[_HOME] = home = ModuleType(_HOME)
    for module, names in RETURNED.items():
        vars(home).update({name: pkgutil.resolve_name(f"shapeqp.{module}.{name}") for name in names})
    app.connect("source-read", fill_in)
    app.connect("doctree-read", hide_home)
