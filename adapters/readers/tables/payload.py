"""A file or a reply as text, within a limit of size."""

import re
from pathlib import Path

from ....config.text import decode, is_unicode, read_bytes
from ..names.headers import known_words
from ..source import Source
from .archives import MAX_BYTES, unpacked

_JSON_START = re.compile(r"""\s*(?://.*\n\s*){0,20}(?:\{|\[\s*(?:[\[{"'\]\d/-]|$))""")
_CODE_PAGES = "cp1252", "cp1250", "cp932"  # Western, Central European, Japanese
_FENCED = re.compile(r"\s*```\w*\n")


def read_file(path: Path) -> bytes:
    return read_bytes(path, MAX_BYTES)


def as_text(source: Source, data: str | bytes) -> str:
    """Of an archive's files or a workbook's sheets, the one chosen or else the largest."""
    texts = texts_in(source, data)
    if len(texts) == 1:
        return texts.popitem()[1]
    return texts[source.pick("part", texts, max(texts, key=lambda name: len(texts[name])))]


def texts_in(source: Source, data: str | bytes) -> dict[str, str]:
    if len(data) > MAX_BYTES:
        raise source.error(f"larger than the limit of {MAX_BYTES:,} bytes; shorten it")
    if isinstance(data, str):
        return {"": _unfenced(data.lstrip("\ufeff"))}
    parts = unpacked(source, data)
    return {name: _unfenced(_decoded(source, part)) for name, part in parts.items()}


def _decoded(source: Source, raw: bytes) -> str:
    """An old code page is told by the words that its letters spell."""
    if is_unicode(raw):
        return decode(raw, source.origin)
    page = max(_CODE_PAGES, key=lambda page: known_words(raw[:2000].decode(page, "replace")))
    return decode(raw, source.origin, page)


def _unfenced(text: str) -> str:
    if fence := _FENCED.match(text):
        # Copied from a page with its code fence; the line numbers stay as they were.
        return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text


def is_json(text: str) -> bool:
    return bool(_JSON_START.match(text))
