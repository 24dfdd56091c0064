"""Writes settings as a site file, with each key's meaning as a comment."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from .prices import Pricing, with_services
from .reference import fields_of, section_in, summary
from .site import SiteFile

_HEADER = """\
# A thetawatt site file. Try it with `thetawatt check`, which never writes to the inverter.
# docs/settings.md lists every setting, and docs/tariffs.md has examples of fees.
"""


def commented_yaml(settings: dict[str, Any]) -> str:
    return _HEADER + "\n".join(_lines(settings, SiteFile, "")) + "\n"


def _lines(values: dict[str, Any], model: type[BaseModel], indent: str) -> Iterator[str]:
    fields = fields_of(
        with_services(model, values, Path()) if issubclass(model, Pricing) else model
    )
    for key, value in values.items():
        if not indent:
            yield ""
        for line in textwrap.wrap(summary(fields[key]), 96 - len(indent)):
            yield f"{indent}# {line}"
        section = section_in(fields[key].annotation)
        if section and value and isinstance(value, dict):
            yield f"{indent}{key}:"
            yield from _lines(value, section, f"{indent}  ")
        else:
            yield f"{indent}{key}: {_flow(value)}"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False)
