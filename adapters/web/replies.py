"""The bodies of the replies that cost something, each in short pieces."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path

import numpy as np
from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from ..monitor.metrics import SiteCollector
from ..monitor.monitor import Monitor
from ..monitor.savings import Bills

_SAMPLES_PER_PIECE = 200


@dataclass(frozen=True)
class _OneFamily(Collector):
    family: Metric

    def collect(self) -> list[Metric]:
        return [self.family]


def metrics(monitors: Mapping[str, Monitor], bad_files: Iterable[Path] = ()) -> Iterator[bytes]:
    for family in SiteCollector(monitors, [path.stem for path in bad_files]).collect():
        samples = family.samples
        for first in range(0, max(len(samples), 1), _SAMPLES_PER_PIECE):
            family.samples = samples[first : first + _SAMPLES_PER_PIECE]
            text = generate_latest(_OneFamily(family))
            # Only the first piece keeps the lines HELP and TYPE.
            yield text.split(b"\n", 2)[2] if first else text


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
