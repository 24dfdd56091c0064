"""The exercise's hands and eyes: it writes to a device, and reads the site once a second."""

from collections.abc import Mapping
from math import inf, isfinite
from statistics import median
from typing import NamedTuple

from ...controller.model.clock import Clock
from ...controller.model.device import Call, Capabilities, Command, Inverter, Write
from ...controller.model.inputs import METER, PV
from ...controller.model.timing import Timing
from ...controller.runtime.device_session import DeviceSession, SensorSession
from ...controller.safety.budget import WriteBudget

_SAMPLE_S = 1.0
_LATELY_S = 4.0
_LONGEST_VALID_S = 60.0  # leaves time to see it run out
_LONGEST_GAP_S = 30.0


class StoppedError(Exception):
    """The exercise cannot go on. The message gives the cause and the cure."""


class Sample(NamedTuple):
    time_s: float
    soc_percent: float
    battery_kw: float
    grid_kw: float
    pv_kw: float = 0.0  # and what other batteries give
    phase_kw: tuple[float, ...] = ()
    max_charge_kw: float = inf
    max_discharge_kw: float = inf
    reserve_percent: float = 0.0
    is_commanded: bool = False

    @property
    def net_load_kw(self) -> float:
        return self.grid_kw + self.battery_kw


class Bench:
    """Readings are taken raw, since the daemon's checks would hide what is to be measured."""

    def __init__(
        self,
        inverter: Inverter,
        others: Mapping[str, SensorSession],  # the meter, the PV inverter and other batteries
        device: Capabilities,
        timing: Timing,
        budget: WriteBudget,
        clock: Clock,
    ) -> None:
        self.device = device
        self.budget = budget
        self.clock = clock
        self.valid_s = device.watchdog_s or min(timing.valid_s, _LONGEST_VALID_S)
        self.samples: list[Sample] = []
        self.commanded_s: list[float] = []  # when each new command was given
        self.written_s = -inf
        self.inverter = inverter
        self._session = DeviceSession(inverter, clock)
        self._sensors = others
        self._stale_after_s = timing.stale_after_s
        self._command: Command | None = None
        self._counted = inverter.writes.flash

    async def look(self) -> Sample:
        """The next whole reading. The command in force is kept alive meanwhile."""
        until_s = self.clock.monotonic_s() + min(self._stale_after_s, _LONGEST_GAP_S)
        while True:
            await self.clock.sleep(_SAMPLE_S)
            if isinstance(found := await self._read(), Sample):
                break
            if self.clock.monotonic_s() > until_s:
                raise StoppedError(found)
        self.samples.append(found)
        is_due = found.time_s - self.written_s + _SAMPLE_S >= self.valid_s / 2
        if self._command and (is_due or self.device.needs_every_tick):
            await self._write(Call.KEEP_ALIVE if is_due else Call.TRACK)
        return found

    def lately(self) -> Sample:
        """The latest sample, with the median of its powers."""
        last = self.samples[-1]
        recent = [each for each in self.samples if each.time_s >= last.time_s - _LATELY_S]
        return last._replace(
            battery_kw=median(each.battery_kw for each in recent),
            grid_kw=median(each.grid_kw for each in recent),
        )

    async def apply(self, command: Command) -> None:
        self._command = command
        self.commanded_s.append(self.clock.monotonic_s())
        await self._write(Call.APPLY)

    async def abandon(self) -> None:
        """Restart the watchdog once more, and then write nothing, as a dead daemon would."""
        await self._write(Call.KEEP_ALIVE)
        self._command = None

    async def release(self) -> None:
        self._command = None
        await self._write(Call.RELEASE)

    async def close(self) -> str | None:
        """Puts everything back. Returns what kept it from that."""
        problem = (await self._session.restore()).problem
        self._count()
        for session in (self._session, *self._sensors.values()):
            await session.close()
        return problem

    async def _write(self, call: Call) -> None:
        outcome = await self._session.write(Write(call, self._command, self.valid_s))
        self._count()
        if call is not Call.TRACK:
            self.written_s = self.clock.monotonic_s()
        if outcome.problem:
            raise StoppedError(outcome.problem)

    def _count(self) -> None:
        """From the adapter's own total, which also has those of a write that was cut short."""
        self.budget.count(self.inverter.writes.flash - self._counted)
        self._counted = self.inverter.writes.flash

    async def _read(self) -> Sample | str:
        contact = await self._session.read()
        others = {role: await session.read() for role, session in self._sensors.items()}
        batteries = [contact, *(others[id_] for id_ in others if id_ not in (METER, PV))]
        readings = [each.reading for each in batteries if each.reading]
        if len(readings) < len(batteries):
            return next(str(each.problem) for each in batteries if not each.reading)
        own = readings[0]
        meter = next((each for each in readings if each.grid_kw is not None), own)
        if METER in others:
            if (metered := others[METER].reading) is None:
                return str(others[METER].problem)
            meter = metered
        suns = [others[PV].reading] if PV in others else readings
        sources_kw = [x and x.pv_kw for x in suns] + [x.battery_kw for x in readings[1:]]
        if not (own.grid_up and meter.grid_up):
            raise StoppedError("the grid is down; try again once it is back")
        soc_percent, battery_kw, grid_kw = own.soc_percent, own.battery_kw, meter.grid_kw
        if soc_percent is None or battery_kw is None or grid_kw is None:
            return "SoC, battery power or grid power has no value; see a plain `check`"
        is_fresh = max(own.age_s, meter.age_s) <= self._stale_after_s
        if not (is_fresh and isfinite(soc_percent + battery_kw + grid_kw)):
            return "the readings have stopped; see a plain `check`"
        return Sample(
            self.clock.monotonic_s(),
            soc_percent,
            battery_kw,
            grid_kw,
            sum(each or 0.0 for each in sources_kw),
            meter.phase_kw,
            inf if own.max_charge_kw is None else own.max_charge_kw,
            inf if own.max_discharge_kw is None else own.max_discharge_kw,
            own.reserve_soc_percent or 0.0,
            self._command is not None,
        )
