"""Keeps the latest value from each topic, with its age."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from ...config.errors import InputError
from ...controller.model.clock import Clock
from ..json_path import lookup, parse_json
from .bus import Bus, Message

_MAX_PAYLOAD_BYTES = 100_000
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    """Where a value arrives, and the factor that brings it to our unit and sign."""

    topics: tuple[str, ...]
    path: str = ""
    factor: float = 1.0
    max_age_s: float | None = None
    is_switch: bool = False
    any_will_do: bool = False  # add up those topics that have a value, rather than need all


class TopicValues:
    """Retained messages are ignored: nothing says how old they are."""

    def __init__(self, bus: Bus, clock: Clock) -> None:
        self._bus = bus
        self._clock = clock
        self._latest: dict[str, tuple[bytes, float] | None] = {}
        self._parsed: dict[str, Any] = {}
        self._replayed: set[str] = set()

    def watch(self, *topics: str) -> None:
        for topic in topics:
            if topic not in self._latest:
                self._latest[topic] = None
                self._bus.subscribe(topic, self._receive)

    def forget(self) -> None:
        self._latest = dict.fromkeys(self._latest)
        self._parsed.clear()

    def heard_s(self, *topics: str) -> list[float]:
        """When each last had a message."""
        return [entry[1] if (entry := self._latest[topic]) else -inf for topic in topics]

    def describe(self, source: Source) -> str:
        """The topic that has been silent for longest."""
        topic = min(source.topics, key=self.heard_s)
        only_replayed = topic in self._replayed and self._latest[topic] is None
        return f"{topic} (its retained message does not count)" if only_replayed else topic

    def value(self, source: Source) -> float | None:
        parts = [self._number(topic, source) for topic in source.topics]
        known = [part for part in parts if part is not None]
        if not known or (len(known) < len(parts) and not source.any_will_do):
            return None
        return sum(known) * source.factor

    def age_s(self, source: Source) -> float:
        age_s = self._clock.monotonic_s() - min(self.heard_s(*source.topics))
        return age_s if source.max_age_s is None else max(age_s - source.max_age_s, 0.0)

    def _receive(self, message: Message) -> None:
        if message.retained:
            self._replayed.add(message.topic)
        elif len(message.payload) <= _MAX_PAYLOAD_BYTES:
            self._latest[message.topic] = message.payload, self._clock.monotonic_s()
            self._parsed.pop(message.topic, None)

    def _number(self, topic: str, source: Source) -> float | None:
        if (latest := self._latest[topic]) is None:
            return None
        # Parsing waits until a tick asks, so a chatty sensor costs next to nothing.
        if topic not in self._parsed:
            try:
                self._parsed[topic] = parse_json(latest[0], topic)
            except InputError:
                self._parsed[topic] = latest[0].decode(errors="replace")
        try:
            found = lookup(self._parsed[topic], source.path)
            if source.is_switch and (word := str(found).strip().lower()) in _SWITCH_WORDS:
                return _SWITCH_WORDS[word]
            number = float(found)
        except (ValueError, TypeError, OverflowError):
            return None
        return number if isfinite(number) and not isinstance(found, bool) else None
