"""Reads a device's points, each no more often than it needs."""

from math import inf

from ....controller.model.clock import Clock
from .points import Point, Values
from .transport import Transport


class Poll:
    def __init__(self, transport: Transport, clock: Clock) -> None:
        self.transport = transport
        self._clock = clock
        self._kept = Values()
        self._due_s: dict[Point, float] = {}

    def fix(self, constants: Values) -> None:
        """Start afresh, with values that come from the site file rather than the device."""
        self._kept, self._due_s = Values(constants), dict.fromkeys(constants, inf)

    def expire(self, points: tuple[Point, ...]) -> None:
        for point in points:
            if point.every_s:
                self._due_s.pop(point, None)

    async def read(self, points: tuple[Point, ...]) -> Values:
        now_s = self._clock.monotonic_s()
        due = points
        if self._due_s:
            due = tuple(point for point in points if self._due_s.get(point, -inf) <= now_s)
        values = await self.transport.read(due) if due else Values()
        for point in due:
            if point.every_s:
                parts = [part for part in (point, point.exponent) if part]
                for part in parts:
                    self._kept.pop(part, None)
                self._kept.update({part: values[part] for part in parts if part in values})
                if point in values or point.optional:
                    self._due_s[point] = now_s + point.every_s
        return Values(self._kept | values) if self._kept else values
