"""What every section of the site file shares: strict keys and forgiving spelling."""

import difflib
import re
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    BaseModel,
    ConfigDict,
    model_validator,
)

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class BadKeyError(ValueError):
    """Lets a section's validator point at one of its keys, so that the error gives that line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class UnknownKeyError(BadKeyError):
    pass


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
                raise UnknownKeyError(key, _unknown_key(key, list(fields)))
            if key in tidy:
                raise BadKeyError(key, "is given twice; keep one")
            if value is not None:
                tidy[key] = _as_meant(key, value, fields[key].annotation)
        return tidy


def sections_with(key: str, model: type[BaseModel]) -> list[str]:
    """The model's sections that have such a key."""
    return [
        field.alias or name
        for name, field in model.model_fields.items()
        if any(key in getattr(leaf, "model_fields", ()) for leaf in _leaves(field.annotation))
    ]


def _unknown_key(key: str, known: list[str]) -> str:
    if key.isdigit():
        return "is not a setting; inside { }, write decimals with a point, as in 0.95"
    if close := difflib.get_close_matches(key, known, n=1):
        return f"is not a setting; did you mean {close[0]}?"
    return f"is not a setting; the choices here are {', '.join(known)}"
