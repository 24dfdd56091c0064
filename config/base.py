"""What every section of the site file shares: strict keys, forgiving spelling, paths, secrets."""

import difflib
import os
import re
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from .errors import InputError

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_CLOCK_TIME = re.compile(r"(\d{1,2})(?:[:.h](\d{2})(?::00)?)?\s*([ap]m)?", re.IGNORECASE)
_MAX_SECRET_BYTES = 65_536

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class BadKeyError(ValueError):
    """Lets a section's validator point at one of its keys, so that the error gives that line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def plain_key(key: object) -> str:
    return re.sub(r"[-\s]+", "_", str(key).strip().lower())


def _leaves(annotation: Any) -> set[Any]:
    """The plain types and literal values that a field admits."""
    if get_origin(annotation) is Annotated:
        return _leaves(get_args(annotation)[0])
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    if get_origin(annotation) in (list, tuple, dict, frozenset):
        return {list}
    return set().union(*map(_leaves, get_args(annotation))) or {annotation}


def _as_meant(key: str, value: Any, annotation: Any) -> Any:
    """Undo a spelling that has only one reading: a decimal comma, or another letter case."""
    leaves = _leaves(annotation)
    if isinstance(value, bool) and bool not in leaves and leaves & {int, float}:
        raise BadKeyError(key, "must be a number, not true or false")
    if not isinstance(value, str):
        return value
    if float in leaves and _DECIMAL_COMMA.fullmatch(value):
        if _MAYBE_THOUSANDS.fullmatch(value):
            raise BadKeyError(key, f"{value} can be read two ways; write it without the comma")
        return value.replace(",", ".")
    matches = [x for x in leaves if isinstance(x, str | int) and plain_key(x) == plain_key(value)]
    return matches[0] if len(matches) == 1 else value


class Section(BaseModel):
    """A part of the site file. An attribute's docstring becomes its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        str_max_length=4096,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        tidy: dict[str, Any] = {}
        for written, value in data.items():
            key = plain_key(written)
            if key not in fields:
                raise BadKeyError(key, _unknown_key(key, list(fields)))
            if key in tidy:
                raise BadKeyError(key, "is given twice; keep one")
            if value is not None:
                tidy[key] = _as_meant(key, value, fields[key].annotation)
        return tidy


def _unknown_key(key: str, known: list[str]) -> str:
    if key.isdigit():
        return "is not a setting; inside { }, write decimals with a point, as in 0.95"
    if close := difflib.get_close_matches(key, known, n=1):
        return f"is not a setting; did you mean {close[0]}?"
    return f"is not a setting; the choices here are {', '.join(known)}"


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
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
    for word in map(plain_key, value if isinstance(value, list | tuple) else [value]):
        group = {"weekdays": WEEKDAYS[:5], "weekend": WEEKDAYS[5:], "weekends": WEEKDAYS[5:]}
        named = group.get(word) or [d for d in WEEKDAYS if len(word) > 1 and d.startswith(word)]
        if not named:
            raise ValueError(f"{word} is not a day; use mon to sun, weekdays or weekend")
        days.update(named)
    return tuple(day for day in WEEKDAYS if day in days)


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
"""A path that is relative to the site file."""

ClockTime = Annotated[time, BeforeValidator(_clock_time)]
"""A local time of day; "24:00" is midnight."""

Weekdays = Annotated[tuple[str, ...], BeforeValidator(weekdays_named), Field(min_length=1)]
"""Names out of `WEEKDAYS`."""

Port = Annotated[int, Field(ge=1, le=65535)]
Percent = Annotated[float, Field(ge=0, le=100)]


class Secret(Section):
    """A password or token: plain text, `{env: NAME}` or `{file: PATH}`."""

    value: SecretStr | None = None
    """The secret itself."""
    env: str | None = None
    """The environment variable that holds it."""
    file: SitePath | None = None
    """The file that holds it."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"value": str(data)} if isinstance(data, str | int | float) else data

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if [self.value, self.env, self.file].count(None) != 2:
            raise ValueError("give the secret as text, as {env: NAME} or as {file: PATH}")
        return self

    def reveal(self, key: str) -> str:
        """The secret's text. `key` is its place in the site file, for the error."""
        if self.value is not None:
            return self.value.get_secret_value()
        if self.file is not None:
            try:
                with self.file.open(encoding="utf-8-sig") as file:
                    return file.read(_MAX_SECRET_BYTES).strip()
            except (OSError, UnicodeError):
                raise InputError(
                    f"{key}: cannot read {self.file}; save the secret there as UTF-8 text"
                ) from None
        if text := os.environ.get(self.env or "", "").strip():
            return text
        raise InputError(f"{key}: the environment variable {self.env} is not set; export it")
