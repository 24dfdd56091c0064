"""Reads a YAML file into a model, with errors that give the line, the key and the cure."""

import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .base import BadKeyError, UnknownKeyError, plain_key, sections_with
from .errors import InputError
from .site import SiteFile
from .text import decode, is_unicode, printable, read_bytes
from .yaml_tree import Lines, is_secret, parse_yaml

_MAX_BYTES = 1_000_000
_MAX_ERRORS = 10
# Western words do not have three accents in a row, or signs where letters belong.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{3}|\ufffd|\w[¡-®±-³µ-¿ƒˆ‰•]\w")

Model = TypeVar("Model", bound=BaseModel)


def load_site(path: Path) -> SiteFile:
    return load_yaml(path, SiteFile)


def load_yaml(path: Path, model: type[Model]) -> Model:
    """Raises `InputError`. Paths in the file are taken as relative to it."""
    raw = read_bytes(path, _MAX_BYTES)
    text = decode(raw, str(path))
    if not is_unicode(raw):
        _refuse_other_code_pages(path, text)
    data, lines = parse_yaml(text, str(path))
    try:
        return model.model_validate(data, context={"folder": path.parent})
    except ValidationError as error:
        problems = [_describe(path, lines, details, model) for details in error.errors()[:1000]]
        raise InputError("\n".join(list(dict.fromkeys(problems))[:_MAX_ERRORS])) from None


def _refuse_other_code_pages(path: Path, text: str) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        if _NOT_WESTERN.search(line.partition("#")[0]):
            raise InputError(
                f"{path}, line {number}: cannot tell which code page this is; save it as UTF-8"
            )


def _describe(path: Path, lines: Lines, details: ErrorDetails, model: type[BaseModel]) -> str:
    cause = details.get("ctx", {}).get("error")
    steps = [plain_key(step) for step in details["loc"]]
    if isinstance(cause, BadKeyError):
        steps += cause.key.split(".")
    # Pydantic's location also names the members of unions, which the file does not.
    place: tuple[str, ...] = ()
    for step in steps:
        if (*place, step) in lines:
            place = (*place, step)
    line = f", line {lines[place]}" if place else ""
    if steps[-1:] != list(place[-1:]) and (
        details["type"] == "missing" or isinstance(cause, BadKeyError)
    ):
        place = (*place, steps[-1])
    if isinstance(cause, UnknownKeyError) and len(place) <= 2:
        homes = sections_with(cause.key, model)
        if len(homes) == 1 and homes[0] != place[0]:
            cause = f"is not a setting here; put it, indented, under the heading `{homes[0]}:`"
    if is_secret(place[:-1]):
        place = place[:-1]  # a secret in braces reads as a key
    key = f"{'.'.join(printable(step, 60) for step in place)}: " if place else ""
    return f"{path}{line}: {key}{printable(str(cause or _cure(details, place)))}"


def _cure(details: ErrorDetails, place: tuple[str, ...]) -> str:
    kind, value = details["type"], details["input"]
    if kind == "missing":
        return "is missing; add it"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return "must hold settings, written as `key: value` on indented lines"
    if kind in ("tuple_type", "list_type"):
        return "must be a list, such as [a, b]"
    cure = details["msg"].replace("Input should", "must")
    if kind in ("float_parsing", "int_parsing"):
        cure = f"must be a plain {'whole ' * (kind == 'int_parsing')}number, with no unit"
    return cure if is_secret(place) else cure + _got(value)


def _got(value: Any) -> str:
    return f", not {str(value)[:40]}" if isinstance(value, str | int | float) else ""
