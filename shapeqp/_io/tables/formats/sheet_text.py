"""Text in the cells of an xlsx file, where a character that XML cannot hold is written as in _x001B_."""

from __future__ import annotations

import re

CELL_CHARACTERS = 32_767

# XML would turn a carriage return into a line feed, and an underscore that begins such a code needs a code itself.
_NEEDS_CODE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff\ud800-\udfff]|_(?=x[0-9A-Fa-f]{4})")
_CODE = re.compile("_x(00[01][0-9A-F]|005F|FFF[EF]|D[89A-F][0-9A-F]{2})_")


def escaped(text: str) -> str:
    return _NEEDS_CODE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def unescaped(text: str) -> str:
    """Only the codes that ``escaped`` writes: openpyxl may already have taken the guard off any other."""
    return _CODE.sub(lambda found: chr(int(found[1], 16)), text)
