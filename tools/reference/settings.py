"""Every key of the site file, from the models. What several sections share is said once."""

import json
from collections import defaultdict
from collections.abc import Iterator
from datetime import time
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from thetawatt.config.fields import WEEKDAYS
from thetawatt.config.reference import fields_of, section_in, summary
from thetawatt.config.site import SiteFile

from .markdown import bullets, code

_LAST = ("batteries", "cars", "loads", "grid")  # they borrow from the others
_LEAST_SHARED = 2


def parts() -> Iterator[str]:
    return _section(SiteFile, "", {}, {})


def _section(
    model: type[BaseModel], place: str, sections: dict[type, str], lines: dict[str, str]
) -> Iterator[str]:
    """`sections` and `lines` hold the place at which each has been shown."""
    own, links, below = {}, [], {}
    for key, field in fields_of(model).items():
        section, about = section_in(field.annotation), summary(field)
        name = f"`{key}`"
        if section and section not in sections:
            sections[section], below[key] = f"{place}.{key}".lstrip("."), section
        if section:
            name = f"[{name}](#{sections[section].replace('.', '')})"
        if section and not field.description:
            links.append(name + _default(field))
        else:
            assert about, f"{model.__name__}.{key} needs a docstring"
            own[key] = f"{name}{_default(field)}: {about}{_choices(field, about)}"
    shared = defaultdict(list)
    for key, line in own.items():
        shared[lines.setdefault(line, place)].append(key)
    about = " ".join((model.__doc__ or "").split())
    for first, keys in shared.items():
        if first != place and len(keys) >= _LEAST_SHARED:
            about += f" It takes {code(keys)} as in [{first}](#{first.replace('.', '')})."
            own = {key: line for key, line in own.items() if key not in keys}
    yield f"{'###' if '.' in place else '##'} {place or 'Top level'}"
    yield about
    if own or links:
        yield bullets([*own.values(), *[f"Sections: {', '.join(links)}."] * bool(links)])
    for key in sorted(below, key=lambda key: not place and key in _LAST):
        yield from _section(below[key], sections[below[key]], sections, lines)


def _choices(field: FieldInfo, about: str) -> str:
    words = [each for each in _literals(field.annotation) if isinstance(each, str)]
    is_said = all(f"`{word}`" in about or word == field.default for word in words)
    return "" if is_said else f" One of {code(words)}."


def _literals(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [value for inner in get_args(annotation) for value in _literals(inner)]


def _default(field: FieldInfo) -> str:
    value = field.default
    if field.is_required():
        return " (required)"
    if field.default_factory or value is None or value in ((), ""):
        return ""
    if value in (WEEKDAYS, tuple(range(1, 13))):
        return " (all)"
    if isinstance(value, time):
        return f' (`"{value:%H:%M}"`)'
    return f" (`{value if isinstance(value, str | Path) else json.dumps(value)}`)"
