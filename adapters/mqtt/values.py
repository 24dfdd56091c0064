"""Keeps the latest value from each topic, with its age."""

from itertools import product
from math import inf, isfinite
from typing import Any, NamedTuple

from ...config.errors import InputError
from ...config.text import is_unicode
from ...controller.model.clock import Clock
from ..json_path import lookup, parse_json
from .bus import Bus, Message
from .sources import Source

_MAX_PAYLOAD_BYTES = 100_000
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_NOISE_KW = 0.05


class _Heard(NamedTuple):
    payload: bytes
    at_s: float
    is_replayed: bool = False


class TopicValues:
    """A retained message is no reading, as nothing says how old it is.

    One that differs from what we last heard shows that we missed a change. It voids a number, and
    replaces a switch, which may not be sent again for months.
    """

    def __init__(self, bus: Bus, clock: Clock, *, trusts_retained: bool = False) -> None:
        self._trusts_retained = trusts_retained  # for states that are sent only as they change
        self._bus = bus
        self._clock = clock
        self._latest: dict[str, _Heard | None] = {}
        self._parsed: dict[str, Any] = {}
        self._ignored: dict[str, str] = {}  # why a topic's last message did not count

    def watch(self, *topics: str, optional: bool = False) -> None:
        for topic in topics:
            if topic not in self._latest:
                self._latest[topic] = None
                self._bus.subscribe(topic, self._receive, optional=optional)

    def forget(self) -> None:
        self._latest = dict.fromkeys(self._latest)
        self._parsed.clear()

    def heard_s(self, topic: str) -> float:
        heard = self._latest[topic]
        return heard.at_s if heard and not heard.is_replayed else -inf

    def describe(self, source: Source) -> str:
        """The topic that has been silent for longest."""
        topic = min(max(source.sides, key=self._own_age_s).topics, key=self.heard_s)
        if self._bus.is_refused(topic):
            return f"{topic} (the broker does not let us subscribe to it)"
        return f"{topic} ({self._ignored[topic]})" if topic in self._ignored else topic

    def value(self, source: Source) -> float | None:
        total = 0.0
        for sign, side in zip((1, -1), source.sides, strict=False):
            parts = self._parts(side, is_unsigned=source.less is not None)
            known = [part for part in parts if part is not None]
            if not known or (len(known) < len(parts) and not side.any_will_do):
                return None
            total += sign * sum(known)
        return total

    def phases(self, source: Source) -> tuple[float, ...]:
        """The value on each phase, if it has three parts and all are known."""
        sides = [[x for x in self._parts(side) if x is not None] for side in source.sides]
        is_threefold = all(len(side.topics) * len(side.paths) == 3 for side in source.sides)
        if not is_threefold or any(len(side) < 3 for side in sides) or self.value(source) is None:
            return ()
        return tuple(phase[0] - sum(phase[1:]) for phase in zip(*sides, strict=True))

    def age_s(self, source: Source) -> float:
        return max(map(self._own_age_s, source.sides))

    def _own_age_s(self, source: Source) -> float:
        age_s = self._clock.monotonic_s() - min(map(self.heard_s, source.topics))
        return age_s if source.max_age_s is None else max(age_s - source.max_age_s, 0.0)

    def _receive(self, message: Message) -> None:
        topic, heard = message.topic, self._latest[message.topic]
        if len(message.payload) > _MAX_PAYLOAD_BYTES:
            self._ignored[topic] = f"a message over {_MAX_PAYLOAD_BYTES:,} bytes does not count"
        elif self._trusts_retained or not message.retained:
            self._latest[topic] = _Heard(message.payload, self._clock.monotonic_s())
            self._ignored.pop(topic, None)
        elif heard is None or heard.payload != message.payload:
            self._latest[topic] = heard and _Heard(message.payload, heard.at_s, is_replayed=True)
            self._ignored[topic] = "its retained message does not count"
        self._parsed.pop(topic, None)

    def _parts(self, source: Source, *, is_unsigned: bool = False) -> list[float | None]:
        numbers = (self._number(*place, source) for place in product(source.topics, source.paths))
        # A negative export may mean export or import, and a sign is never guessed.
        lowest = -_NOISE_KW / abs(source.factor) if is_unsigned else -inf
        return [None if x is None or x < lowest else x * source.factor for x in numbers]

    def _number(self, topic: str, path: str, source: Source) -> float | None:
        if (heard := self._latest[topic]) is None:
            return None
        if source.is_switch:
            if self._clock.monotonic_s() - heard.at_s > (source.max_age_s or inf):
                return None
        elif heard.is_replayed:
            return None
        # Parsing waits until a tick asks, so a chatty sensor costs next to nothing.
        if topic not in self._parsed:
            text = heard.payload.decode(errors="replace")
            try:
                # Guessing at a code page goes line by line, which is too slow for the loop.
                data = heard.payload if is_unicode(heard.payload) else text
                self._parsed[topic] = parse_json(data, topic)
            except InputError:
                self._parsed[topic] = text
        try:
            found = lookup(self._parsed[topic], path)
            if source.is_switch and (word := str(found).strip().lower()) in _SWITCH_WORDS:
                return _SWITCH_WORDS[word]
            number = float(found)
        except (ValueError, TypeError, OverflowError):
            return None
        return number if isfinite(number) and not isinstance(found, bool) else None
