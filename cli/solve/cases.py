"""Reads JSON lines, however they were saved."""

import codecs
import io
import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, BinaryIO, cast

from ...config.errors import InputError

_LONGEST_LINE = 256 * 2**20
# Longest first, as the mark of UTF-32 starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def cases_in(file: BinaryIO, name: str) -> Iterator[tuple[str, str]]:
    """Each case's place and text. One indented case, or a JSON list of cases, is read too."""
    lines = _lines(file, name)
    first = list(islice(lines, 1))
    if first and (first[0][1].endswith(("[", "{", ",")) or first[0][1].startswith("[{")):
        size = 0
        for entry in lines:
            first.append(entry)
            if (size := size + len(entry[1])) > _LONGEST_LINE:
                break
        with suppress(ValueError):
            document = decode("".join(line for _, line in first))
            items = document if isinstance(document, list) else [document]
            yield from ((f"case {i}", json.dumps(item)) for i, item in enumerate(items, 1))
            first = []
    yield from ((f"line {number}", line) for number, line in chain(first, lines))


def _lines(cases: BinaryIO, name: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    stream = cases if isinstance(cases, io.BufferedReader) else io.BufferedReader(cast(Any, cases))
    start = stream.peek(4)[:4]
    encoding = next((text for mark, text in _MARKS.items() if start.startswith(mark)), "utf-8")
    text = io.TextIOWrapper(stream, encoding, errors="surrogateescape")
    number = 0
    try:
        while line := text.readline(_LONGEST_LINE):
            number += 1
            if len(line) == _LONGEST_LINE:
                raise InputError(f"{name}, line {number}: a line must be under 256 MB")
            # Joined files leave a byte-order mark at the start of any line.
            if line := line.lstrip("\ufeff").strip():
                yield number, line
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding}: save it as UTF-8") from None
    finally:
        text.detach()


def decode(line: str) -> Any:
    try:
        line.encode()
        return json.loads(line, object_pairs_hook=_unique)
    except UnicodeEncodeError:
        raise ValueError("this is not UTF-8 text: save the file as UTF-8") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        cure = "save the file as UTF-8" if "\0" in line else "put each case on one line"
        raise ValueError(f"not JSON at column {error.colno} ({error.msg}): {cure}") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the field {key[:40]!r} appears twice in one object")
        fields[key] = value
    return fields


def identity_of(case: Any) -> Any:
    """The case's id, which is printed back and so must be valid JSON."""
    identity = case.get("id") if isinstance(case, dict) else None
    try:
        json.dumps(identity, allow_nan=False)
    except (ValueError, RecursionError):
        raise ValueError("id must be text or a finite number") from None
    return identity
