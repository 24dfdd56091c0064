"""JSON from outside: parsed within limits, and searched by a dotted path."""

import json
import re
from typing import Any

import numpy as np

from ..config.errors import InputError
from ..config.text import decode

MAX_JSON_BYTES = 32_000_000
MAX_JSON_DEPTH = 64

# json's C parser holds the interpreter's lock until it calls Python, so a long document does that.
_LONG_CHARACTERS = 500_000
_IN_TURNS: dict[str, Any] = {
    "object_hook": lambda members: members,
    "parse_float": lambda digits: float(digits),
    "parse_int": lambda digits: int(digits),
}

_ESCAPE = re.compile(r"\\.", re.DOTALL)
_INDEX = re.compile(r"-?[0-9]{1,9}")
_LAST_FILTER = re.compile(r"(.*)\[([^\[\]!=]+)(!?)=([^\[\]]*)\](.*)")


class PathError(InputError):
    """The document has nothing at the path."""


def parse_json(data: str | bytes, origin: str, *, max_bytes: int = MAX_JSON_BYTES) -> Any:
    """The document in `data`. NaN and Infinity pass, so check the numbers that you take."""
    if len(data) > max_bytes:
        raise InputError(f"{origin}: larger than the limit of {max_bytes:,} bytes; send less")
    text = decode(data, origin) if isinstance(data, bytes) else data
    if _too_deep(text):
        raise InputError(f"{origin}: nested more than {MAX_JSON_DEPTH} deep; flatten it")
    try:
        return json.loads(text, **(_IN_TURNS if len(text) > _LONG_CHARACTERS else {}))
    except json.JSONDecodeError as error:
        place = f"{origin}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {_cause(error)}") from None
    except ValueError:
        raise InputError(f"{origin}: a number has thousands of digits; shorten it") from None


def _cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after or error.msg.startswith("Unterminated"):
        return "it ends too soon; send or save all of it"
    if after.startswith(("//", "/*", "#")):
        return "it has a comment; remove that"
    if (before.endswith(",") and after[0] in "]}") or "trailing comma" in error.msg:
        return "it has a trailing comma; remove that"
    if after[0] in "'“”":
        return 'it has the wrong kind of quotes; use "'
    return f"{error.msg}; correct it there"


def _too_deep(text: str) -> bool:
    if text.count("[") + text.count("{") <= MAX_JSON_DEPTH:
        return False
    outside_strings = "".join(_ESCAPE.sub("", text).split('"')[::2])
    codes = np.frombuffer(outside_strings.encode(errors="replace"), np.uint8)
    opens = (codes == ord("[")) | (codes == ord("{"))
    brackets = opens | (codes == ord("]")) | (codes == ord("}"))
    return bool(np.where(opens[brackets], 1, -1).cumsum().max(initial=0) > MAX_JSON_DEPTH)


def lookup(document: Any, path: str) -> Any:
    """The value at a path such as `data.homes.0.price` or `data.homes[0].price`.

    The empty path is the document itself. A key may contain dots, and `*` is an object's only key.
    `[unit=kWh]` and `[unit!=kWh]` keep some of a list's records.
    """
    if isinstance(document, dict) and path in document:
        return document[path]
    if match := _LAST_FILTER.fullmatch(path):
        before, key, negated, wanted, after = match.groups()
        records = lookup(document, before) or []
        if not isinstance(records, list):
            raise PathError(f"nothing at `{path}`: `{before}` is not a list; correct the path")
        return lookup([r for r in records if has_value(r, key, wanted) != bool(negated)], after)
    parts = [part for part in path.replace("[", ".").replace("]", "").split(".") if part]
    node, done = document, 0
    while done < len(parts):
        step = _step(node, parts[done:])
        if step is None:
            where = f"`{'.'.join(parts[:done])}`" if done else "the top level"
            raise PathError(f"nothing at `{path}`: {where} {_contents(node)}; correct the path")
        node, done = step[0], done + step[1]
    return node


def find(document: Any, path: str) -> Any:
    """The value at a path, or None."""
    try:
        return lookup(document, path)
    except PathError:
        return None


def has_value(record: Any, path: str, wanted: str) -> bool:
    """Whether it has this value there, in any letter case. A missing one is `null`."""
    value = find(record, path)
    return ("null" if value is None else str(value)).casefold() == wanted.casefold()


def _step(node: Any, parts: list[str]) -> tuple[Any, int] | None:
    """The child that the first parts name, and how many parts that took."""
    if isinstance(node, dict):
        for count in range(1, len(parts) + 1):
            if (key := ".".join(parts[:count])) in node:
                return node[key], count
        if parts[0] == "*" and len(node) == 1:
            return next(iter(node.values())), 1
    elif isinstance(node, list) and _INDEX.fullmatch(parts[0]):
        index = int(parts[0])
        return (node[index], 1) if -len(node) <= index < len(node) else None
    return None


def _contents(node: Any) -> str:
    if isinstance(node, dict) and node:
        return "has the keys " + ", ".join(repr(key[:40]) for key in list(node)[:12])
    return f"is a list of {len(node)}" if isinstance(node, list) else "has no keys"
