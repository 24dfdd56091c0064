"""The bodies of the replies that cost something, each in short pieces."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from ..monitor.metrics import exposition
from ..monitor.monitor import Monitor
from ..monitor.savings import Bills


def metrics(monitors: Mapping[str, Monitor], bad_files: Iterable[Path] = ()) -> Iterator[bytes]:
    pieces = exposition(monitors, [path.stem for path in bad_files])
    return (piece.encode(errors="replace") for piece in pieces)  # a file's name may not be UTF-8


def all_sites(monitors: Mapping[str, Monitor]) -> Iterator[bytes]:
    yield b'{"sites":['
    for index, monitor in enumerate(list(monitors.values())):
        yield b"," * (index > 0) + _json(monitor.snapshot())
    yield b"]}"


def one_site(monitor: Monitor) -> Iterator[bytes]:
    yield b'{"now":' + _json(monitor.snapshot())
    yield b',"past":' + _json(monitor.past())
    yield b',"plan":' + _json(monitor.plan()) + b"}"


def _json(value: object) -> bytes:
    return json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":")).encode()


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not is_dataclass(value):
        raise TypeError(f"{type(value).__name__} has no JSON form")
    named = {field.name: getattr(value, field.name) for field in fields(value)}
    return named | {"saved": value.saved} if isinstance(value, Bills) else named
