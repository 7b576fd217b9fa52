"""A suggestion for a name that may be mistyped."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from itertools import islice
from typing import Any


def did_you_mean(name: Any, known: Iterable[Any]) -> str:
    """The end of a message, or nothing if no known name is close. Case is ignored."""
    spelt = {str(each).casefold(): each for each in islice(known, 1000)}
    close = difflib.get_close_matches(str(name)[:100].casefold(), spelt, n=1)
    return f" (did you mean {spelt[close[0]]!r}?)" if close else ""
