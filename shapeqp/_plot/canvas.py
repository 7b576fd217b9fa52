"""Axes, colours and legends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shapeqp._errors import DataError
from shapeqp._extras import require

MOST_DISTINCT_COLOURS = 10
_LONGEST_LABEL = 40


def axes_for(ax: Any) -> Any:
    """The user's axes, or those of a new figure."""
    if ax is None:
        return require("matplotlib.pyplot", "plot").subplots(figsize=(8, 5), layout="constrained")[1]
    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise DataError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def colours(count: int) -> list[Any]:
    """Distinct colours for a few things; for many, a scale that shows their order."""
    if count <= MOST_DISTINCT_COLOURS:
        return [f"C{number}" for number in range(count)]
    return list(require("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.9, count)))


def tint(colour: Any) -> tuple[float, ...]:
    """A pale version, on which a line of the colour itself stands out."""
    return tuple(0.5 + channel / 2 for channel in require("matplotlib.colors", "plot").to_rgb(colour))


def label_of(name: Any) -> str:
    """A name as matplotlib shows it unchanged: ``$`` would start mathematics, and a leading ``_`` would hide it."""
    text = "".join(char if char.isprintable() else " " for char in str(name))
    if len(text) > _LONGEST_LABEL:  # names often differ only at the end
        text = f"{text[: _LONGEST_LABEL // 2]}…{text[-_LONGEST_LABEL // 2 :]}"
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") or not text else text


def add_legend(ax: Any, handles: Sequence[Any], where: str, title: str | None = None) -> None:
    legend = ax.legend(handles=handles, loc=where, title=title, fontsize="small", title_fontsize="small")
    for text in legend.get_texts():
        text.set(usetex=False, parse_math=True)  # whatever the user's settings, so that the escapes are read
