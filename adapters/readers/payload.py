"""A file or a reply as text, within a limit of size."""

import re
from pathlib import Path
from typing import Any

from ...config.text import decode, read_text
from ..json_path import parse_json
from .source import Source

MAX_BYTES = 64_000_000

_JSON_START = re.compile(r"""\s*(?://.*\n\s*){0,20}(?:\{|\[\s*(?:[\[{"'\]\d/-]|$))""")
_FENCED = re.compile(r"\s*```\w*\n")


def read_file(path: Path) -> str:
    return read_text(path, MAX_BYTES)


def as_text(source: Source, data: str | bytes) -> str:
    if len(data) > MAX_BYTES:
        raise source.error(f"larger than the limit of {MAX_BYTES:,} bytes; shorten it")
    text = decode(data, source.origin) if isinstance(data, bytes) else data.lstrip("\ufeff")
    if fence := _FENCED.match(text):
        # Copied from a page with its code fence; the line numbers stay as they were.
        return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    return text


def is_json(text: str) -> bool:
    return bool(_JSON_START.match(text))


def load_json(source: Source, text: str) -> Any:
    return parse_json(text, source.origin)
