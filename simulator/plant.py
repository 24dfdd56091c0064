"""The physics of a battery and a house, and the inverter logic that all devices share."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import copysign, inf
from typing import NamedTuple

from ..controller.model.series import SiteData
from ..controller.model.site import Site
from .faults import Faults, Sensor

_INSTANT_S = 1e-6
_CRUMB_KWH = 1e-9
_TAPER_STEP_S = 10.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Physics:
    delay_s: float = 0.5  # from a command to the start of the response
    ramp_s: float = 2.0  # from rest to rated power
    taper_from_percent: float = 95.0  # above this SoC, charging power falls in a straight line
    taper_to: float = 0.25  # the share of the rating that is left at 100%


IDEAL = Physics(delay_s=0.0, ramp_s=0.0, taper_from_percent=100.0)


class Order(NamedTuple):
    """Follow the meter between two battery powers; equal ends force one."""

    min_kw: float
    max_kw: float
    grid_charging: bool = True


@dataclass(slots=True)
class Watchdog:
    on_expiry: Callable[[], None]
    deadline_s: float = inf  # on the plant's clock


class Plant:
    """A site in motion. Outside its data, the first or the last row holds."""

    def __init__(
        self,
        site: Site,
        data: SiteData,
        start_s: float,
        soc_percent: float = 50.0,
        physics: Physics = Physics(),
    ) -> None:
        self.site = site
        self.physics = physics
        self.faults = Faults()
        self.time_s = start_s
        self.energy_kwh = site.battery.energy_kwh(soc_percent)
        self.rated_kw = site.battery.rated_kw
        self.battery_kw = self.grid_kw = self.load_kw = self.pv_kw = self.sun_kw = 0.0
        self.order: Order | None = None  # None is its own self-consumption mode
        self.pv_limit_kw = self.ac_limit_kw = inf
        self.load_factor = 1.0  # movement of the load within a row
        self.drawn_kw: dict[str, float] = {}  # by each car and switched load; part of `load_kw`
        self.writes = 0
        self.imported_kwh = self.exported_kwh = self.produced_kwh = 0.0
        self.commanded_at_s = self.curtailed_at_s = start_s
        self.on_step: list[Callable[[float], None]] = []  # given the step's length, at its end
        self._grid_log: deque[tuple[float, float, float, float]] = deque()  # for a late meter
        self._watchdogs: list[Watchdog] = []
        self._acting_on: Order | None = None
        self._delay = self.watchdog(self._respond)
        self.play(data)
        self.battery_kw = self._wanted_kw()
        self._settle()

    def play(self, data: SiteData) -> None:
        """Carry on with other data, and a new bill."""
        self.data = data
        self.import_kwh = [0.0] * len(data)
        self.export_kwh = [0.0] * len(data)
        # Plain lists, since indexing an array costs more than a step's arithmetic.
        self._ends_s: list[float] = [*data.edges_s[1:-1].tolist(), inf]
        self._loads_kw: list[float] = data.load_kw.tolist()
        self._suns_kw: list[float] = data.pv_kw.tolist()
        self._row = bisect_right(self._ends_s, self.time_s + _INSTANT_S)
        self._read_row()

    @property
    def soc_percent(self) -> float:
        return self.site.battery.soc_percent(self.energy_kwh)

    @property
    def _floor_percent(self) -> float:
        return max(self.site.battery.min_soc_percent, self.faults.reserve_percent)

    def sensor(self, name: Sensor) -> float | None:
        """A value as the device reports it, faults included."""
        value: float = self._metered_kw() if name == "grid_kw" else getattr(self, name)
        fault = self.faults.sensors.get(name)
        return value if fault is None else fault(value)

    def reported_limits_kw(self) -> tuple[float, float]:
        """The charging and discharging power that the battery admits to."""
        battery, faults = self.site.battery, self.faults
        if not faults.reports_limits:
            return battery.max_charge_kw, battery.max_discharge_kw
        return (
            min(battery.max_charge_kw, faults.max_charge_kw),
            min(battery.max_discharge_kw, faults.max_discharge_kw),
        )

    def bill(self) -> float:
        """The cost of the energy metered so far."""
        data = self.data
        return float(data.import_price @ self.import_kwh - data.export_price @ self.export_kwh)

    def watchdog(self, on_expiry: Callable[[], None]) -> Watchdog:
        """A stopped timer that fires once, exactly at whatever deadline it is given."""
        self._watchdogs.append(watchdog := Watchdog(on_expiry))
        return watchdog

    def command(self, order: Order | None) -> None:
        """Take an order, or the same one again. The device that calls this must expire it."""
        self.order = order
        if order != self._acting_on and self._delay.deadline_s == inf:
            self._delay.deadline_s = self.time_s + self.physics.delay_s
        self.commanded_at_s = self.time_s

    def curtail(self, *, pv_limit_kw: float = inf, ac_limit_kw: float = inf) -> None:
        """Cap PV, or PV plus discharge. With no argument, lift both caps."""
        self.pv_limit_kw, self.ac_limit_kw = pv_limit_kw, ac_limit_kw
        self.curtailed_at_s = self.time_s

    def advance(self, duration_s: float) -> None:
        """Move on, in steps that end at each event, so that any duration is accurate."""
        end_s = self.time_s + duration_s
        while True:
            until_s = min(end_s, self._fire_watchdogs())
            while self.time_s >= self._ends_s[self._row] - _INSTANT_S:
                self._row += 1
            self._read_row()
            if self.time_s >= end_s - _INSTANT_S:
                break
            self._step(min(until_s, self._ends_s[self._row]) - self.time_s)
        self.time_s = end_s
        if not self.physics.ramp_s:
            self.battery_kw = self._wanted_kw()
        self._settle()

    def _metered_kw(self) -> float:
        period_s, sampled_s = self.faults.meter_period_s, self.time_s - self.faults.meter_delay_s
        sampled_s -= period_s and sampled_s % period_s
        for from_s, to_s, from_kw, to_kw in self._grid_log if sampled_s < self.time_s else ():
            if sampled_s < to_s:
                return from_kw + (to_kw - from_kw) * max(sampled_s - from_s, 0) / (to_s - from_s)
        return self.grid_kw

    def _fire_watchdogs(self) -> float:
        """Returns the next deadline."""
        while True:
            first = self._delay
            for watchdog in self._watchdogs:
                if watchdog.deadline_s < first.deadline_s:
                    first = watchdog
            if first.deadline_s > self.time_s + _INSTANT_S:
                return first.deadline_s
            first.deadline_s = inf
            first.on_expiry()

    def _respond(self) -> None:
        self._acting_on = self.order

    def _read_row(self) -> None:
        self.load_kw = self._loads_kw[self._row] * self.load_factor + self.faults.extra_load_kw
        self.load_kw += sum(self.drawn_kw.values())
        self.sun_kw = self._suns_kw[self._row]

    def _wanted_kw(self) -> float:
        """The power that the inverter is heading for."""
        faults = self.faults
        ac_limit_kw = min(self.ac_limit_kw, self.site.pv.shared_ac_limit_kw)
        pv_kw = min(self.sun_kw, self.pv_limit_kw)
        power_kw = self.site.battery.losses.following_kw(min(self.load_kw, ac_limit_kw) - pv_kw)
        if (order := self._acting_on) and not faults.disobeys:
            own_kw = power_kw
            power_kw = min(max(power_kw, order.min_kw), order.max_kw, ac_limit_kw)
            if faults.grid_down:
                # An island cannot trade, but a block on discharge still leaves the house dark.
                power_kw = min(max(power_kw, min(own_kw, 0.0)), max(own_kw, 0.0))
            elif not order.grid_charging:
                power_kw = max(power_kw, -pv_kw)
        if faults.calibration_kw is not None:
            power_kw = faults.calibration_kw
        low_kw, high_kw = self._reach_kw()
        return min(max(power_kw, low_kw), high_kw)

    def _reach_kw(self) -> tuple[float, float]:
        """The powers that the cells can take and give now."""
        battery, physics, faults = self.site.battery, self.physics, self.faults
        charge_kw = battery.max_charge_kw
        if (over := self.soc_percent - physics.taper_from_percent) > 0:
            charge_kw *= 1 - (1 - physics.taper_to) * over / max(
                100 - physics.taper_from_percent, over
            )
        full = self.energy_kwh >= battery.energy_kwh(battery.max_soc_percent) - _CRUMB_KWH
        empty = self.energy_kwh <= battery.energy_kwh(self._floor_percent) + _CRUMB_KWH
        return (
            0.0 if full else -min(charge_kw, faults.max_charge_kw),
            0.0 if empty else min(battery.max_discharge_kw, faults.max_discharge_kw),
        )

    def _step(self, step_s: float) -> None:
        """Hold one mean power for `step_s`, or until a ramp ends or the battery meets a limit."""
        battery = self.site.battery
        low_kw, high_kw = self._reach_kw()
        from_kw = min(max(self.battery_kw, low_kw), high_kw)
        to_kw = mean_kw = self._wanted_kw()
        if to_kw != from_kw:
            ramp_s = abs(to_kw - from_kw) / self.rated_kw * self.physics.ramp_s
            if ramp_s > _INSTANT_S:
                step_s = min(step_s, ramp_s)
                to_kw = from_kw + (to_kw - from_kw) * step_s / ramp_s
                mean_kw = (from_kw + to_kw) / 2
        if mean_kw:
            limit_percent = self._floor_percent if mean_kw > 0 else battery.max_soc_percent
            taper_percent = self.physics.taper_from_percent
            if mean_kw < 0 and taper_percent < limit_percent:
                if self.soc_percent < taper_percent - 1e-3:
                    limit_percent = taper_percent
                else:
                    step_s = min(step_s, _TAPER_STEP_S)
            room_kwh = battery.energy_kwh(limit_percent) - self.energy_kwh
            change_kwh = battery.stored_kwh(mean_kw, step_s)
            if abs(change_kwh) > abs(room_kwh):
                step_s *= abs(room_kwh / change_kwh)
                change_kwh = copysign(room_kwh, change_kwh)
            self.energy_kwh += change_kwh
        self.battery_kw = mean_kw
        self._flow()
        self._meter(step_s / 3600)
        if (kept_s := self.faults.meter_period_s + self.faults.meter_delay_s) and step_s:
            ends_kw = self.grid_kw + mean_kw - from_kw, self.grid_kw + mean_kw - to_kw
            self._grid_log.append((self.time_s, self.time_s + step_s, *ends_kw))
            while self._grid_log[0][1] < self.time_s - kept_s:
                self._grid_log.popleft()
        self.time_s += step_s
        for listener in self.on_step:
            listener(step_s)
        self.battery_kw = to_kw

    def _settle(self) -> None:
        """Make the powers agree with each other at this instant."""
        low_kw, high_kw = self._reach_kw()
        self.battery_kw = min(max(self.battery_kw, low_kw), high_kw)
        self._flow()

    def _flow(self) -> None:
        ac_limit_kw = self.ac_limit_kw
        load_kw = self.load_kw + self.site.battery.losses.drawn_kw(self.battery_kw)
        if self.faults.grid_down:
            ac_limit_kw = min(ac_limit_kw, load_kw)
        pv_limit_kw = min(self.pv_limit_kw, ac_limit_kw - self.battery_kw)
        self.grid_kw, self.pv_kw = self.site.flows_kw(
            load_kw, self.sun_kw, self.battery_kw, pv_limit_kw
        )
        if self.faults.grid_down:
            self.grid_kw = 0.0

    def _meter(self, hours: float) -> None:
        grid_kwh = self.grid_kw * hours
        self.produced_kwh += self.pv_kw * hours
        if grid_kwh > 0:
            self.import_kwh[self._row] += grid_kwh
            self.imported_kwh += grid_kwh
        else:
            self.export_kwh[self._row] -= grid_kwh
            self.exported_kwh -= grid_kwh
