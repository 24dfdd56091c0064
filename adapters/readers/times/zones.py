"""The ways in which a stamp, a header or a title names a time zone."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ..names.headers import words

_OFFSETS_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "bst", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
# The first that a header has counts, so that GMT/BST is Britain's clock.
_HEADER_ZONES = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Brussels"),
    **dict.fromkeys(("eet", "eest"), "Europe/Helsinki"),
    "wet": "Europe/Lisbon",
    "bst": "Europe/London",
    "aedt": "Australia/Sydney",
    "aest": "Australia/Brisbane",
    "edt": "America/New_York",
    "pdt": "America/Los_Angeles",
    **dict.fromkeys(("utc", "gmt"), "UTC"),
}


def stamp_zone(offset: str | None, abbreviation: str | None) -> tzinfo | None:
    """From such as `+02:00`, or else `cest`. Raises KeyError for one that is not known."""
    if offset:
        return _fixed(offset)
    return timezone(timedelta(hours=_OFFSETS_H[abbreviation])) if abbreviation else None


def header_zone(name: str) -> tzinfo | None:
    """The zone in a name such as `MTU (CET/CEST)`, `time_utc`, `UTC+1` or `Europe/Oslo`."""
    for path in re.findall(r"[A-Z][a-z]+/[\w/-]+", name[:200]):
        if zone := named_zone(path):
            return zone
    if match := re.search(r"(?:utc|gmt) ?([-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)(?!\d)", name.lower()):
        return _fixed(match[1])
    found = words(name)
    return next((ZoneInfo(key) for word, key in _HEADER_ZONES.items() if word in found), None)


def title_zone(title: str) -> tzinfo | None:
    """The zone in a line such as `Time zone: UTC` or `All times in Europe/Oslo`."""
    match = re.search(r"(?i)(?:zone\W{1,3}|(?:times|zeiten)(?: are)? in )(\S{3,40})", title)
    return header_zone(match[1]) if match else None


def named_zone(name: object) -> tzinfo | None:
    try:
        return ZoneInfo(name) if isinstance(name, str) else None
    except (KeyError, ValueError, OSError):
        return None


def _fixed(offset: str) -> timezone:
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
    span = timedelta(hours=int(hours), minutes=int(minutes))
    return timezone(-span if offset[0] == "-" else span)
