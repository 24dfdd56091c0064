"""Takes secrets, serial numbers and addresses out of a recording, and leaves it fit to replay."""

import json
import re
import struct
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

Entry = dict[str, Any]

_PRIVATE_KEY = re.compile(
    r"serial|token|passw|secret|ssid|uuid|guid|e_?mail|latitude|longitude|host|user"
    r"|(^|_)(\w?sn|mac|ip|id|uid|key|pin|lat|lon|imei|ean)(_|$)"
)
# Wherever they stand: a long word with several digits, a MAC address, an IP address.
_PRIVATE_TEXT = re.compile(
    r"(?<![a-z\d.])(?=(?:[a-z]*\d){4})[a-z\d]{8,}(?![a-z\d]|\.\d|:\d\d)"
    r"|(?:[a-f\d]{2}[:-]){5}[a-f\d]{2}|\b(?:\d{1,3}\.){3}\d{1,3}\b",
    re.IGNORECASE,
)
_SERIAL_IN_REGISTERS = re.compile(rb"(?=(?:[A-Z]*\d){4})[A-Z\d]{8,}")
_SUNSPEC_COMMON = ([1, 65], [1, 66])
_SUNSPEC_SERIAL = range(50, 66)
_TEXTS_OF_JSON = ("body", "payload")
_NAMES_A_PLACE = ("unit_id", "meter_unit_id", "entity_id")
_SHORTEST = 3


def is_private(key: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|\W", "_", key).lower()
    return key not in _NAMES_A_PLACE and bool(_PRIVATE_KEY.search(words))


def redacted(entries: list[Entry], secrets: list[str]) -> list[Entry]:
    """One private text gets one stand-in throughout, so that requests still match replies."""
    private = dict.fromkeys(form for text in secrets for form in (text, quote(text, safe="")))
    ours: set[str] = set()  # what we composed, such as a frame in hex, which a device may echo
    for entry in entries:
        request = entry.get("request", {})
        ours.update(_found([request.get("json"), request.get("form")]))
        rest = {key: part for key, part in entry.items() if key not in ("request", "reading")}
        private |= dict.fromkeys(text for text in _found(rest) if text not in ours)
    names = {text.lower(): f"hidden{n}" for n, text in enumerate(private, 1) if text}
    patterns = map(_pattern, sorted(names, key=len, reverse=True))
    pattern = re.compile("|".join(patterns) or "$^", re.IGNORECASE)

    def hide(value: Any, key: str = "") -> Any:
        if (parsed := _parsed(value, key)) is not None:
            return json.dumps(hide(parsed), ensure_ascii=False)
        if isinstance(value, dict):
            return {hide(name): hide(part, name) for name, part in value.items()}
        if isinstance(value, list | tuple):
            return [hide(part, key) for part in value]
        if isinstance(value, str):
            return pattern.sub(lambda match: names.get(match[0].lower(), "hidden"), value)
        is_telling = isinstance(value, float) or (isinstance(value, int) and abs(value) > 999)
        return 0 if is_telling and is_private(key) else value

    return [hide(entry) for entry in _without_serial_registers(entries)]


def _pattern(text: str) -> str:
    """A short text is hidden only as a whole word, and a very short one only as a whole value."""
    if len(text) < _SHORTEST:
        return f"^{re.escape(text)}$"
    return re.escape(text) if len(text) >= 8 else rf"(?<![a-z\d]){re.escape(text)}(?![a-z\d])"


def _parsed(value: Any, key: str) -> Any:
    """The object or the list that a body holds, if any."""
    if key in _TEXTS_OF_JSON and isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            return json.loads(value)
        except (ValueError, RecursionError):
            pass
    return None


def _found(value: Any, key: str = "") -> Iterator[str]:
    if (parsed := _parsed(value, key)) is not None:
        yield from _found(parsed)
    elif isinstance(value, dict):
        for name, part in value.items():
            yield from _found(name)
            yield from _found(part, name)
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _found(part, key)
    elif isinstance(value, str):
        if is_private(key) and len(value) >= _SHORTEST:
            yield value
        elif not (key in ("payload", "state") and value.isdigit()):
            yield from _PRIVATE_TEXT.findall(value)


def _without_serial_registers(entries: list[Entry]) -> Iterator[Entry]:
    """SunSpec says where its serial number is. Elsewhere, a read may span one by chance."""
    serials: set[tuple[int, int]] = set()
    for entry in entries:
        if not (words := entry.get("reply", {}).get("words")):
            yield entry
            continue
        unit, address = entry["request"]["unit"], entry["request"]["address"]
        if list(words) in _SUNSPEC_COMMON:
            serials |= {(unit, address + offset) for offset in _SUNSPEC_SERIAL}
        words = [0x5858 if (unit, address + n) in serials else x for n, x in enumerate(words)]
        layout = f">{len(words)}H"
        text = _SERIAL_IN_REGISTERS.sub(lambda x: b"X" * len(x[0]), struct.pack(layout, *words))
        yield entry | {"reply": {"words": list(struct.unpack(layout, text))}}
