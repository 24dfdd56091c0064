"""Adds a car's SoC, from a source of its own, to what its charger shows."""

import asyncio
import logging
from math import inf

from ...controller.model.clock import Clock
from ...controller.model.device import (
    Capabilities,
    DeviceError,
    Inverter,
    Reading,
    Sensor,
    WriteCounts,
)

_log = logging.getLogger(__name__)

_EVERY_S = 10.0
_PATIENCE_S = 0.1  # a slower source is heard on a later tick


class WithSoc:
    """Implements `Inverter`. A source that fails costs the SoC, and never the charger."""

    def __init__(self, charger: Inverter, source: Sensor, name: str, clock: Clock) -> None:
        self.apply, self.keep_alive = charger.apply, charger.keep_alive
        self.release, self.restore = charger.release, charger.restore
        self._charger, self._source, self._name, self._clock = charger, source, name, clock
        self._asking: asyncio.Task[None] | None = None
        self._due_s = -inf
        self._soc_percent: float | None = None
        self._problem: str | None = None

    @property
    def writes(self) -> WriteCounts:
        return self._charger.writes

    async def open(self) -> Capabilities:
        return await self._charger.open()

    async def read(self) -> Reading:
        now_s = self._clock.monotonic_s()
        if now_s >= self._due_s and (self._asking is None or self._asking.done()):
            self._due_s, self._asking = now_s + _EVERY_S, asyncio.create_task(self._ask())
            await asyncio.wait([self._asking], timeout=_PATIENCE_S)
        reading = await self._charger.read()
        soc_percent = self._soc_percent
        return reading if soc_percent is None else reading._replace(soc_percent=soc_percent)

    async def close(self) -> None:
        if self._asking:
            self._asking.cancel()
            await asyncio.wait([self._asking])
        await self._source.close()
        await self._charger.close()

    async def _ask(self) -> None:
        try:
            self._soc_percent, self._problem = await read_soc(self._source), None
        except DeviceError as error:
            if str(error) != self._problem:
                _log.warning("the SoC of %s is not known: %s", self._name, error)
            self._soc_percent, self._problem = None, str(error)


async def read_soc(source: Sensor) -> float:
    """Raises `DeviceError`. Cars that sleep are often shown at 0%."""
    reading = await source.read()
    if reading.soc_percent is None or not 1 <= reading.soc_percent <= 100:
        raise DeviceError(f"{reading.source} gives {reading.soc_percent}, which is not 1 to 100%")
    return reading.soc_percent
