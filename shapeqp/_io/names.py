"""Matching the names that a user types to those in a file."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Hashable, Sequence
from decimal import Decimal, InvalidOperation
from typing import TypeVar

from shapeqp._errors import DataError

Name = TypeVar("Name", bound=Hashable)
# Byte-order marks left by joining files, zero-width spaces and the padding of fixed-width exports.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x00"))


def tidy(text: str) -> str:
    """``text`` without the differences that nobody can see."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def fold(text: str) -> str:
    """A key that ignores letter case, spacing and full-width forms."""
    return " ".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())


def numeric_value(name: str) -> Decimal | None:
    """The number that a name such as ``275`` or ``0,5`` spells, if any."""
    try:
        value = Decimal(name.replace(",", ".").replace("−", "-"))
    except InvalidOperation:
        return None
    return value if value.is_finite() and "_" not in name else None


def loose_key(name: str) -> Decimal | str:
    """A key under which ``275`` is ``275.0`` and ``Slow`` is ``slow``."""
    value = numeric_value(name)
    return fold(name) if value is None else value


def positions(typed: str, names: Sequence[str]) -> list[int]:
    """Where ``typed`` is among ``names``. Exact matches hide looser ones."""
    for key in (tidy, fold):
        wanted = key(typed)
        if found := [at for at, name in enumerate(names) if key(name) == wanted]:
            return found
    return []


def match_name(typed: str, names: Sequence[Name], kind: str) -> Name:
    """The one of ``names`` that ``typed`` means; ``kind`` says what they are, for the error."""
    texts = [str(name) for name in names]
    found = positions(typed, texts) or [at for at, text in enumerate(texts) if loose_key(text) == loose_key(typed)]
    if len(found) > 1:
        raise DataError(f"{kind} {shown(typed)} could be any of {listing([texts[at] for at in found])}")
    if not found:
        raise DataError(f"there is no {kind} {shown(typed)}; {alternatives(typed, texts)}")
    return names[found[0]]


def alternatives(typed: str, names: Sequence[str]) -> str:
    """The end of a message about an unknown name."""
    folded = {fold(name): name for name in names}
    close = difflib.get_close_matches(fold(typed)[:100], folded, n=1)
    guess = f" (did you mean {shown(folded[close[0]])}?)" if close else ""
    return f"choose from {listing(names)}{guess}"


def listing(names: Sequence[str], most: int = 12) -> str:
    """Quoted names, cut short if there are many."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest


def shown(text: str, most: int = 60) -> str:
    """Text from a file, fit for a one-line message."""
    return repr(text if len(text) <= most else text[:most] + "…")
