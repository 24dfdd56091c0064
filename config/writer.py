"""Writes settings as a site file, with each key's meaning as a comment."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from .reference import fields_of, section_in, summary
from .sections.prices import Pricing, with_services
from .site import SiteFile

_WIDTH = 96


def commented_yaml(settings: dict[str, Any], stubs: dict[str, Any], notes: Sequence[str]) -> str:
    """`stubs` are shown commented out, where `settings` lack them."""
    head = [line for text in notes for line in _comment(text, "")]
    return "\n".join([*head, *_lines(settings, stubs, SiteFile, "")]) + "\n"


def _lines(
    values: dict[str, Any], stubs: dict[str, Any], model: type[BaseModel], indent: str
) -> Iterator[str]:
    fields = fields_of(
        with_services(model, values, Path()) if issubclass(model, Pricing) else model
    )
    for key in values | stubs:
        value, start = values.get(key, stubs.get(key)), "#" * (key not in values) + indent
        if not indent:
            yield ""
        yield from _comment(summary(fields[key]), indent)
        section = section_in(fields[key].annotation)
        if section and value and isinstance(value, dict):
            yield f"{start}{key}:"
            yield from _lines(values.get(key, {}), stubs.get(key, {}), section, f"{indent}  ")
        elif section and isinstance(value, list):
            yield f"{start}{key}:"
            yield from (f"{start}  {line}" for entry in value for line in _entry(entry))
        else:
            yield f"{start}{key}: {_flow(value)}"


def _entry(values: dict[str, Any]) -> list[str]:
    """Of a list. One that is too long for a line gets a line for each key."""
    if len(line := f"- {_flow(values)}") <= _WIDTH:
        return [line]
    return [f"{' ' if n else '-'} {key}: {_flow(values[key])}" for n, key in enumerate(values)]


def _comment(text: str, indent: str) -> list[str]:
    """Without links to the manual, which an installed package lacks."""
    lines = textwrap.wrap(re.sub(r"\[([^]]+)]\([^)]+\)", r"\1", text), _WIDTH - len(indent))
    return [f"{indent}# {line}" for line in lines]


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False)
