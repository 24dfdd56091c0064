"""Talks to a site's inverter and meter: connects, backs off, writes, and hands back."""

import asyncio
import logging
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import TypeVar

from .model.clock import Clock
from .model.device import Capabilities, Control, DeviceError, Inverter, Reading, Sensor
from .model.status import FaultKind
from .model.store import Store
from .model.timing import Backoff, Timing
from .safety.budget import WriteBudget
from .safety.governor import Action, Governor, Write

_log = logging.getLogger(__name__)

# The adapters time out sooner; this only keeps a hung one from stopping the loop.
_CALL_TIMEOUT_S = 45.0
_HAND_BACK_TIMEOUT_S = 20.0  # a slow device needs a dozen requests; services allow 30 s to stop
_LONGEST_RETRY_S = 10.0
_RETRY_WITHOUT_BUDGET_S = 900.0
_LAPSES_TO_REPORT = 3
_LAPSES_FORGOTTEN_S = 300.0

T = TypeVar("T")


def why_not_controlled(device: Capabilities, timing: Timing) -> str | None:
    """Why no command may be sent to a device, and the cure."""
    if device.control is Control.NONE:
        return f"{device.description} is read-only; `thetawatt check` says why"
    if not device.has_watchdog and not timing.allow_without_watchdog:
        return (
            f"{device.description} has no watchdog, so a killed daemon would leave its last "
            "command standing; to accept that, set control.allow_without_watchdog: true"
        )
    if device.needs_every_tick and device.flash_backed:
        return (
            f"{device.description} needs a write whenever load or PV changes, which would wear "
            "out flash memory; if its maker says that it has none, set inverter.flash_backed: false"
        )
    if device.watchdog_s is not None and device.watchdog_s < 2 * timing.tick_s:
        return (
            f"the device drops a command after {device.watchdog_s:g} s; "
            f"set control.tick_s to {device.watchdog_s / 3:.0f} or less"
        )
    return None


class Driver:
    """Nothing here raises: failures show in `faults`, and are retried."""

    def __init__(
        self,
        inverter: Inverter,
        meter: Sensor | None,
        timing: Timing,
        store: Store,
        clock: Clock,
        *,
        dry_run: bool,
    ) -> None:
        self.inverter = inverter
        self.device: Capabilities | None = None  # kept while the connection is down
        self.budget = WriteBudget(timing.flash_writes_per_day, store, clock)
        self.governor = Governor(timing, self.budget)
        self.faults: dict[FaultKind, str] = {}
        self.meter_problem: str | None = None
        self._meter = meter
        self._clock = clock
        self._dry_run = dry_run
        self._timing = timing
        self._is_open = False
        self._answered = False  # this tick, even if its measurements could not be read
        self._is_restored = False
        self._reconnect = Backoff(_LONGEST_RETRY_S)
        self._remeter = Backoff(_LONGEST_RETRY_S)
        self._rewrite = Backoff(_LONGEST_RETRY_S)
        self._lapses = 0
        self._lapsed_s = -inf

    async def read(self) -> Reading | None:
        """None while the inverter cannot be reached."""
        if self._meter is None:
            return await self._read_inverter()
        reading, metered = await asyncio.gather(
            self._read_inverter(), self._read_meter(self._meter)
        )
        if reading is None:
            return None
        oldest = max(reading, metered, key=lambda each: each.age_s)
        return replace(reading, grid_kw=metered.grid_kw, age_s=oldest.age_s, source=oldest.source)

    async def write(self, write: Write) -> None:
        if self.device is None or self._is_left_alone(self.device):
            return
        if not self._answered or not self._rewrite.is_due(self._clock.monotonic_s()):
            return
        if write.action is Action.NOTHING and self._is_restored:
            return
        flash_before = self.inverter.writes.flash
        try:
            await _call(self._send(write, self.governor.valid_s(self.device)))
        except DeviceError as error:
            self._failed_write(can_wait=self._is_restored and write.action is not Action.RELEASE)
            self.faults[FaultKind.WRITE_FAILED] = str(error)
        else:
            self.governor.done(write, self._clock.monotonic_s())
            self.faults.pop(FaultKind.WRITE_FAILED, None)
            if not self._lapses:
                self._rewrite.succeeded()
        finally:
            self.budget.count(self.inverter.writes.flash - flash_before)

    async def close(self) -> str | None:
        """Hand the battery back and disconnect. Returns what kept that from happening."""
        problem = None
        if self.device and not self._is_left_alone(self.device):
            flash_before = self.inverter.writes.flash
            try:
                async with asyncio.timeout(_HAND_BACK_TIMEOUT_S):
                    # The first try may only discover that the connection has died.
                    problem = await self._try_restore() and await self._try_restore()
            except TimeoutError:
                problem = "the inverter did not answer"
            self.budget.count(self.inverter.writes.flash - flash_before)
        await self.inverter.close()
        if self._meter is not None:
            await self._meter.close()
        return problem

    def _is_left_alone(self, device: Capabilities) -> bool:
        """A device that we may not command is released once, and is then its owner's."""
        if self._dry_run or device.control is Control.NONE:
            return True
        is_released = self._is_restored and self.governor.standing is None
        return is_released and why_not_controlled(device, self._timing) is not None

    async def _send(self, write: Write, valid_s: float) -> None:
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
            if write.action is Action.RELEASE:
                return
        if write.action is Action.RELEASE:
            await self.inverter.release()
        elif write.action is Action.KEEP_ALIVE:
            await self.inverter.keep_alive(valid_s)
        elif write.command is not None:
            try:
                await self.inverter.apply(write.command, valid_s)
            except DeviceError:
                # The old command, or half of the new one, must not stand in its place.
                with suppress(DeviceError):  # the first error says more
                    await self.inverter.release()
                    self.governor.standing = None
                raise

    async def _try_restore(self) -> str | None:
        try:
            if not self._is_open:
                await _call(self.inverter.open())
            await _call(self.inverter.restore())
        except DeviceError as error:
            self._is_open = False
            return str(error)
        return None

    async def _read_inverter(self) -> Reading | None:
        self._answered = False
        if not self._reconnect.is_due(self._clock.monotonic_s()):
            return None
        try:
            if not self._is_open:
                self.device = await _call(self.inverter.open())
                self._is_open, self.governor.is_sure = True, False
                self._answered = True
            reading = await _call(self.inverter.read())
        except DeviceError as error:
            self._is_open = False
            self._reconnect.failed(self._clock.monotonic_s())
            self.faults[FaultKind.INVERTER_LOST] = str(error)
            return None
        self._reconnect.succeeded()
        self.faults.pop(FaultKind.INVERTER_LOST, None)
        self._answered = True
        if self.device and not self._is_left_alone(self.device):
            self._watch_for_lapses(reading)
        return reading

    async def _read_meter(self, meter: Sensor) -> Reading:
        if self._remeter.is_due(self._clock.monotonic_s()):
            try:
                reading = await _call(meter.read())
            except DeviceError as error:
                self._remeter.failed(self._clock.monotonic_s())
                self.meter_problem = f"meter: {error}"
            else:
                self._remeter.succeeded()
                self.meter_problem = None
                return reading
        return Reading()

    def _watch_for_lapses(self, reading: Reading) -> None:
        monotonic_s = self._clock.monotonic_s()
        if self.governor.is_sure and not reading.command_in_force:
            self._lapses, self._lapsed_s = self._lapses + 1, monotonic_s
            self._failed_write(can_wait=True)
            if self._lapses >= _LAPSES_TO_REPORT:
                self.faults[FaultKind.NOT_OBEYING] = (
                    "the inverter keeps dropping our commands; "
                    "stop any other controller, and switch off its own schedules"
                )
        elif self._lapses and monotonic_s - self._lapsed_s > _LAPSES_FORGOTTEN_S:
            self._lapses = 0
            self.faults.pop(FaultKind.NOT_OBEYING, None)

    def _failed_write(self, *, can_wait: bool) -> None:
        self.governor.is_sure = False
        # A fight with another controller must not wear the flash out. A release never waits long.
        can_wait = can_wait and self.budget.spent and self.governor.standing is None
        self._rewrite.failed(self._clock.monotonic_s(), _RETRY_WITHOUT_BUDGET_S * can_wait)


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
