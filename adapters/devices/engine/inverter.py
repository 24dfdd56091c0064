"""The engine: any steered device on any transport, given a driver for its kind."""

import logging
import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace

from ....controller.model.clock import Clock
from ....controller.model.device import (
    Capabilities,
    Command,
    Control,
    DeviceError,
    Reading,
    WriteCounts,
)
from ....controller.model.store import Store
from .driver import Driver, Save, Write
from .inferred_power import InferredPower
from .points import Values
from .poll import Poll
from .saved import INVERTERS, SavedSettings
from .sensors import ReadAlong, replacing
from .transport import ILLEGAL_VALUE, RefusedError
from .writer import Writer

_log = logging.getLogger(__name__)

Identify = Callable[[], Awaitable[Driver]]

_FRESH_S = 0.5  # a poll this recent stands in for the read that precedes a write
_UNMEASURED = (
    "It shows no battery power, so that is inferred from our commands and from SoC. The house's "
    "load is then known only roughly, and a battery that does not follow goes unnoticed."
)


class DeviceInverter:
    """Decides from what the device holds, never from what it remembers writing."""

    def __init__(
        self,
        identify: Identify,
        poll: Poll,
        store: Store,
        clock: Clock,
        *,
        flash_backed: bool | None,
        inferred: InferredPower | None,
        sensors: Mapping[str, ReadAlong],
        settle_s: float,
        record: str = INVERTERS,
    ) -> None:
        self._record = record
        self._inferred = inferred
        self._sensors = sensors
        self._identify = identify
        self._poll = poll
        self._store = store
        self._clock = clock
        self._writer = Writer(poll.transport, clock, settle_s)
        self._writer.flash_backed = flash_backed
        self._opened: tuple[Driver, SavedSettings] | None = None
        self._polled: tuple[float, Values] | None = None
        self._command: Command | None = None
        self._valid_s = self._applied_s = 0.0
        self._writes: list[Write] | None = None  # of the last command or release
        self._cut_short = False

    @property
    def writes(self) -> WriteCounts:
        return self._writer.counts

    async def open(self) -> Capabilities:
        self._opened = self._polled = None
        self._writer.sent.clear()
        driver = await self._identify()
        saved = SavedSettings(self._store, driver.identity, self._record)
        self._opened = driver, saved
        capabilities = driver.capabilities
        notes = saved.notes if driver.measures_battery else [*saved.notes, _UNMEASURED]
        notes += [note for sensor in self._sensors.values() for note in await sensor.notes()]
        return replace(capabilities, notes=(*capabilities.notes, *notes))

    async def read(self) -> Reading:
        driver, saved = await self._device()
        self._polled = None
        values = self._with_write_only(await self._poll.read(driver.polled))
        self._polled = self._clock.monotonic_s(), values
        reading = await driver.reading(values)
        for role, sensor in self._sensors.items():
            reading = replacing(reading, role, await sensor.read())
        if not self._is_in_force(driver, values, saved):
            self._writer.rearms |= self._expired_though_fed(values)
            self._writer.sent.clear()  # what cannot be read back may be gone too
            reading = reading._replace(command_in_force=False)
        return reading if driver.measures_battery else self._with_inferred_power(reading)

    async def apply(self, command: Command, valid_s: float) -> None:
        driver, saved = await self._device()
        _check(command, valid_s, driver.capabilities)
        self._command, self._cut_short = None, True
        self._writes = await self._writer.carry_out(
            lambda values: driver.command(
                command, valid_s, values, saved.originals, self._poll.transport.whole
            ),
            await self._look(driver, measurements=True),
            saved,
        )
        self._writer.forget_orders(but=self._writes)
        self._command, self._valid_s, self._cut_short = command, valid_s, False
        self._applied_s = self._clock.monotonic_s()

    async def keep_alive(self, valid_s: float) -> None:
        # The whole plan is checked, so that a rebooted device is never forced with no timer.
        if self._command is not None:
            await self.apply(self._command, valid_s)

    async def release(self) -> None:
        driver, saved = await self._device()
        self._command, self._cut_short = None, True
        self._writes = await self._writer.carry_out(
            lambda values: driver.release(values, saved.originals),
            await self._look(driver),
            saved,
            persevere=True,
        )
        self._writer.forget_orders(but=self._writes)
        self._cut_short = False

    async def restore(self) -> None:
        await self.release()  # first, so that the watchdog is disarmed only once nothing needs it
        driver, saved = await self._device()
        points = {point.name: point for point in driver.controls}
        writes = [
            Write(points[name], raw, Save.PUT_BACK)
            for name, raw in reversed(saved.originals.items())
            if name in points and points[name].fits(raw)
        ]
        if not writes:
            return
        values, self._writes = await self._look(driver), []
        try:
            await self._writer.carry_out(lambda _: writes, values, saved, persevere=True)
        except RefusedError as error:
            left = [write.point for write in writes if write.point.name in saved.originals]
            if error.code != ILLEGAL_VALUE or any(point.must_go_back for point in left):
                raise
            # It never will take that value, and the release has ended all that matters.
            _log.warning("%s keeps our value: %s", ", ".join(point.name for point in left), error)
            await saved.forget(point.name for point in left)

    async def close(self) -> None:
        self._opened = self._polled = None
        await self._poll.transport.close()

    async def _device(self) -> tuple[Driver, SavedSettings]:
        if self._opened is None:
            await self.open()
        assert self._opened is not None
        return self._opened

    async def _look(self, driver: Driver, measurements: bool = False) -> Values:
        """What the device holds now. A release must not depend on its measurements."""
        polled, self._polled = self._polled, None
        points = driver.polled if measurements else driver.controls
        values = Values()
        if measurements and polled and self._clock.monotonic_s() - polled[0] < _FRESH_S:
            values, points = polled[1], tuple(p for p in driver.controls if p.every_s)
        self._poll.expire(driver.controls)
        values.update(await self._poll.read(points))
        self._poll.expire(driver.controls)  # they are about to change
        return self._with_write_only(values)

    def _with_inferred_power(self, reading: Reading) -> Reading:
        if self._inferred is None or reading.soc_percent is None or reading.grid_kw is None:
            return reading
        command = self._command if reading.command_in_force else None
        power_kw = self._inferred.update(
            reading.soc_percent, reading.grid_kw, command, self._clock.monotonic_s()
        )
        return reading._replace(battery_kw=power_kw, is_power_inferred=True)

    def _with_write_only(self, values: Values) -> Values:
        values.update({p: raw for p, raw in self._writer.sent.items() if p.write_only})
        return values

    def _is_in_force(self, driver: Driver, values: Values, saved: SavedSettings) -> bool:
        if self._cut_short or self._writes is None:
            return not self._cut_short
        try:
            if self._command is None:
                writes = driver.release(values, saved.originals)
            elif driver.capabilities.needs_every_tick:
                writes = self._writes
            else:  # planned afresh, since a new rating or scale factor changes what bits mean
                writes = driver.command(self._command, self._valid_s, values, saved.originals, True)
        except DeviceError:
            return False
        final = {write.point: write for write in writes}
        return all(write.optional or write.is_held_in(values) for write in final.values())

    def _expired_though_fed(self, values: Values) -> bool:
        """Whether the command ended just when it would have without our keep-alives."""
        timers = [write for write in self._writes or () if write.arms_watchdog]
        if self._command is None or not timers or not timers[0].is_held_in(values):
            return False
        if not any(write.keep_alive for write in self._writes or ()):
            return False  # reads feed it, so its timer may be a stored setting: never repeat that
        now_s = self._clock.monotonic_s()
        timeout_s = values.number(timers[0].point) or 0
        fed = now_s - self._applied_s < timeout_s
        return fed and 0.9 * timeout_s <= now_s - self._writer.armed_s < 1.6 * timeout_s


def _check(command: Command, valid_s: float, device: Capabilities) -> None:
    numbers = (command.power_kw, command.min_kw, command.max_kw, command.pv_limit_kw or 0, valid_s)
    if not all(map(math.isfinite, numbers)) or command.min_kw > command.max_kw or valid_s <= 0:
        raise DeviceError(f"{command} for {valid_s:g} s makes no sense, and was not written")
    if device.control is Control.NONE:
        raise DeviceError(f"{device.description} is read-only; `thetawatt check` says why")
