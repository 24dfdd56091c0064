"""The kinds of value that many sections take: paths, times of day, lists, ids and patterns."""

import os
import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from .base import plain_key
from .timezones import known_timezone

T = TypeVar("T")

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_CLOCK_TIME = re.compile(r"(\d{1,2})(?:[:.h](\d{2})(?::00)?)?\s*([ap]m)?", re.IGNORECASE)


def beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    if "\0" in str(path):
        raise ValueError("is not a valid path")
    return folder / os.path.expanduser(path)  # noqa: PTH111 - never raises for an unknown user


def _clock_time(value: Any) -> Any:
    if isinstance(value, time):
        return value
    if not isinstance(value, str | int) or not (match := _CLOCK_TIME.fullmatch(str(value).strip())):
        raise ValueError('must be a time of day, such as "07:00"')
    hour, minute, half = int(match[1]), int(match[2] or 0), (match[3] or "").lower()
    if minute > 59 or hour * 60 + minute > 24 * 60 or (half and not 1 <= hour <= 12):
        raise ValueError('must be a time of day from "00:00" to "24:00"')
    return time(hour % 12 + 12 * (half == "pm") if half else hour % 24, minute)


def weekdays_named(value: Any) -> Any:
    days: set[str] = set()
    for word in map(plain_key, as_list(value)):
        group = {"weekdays": WEEKDAYS[:5], "weekend": WEEKDAYS[5:], "weekends": WEEKDAYS[5:]}
        named = group.get(word) or [d for d in WEEKDAYS if len(word) > 1 and d.startswith(word)]
        if not named:
            raise ValueError(f"{word} is not a day; use mon to sun, weekdays or weekend")
        days.update(named)
    return tuple(day for day in WEEKDAYS if day in days)


def matching(pattern: str, cure: str) -> AfterValidator:
    """Admit only text that is safe in a URL's path or a query."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"must be {cure}")
        return text

    return AfterValidator(check)


def shorthand_for(key: str) -> BeforeValidator:
    """Let `section: text` stand for `section: {key: text}`."""

    def expand(data: Any) -> Any:
        return {key: data} if isinstance(data, str) else data

    return BeforeValidator(expand)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_or_more(value: Any) -> Any:
    """A single text stays as it is, since stored prices are found by their settings."""
    if isinstance(value, str | int):
        return value
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 10:
        raise ValueError("must be one entry, or a list of up to 10")
    return tuple(map(str, value))


def several(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value


def _regular_expression(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}; correct it") from None
    return pattern


SitePath = Annotated[Path, AfterValidator(beside_site_file)]
"""A path that is relative to the site file."""

ClockTime = Annotated[time, BeforeValidator(_clock_time)]
"""A local time of day; "24:00" is midnight."""

Weekdays = Annotated[tuple[str, ...], BeforeValidator(weekdays_named), Field(min_length=1)]
"""Names out of `WEEKDAYS`."""

Listed = Annotated[tuple[T, ...], BeforeValidator(as_list)]
"""A list, for which a single entry may stand."""

Key = Annotated[str, AfterValidator(plain_key)]
"""A name in any letter case, with spaces or hyphens for its underscores."""

Identifier = Annotated[str, matching(r"[\w-]{1,64}", "an id of letters, digits and hyphens")]
Money = Annotated[float, Field(ge=-1e6, le=1e6)]
Percent = Annotated[float, Field(ge=0, le=100)]
OneOrMore = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_more)]
Pattern = Annotated[str, AfterValidator(_regular_expression)]
Timezone = Annotated[str, AfterValidator(known_timezone)]
