"""Which encoding a text file has."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice

from shapeqp._errors import DataError
from shapeqp._io.names import fold

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp1254", "cp1255"]
_CODE_PAGES += ["cp1256", "cp1257", "cp1258", "cp874"]
_NON_ASCII_LINE = re.compile(rb"(?<![^\r\n])[^\r\n\x80-\xff]*+[\x80-\xff][^\r\n]{0,1000}")
_SAMPLE_LINES = 2000


def find_encoding(raw: bytes, name: str, expected: Sequence[str] = ()) -> tuple[str, bool]:
    """The encoding of ``raw``, and whether it is a guess. ``expected`` are words likely to be in the text."""
    marked = _marked_encoding(raw)
    if marked:
        check_encoding(raw, marked, name)
        return marked, False
    if raw.count(0, 0, 4096) > min(len(raw), 4096) / 10:
        raise DataError(f"{name} is not a text file")
    if _decodes(raw, "utf-8"):
        return "utf-8", False
    return _code_page(raw, name, expected), True


def check_encoding(raw: bytes, encoding: str, name: str) -> None:
    """Raise a ``DataError`` that names the first line that is not valid in ``encoding``."""
    try:
        raw.decode(encoding)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, errors="replace")
        line = len(re.findall(r"\r\n?|\n", before)) + 1
        raise DataError(
            f"{name}, line {line}: byte 0x{error.object[error.start]:02x} is not valid "
            f"{encoding.removesuffix('-sig')}; save the file as UTF-8, or give a table's --encoding"
        ) from error
    except (LookupError, ValueError) as error:
        raise DataError(f"cannot read {name} as {encoding!r}; encodings have names such as cp1252") from error


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits and separators leave every other byte zero.
    even, odd = raw[0:4096:2], raw[1:4096:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(raw: bytes, name: str, expected: Sequence[str]) -> str:
    lines = [match.group() for match in islice(_NON_ASCII_LINE.finditer(raw), _SAMPLE_LINES)]
    pages = [page for page in _CODE_PAGES if _decodes(raw, page)]
    if not pages or any(_decodes(line, "utf-8") for line in lines):
        # Partly UTF-8: any single encoding would spell one name in two ways.
        check_encoding(raw, "utf-8", name)
    sample = b"\n".join(lines)
    texts = {page: sample.decode(page, errors="ignore") for page in pages}
    words = [fold(word) for word in expected if not word.isascii()]
    found = {page: sum(word in fold(text) for word in words) for page, text in texts.items()}
    pages = [page for page in pages if found[page] == max(found.values())]
    if _WESTERN in pages and _looks_western(texts[_WESTERN]):
        return _WESTERN
    return _detect(sample, pages)


def _looks_western(text: str) -> bool:
    """Detectors need prose, and misjudge the odd ° or ü of a table. Other scripts come in longer runs."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    inside_words = re.findall(r"[^\x00-\x7f](?=[a-z])", text)
    return all(len(run) <= 2 for run in runs) and not any(
        unicodedata.category(sign) in ("Sc", "No") for sign in inside_words
    )


def _detect(sample: bytes, pages: list[str]) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best is not None and best.encoding in pages else pages[0]
