"""Talks to one sensor or inverter: connects, backs off, writes, and hands back. Nothing raises."""

import asyncio
import logging
from collections.abc import Awaitable
from contextlib import suppress
from math import inf
from typing import TypeVar

from ..model.clock import Clock
from ..model.device import (
    Call,
    Capabilities,
    Contact,
    Control,
    DeviceError,
    Inverter,
    Outcome,
    Sensor,
    Write,
)
from ..model.timing import Backoff

_log = logging.getLogger(__name__)

# The adapters time out sooner; this only keeps a hung one from stopping the loop.
_CALL_TIMEOUT_S = 45.0
_HAND_BACK_TIMEOUT_S = 20.0  # a slow device needs a dozen requests; services allow 30 s to stop
_LONGEST_RETRY_S = 10.0


T = TypeVar("T")


class SensorSession:
    def __init__(self, sensor: Sensor, clock: Clock, patience_s: float = inf) -> None:
        self._sensor = sensor
        self._clock = clock
        self._patience_s = min(patience_s, _CALL_TIMEOUT_S)
        self._retry = Backoff(_LONGEST_RETRY_S)
        self._problem: str | None = None
        self._attempt: asyncio.Task[Contact] | None = None

    async def read(self) -> Contact:
        """Waits only `patience_s` for one that was lost: the attempt goes on beside the ticks."""
        is_new = False
        if self._attempt is not None and self._attempt.done():  # between ticks, so it is old by now
            contact, self._attempt = self._attempt.result(), None
            if (is_new := contact.is_new) and contact.reading is None:
                return contact  # it answers, so it can be released
        if self._attempt is None and self._problem is None:
            contact = await self._try()
            return contact._replace(is_new=True) if is_new else contact
        if self._attempt is None and self._retry.is_due(self._clock.monotonic_s()):
            attempt = self._attempt = asyncio.create_task(self._try())
            await asyncio.wait([attempt], timeout=self._patience_s)
            if attempt.done():
                self._attempt = None
                return attempt.result()
        return self._lost()

    async def close(self) -> None:
        await self._give_up()
        await self._sensor.close()

    async def _try(self) -> Contact:
        started_s = self._clock.monotonic_s()
        try:
            contact = await _call(self._read())
        except DeviceError as error:
            self._retry.failed(started_s)
            self._problem = str(error)
            return self._lost(has_tried=True)
        self._retry.succeeded()
        self._problem = None
        return contact

    async def _give_up(self) -> None:
        if (attempt := self._attempt) is not None:
            self._attempt = None
            attempt.cancel()
            await asyncio.wait([attempt])

    async def _read(self) -> Contact:
        return Contact(await self._sensor.read())

    def _lost(self, *, has_tried: bool = False) -> Contact:
        return Contact(problem=self._problem, is_writable=False)


class DeviceSession(SensorSession):
    def __init__(self, inverter: Inverter, clock: Clock, patience_s: float = inf) -> None:
        super().__init__(inverter, clock, patience_s)
        self.inverter = inverter
        self._capabilities: Capabilities | None = None  # kept while the connection is down
        self._is_open = self._is_new = self._is_restored = False

    async def write(self, write: Write) -> Outcome:
        if write.call is Call.NOTHING or not self._is_steered:
            return Outcome()
        flash_before, problem, is_released = self.inverter.writes.flash, None, False
        try:
            await _call(self._send(write))
        except DeviceError as error:
            problem = str(error)
            if write.call in (Call.APPLY, Call.TRACK):
                # The old command, or half of the new one, must not stand in its place.
                with suppress(DeviceError):  # the first error says more
                    await _call(self.inverter.release())
                    is_released = True
        return Outcome(self.inverter.writes.flash - flash_before, problem, is_released)

    async def restore(self) -> Outcome:
        """Hand the battery back for good."""
        await self._give_up()
        flash_before, problem = self.inverter.writes.flash, None
        if self._is_steered:
            try:
                async with asyncio.timeout(_HAND_BACK_TIMEOUT_S):
                    # The first try may only discover that the connection has died.
                    problem = await self._try_restore() and await self._try_restore()
            except TimeoutError:
                problem = "the inverter did not answer"
        return Outcome(self.inverter.writes.flash - flash_before, problem)

    @property
    def _is_steered(self) -> bool:
        return self._capabilities is not None and self._capabilities.control is not Control.NONE

    async def _read(self) -> Contact:
        if not self._is_open:
            self._capabilities = await self.inverter.open()
            self._is_new = True
            # Releasing these first would start a paused car, or stop a running load.
            self._is_restored |= self._capabilities.control in (Control.CURRENT, Control.SWITCH)
        self._is_open = False
        reading = await self.inverter.read()
        is_new, self._is_open, self._is_new = self._is_new, True, False
        return Contact(reading, None, self._capabilities, is_new=is_new)

    def _lost(self, *, has_tried: bool = False) -> Contact:
        is_new = has_tried and self._is_new
        self._is_new &= not has_tried
        return Contact(None, self._problem, self._capabilities, is_writable=is_new, is_new=is_new)

    async def _send(self, write: Write) -> None:
        if not self._is_restored:
            # An earlier run may have been killed with a command standing and settings changed.
            try:
                await self.inverter.restore()
            except DeviceError as error:
                await self.inverter.release()  # raises if a command still stands
                _log.warning(
                    "a saved setting was not put back, and is tried again on exit: %s", error
                )
            self._is_restored = True
        elif write.command is None:
            await self.inverter.release()
        if write.call is Call.KEEP_ALIVE:
            await self.inverter.keep_alive(write.valid_s)
        elif write.command is not None:
            await self.inverter.apply(write.command, write.valid_s)

    async def _try_restore(self) -> str | None:
        try:
            if not self._is_open:
                await _call(self.inverter.open())
            await _call(self.inverter.restore())
        except DeviceError as error:
            self._is_open = False
            return str(error)
        return None


async def _call(call: Awaitable[T]) -> T:
    """Whatever goes wrong in an adapter comes out as `DeviceError`."""
    try:
        async with asyncio.timeout(_CALL_TIMEOUT_S):
            return await call
    except DeviceError:
        raise
    except TimeoutError:
        raise DeviceError("the device did not answer; check its network link") from None
    except Exception as error:
        _log.debug("unexpected error in a device adapter", exc_info=True)
        raise DeviceError(f"unexpected {error!r}; run with --verbose and report it") from error
