"""The control loop on scripted batteries, cars and relays behind one meter."""

from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import (
    Capabilities,
    Control,
    DeviceError,
    Plug,
    Reading,
    WriteCounts,
)
from thetawatt.controller.model.forecast import FeedData
from thetawatt.controller.model.saved import save_numbers
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.site import Battery, Grid, Site
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.model.timing import Timing
from thetawatt.controller.runtime.loop import ControlLoop

ZONE = ZoneInfo("Europe/Berlin")
BATTERY = Battery(capacity_kwh=9, max_charge_kw=5, max_discharge_kw=5)
NO_BATTERY = Battery(capacity_kwh=1, max_charge_kw=0, max_discharge_kw=0)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp()


class Device:
    control, flash_backed, is_lost, command, power_kw = Control.SWITCH, False, False, None, 0.0

    def __init__(self, **state):
        self.writes, self.offers = WriteCounts(), []
        vars(self).update(state)

    async def open(self):
        return Capabilities(
            description="scripted",
            control=self.control,
            has_watchdog=getattr(self, "has_watchdog", True),
            flash_backed=self.flash_backed,
            switches_phases=True,
            can_curtail=getattr(self, "can_curtail", False),
            most_flash_writes=getattr(self, "most_flash_writes", 8),
        )

    async def read(self):
        if self.is_lost:
            raise DeviceError("it is switched off")
        return self.reading()

    async def apply(self, command, valid_s):
        self.command = command
        self.offers.append(command)

    async def keep_alive(self, valid_s):
        pass

    async def release(self):
        await self.apply(None, 0)

    restore = release

    async def close(self):
        pass


class Inverter(Device):
    control, soc_percent, most_kw = Control.WINDOW, 50.0, inf

    def reading(self):
        return Reading(soc_percent=self.soc_percent, battery_kw=self.power_kw)

    def run(self, battery, net_kw, span_s):
        kw = self.command.at(net_kw) if self.command else net_kw
        kw = min(kw, battery.max_discharge_kw * (self.soc_percent > 0), self.most_kw)
        kw = max(kw, -battery.max_charge_kw * (self.soc_percent < 100), -self.most_kw)
        self.power_kw = kw * (not self.is_lost)
        stored_percent = battery.soc_percent(battery.stored_kwh(self.power_kw, span_s))
        self.soc_percent = min(max(self.soc_percent + stored_percent, 0), 100)


class Charger(Device):
    """Its car takes up to `most_kw`, until it has had `full_kwh`."""

    control, is_plugged, most_kw, full_kwh, taken_kwh = Control.CURRENT, True, inf, inf, 0.0
    counter_kwh, has_counter, taper_kwh, late_ticks, soc_percent = 4200.0, True, 0.0, 0, None
    _powers_kw = ()

    def reading(self):
        plug = Plug.CHARGING if self.power_kw else Plug.CONNECTED
        return Reading(
            plug=plug if self.is_plugged else Plug.EMPTY,
            power_kw=self._powers_kw[0] if self._powers_kw else 0.0,
            counter_kwh=self.counter_kwh if self.has_counter else None,
            offered_a=self.command.current_a if self.command else 0.0,
            soc_percent=self.soc_percent,
        )

    def run(self, span_s):
        room_kwh = self.full_kwh - self.taken_kwh
        most_kw = self.most_kw * (0.4 if room_kwh < self.taper_kwh else 1)
        offered_kw = -self.command.power_kw if self.command else 0.0
        self.power_kw = min(offered_kw, most_kw) if room_kwh > 0 and self.is_plugged else 0.0
        self.taken_kwh += self.power_kw * span_s / 3600
        self.counter_kwh += self.power_kw * span_s / 3600
        self._powers_kw = (*self._powers_kw, self.power_kw)[-1 - self.late_ticks :]


class Relay(Device):
    """Its thermostat opens after `hot_after_s`."""

    on_s, hot_after_s = 0.0, inf

    def reading(self):
        return Reading(is_on=bool(self.command and self.command.is_on), power_kw=self.power_kw)

    def run(self, span_s):
        is_on = self.reading().is_on
        self.power_kw = -self.command.power_kw if is_on and self.on_s < self.hot_after_s else 0.0
        self.on_s += span_s * is_on


class Signal(Device):
    is_on = False

    def reading(self):
        return Reading(is_on=self.is_on)


class Home:
    """`prices` are for steps of `price_s` from the start, and the last of them lasts."""

    def __init__(
        self,
        devices,
        prices,
        *,
        start="2026-01-12T22:00",
        price_s=3600,
        export_price=0.05,
        load_kw=0.4,
        tick_s=30,
        battery=BATTERY,
        grid=None,
        **site,
    ):
        self.site = Site(timezone=ZONE, battery=battery, grid=grid or Grid(), **site)
        self.devices = devices if "batteries" in site else {"battery": Inverter()} | devices
        self.load_kw, self.pv_kw, self.l1_kw, self.tick_s = load_kw, 0.0, 0.0, tick_s
        self.clock, self.store, self.signal = VirtualClock(at(start)), MemoryStore(), Signal()
        edges_s = at(start) // price_s * price_s + price_s * np.arange(72 * 3600 // price_s + 1)
        buy = np.append(prices, np.full(len(edges_s) - 1 - len(prices), prices[-1]))
        self._data = FeedData(
            import_price=Series.on_edges(edges_s, buy),
            export_price=Series.on_edges(edges_s, np.full(len(buy), export_price)),
        )
        self.log, self.ticks = [], []
        self.clock.follow(self._advance)
        self.restart()

    def restart(self):
        """As after a kill: the devices keep what they hold."""
        sensors = {"meter": self, "pv": self} | (
            {"dimming": self.signal} if self.site.grid.dimmed_kw < inf else {}
        )
        timing = Timing(tick_s=self.tick_s, stale_after_s=max(30, 3 * self.tick_s))
        self.loop = ControlLoop(
            self.site, timing, self.devices, self, self.store, self.clock, sensors=sensors
        )
        self.loop.observers.append(self)

    def know_the_cars(self):
        """As after a first session, in which each has shown its power."""
        for car in self.site.cars:
            save_numbers(self.store, f"need.{car.id}", {"is_tried": 1})
        self.restart()

    async def run(self, hours=0.0, ticks=0):
        await self.loop.run(ticks or round(hours * 3600 / self.tick_s))
        assert not self.faults("internal") + self.faults("solver")
        return self.ticks[-1]

    def column(self, name):
        """A device's true power in each tick so far, or the grid's, or the time."""
        return np.array([row[name] for row in self.log])

    def runs_s(self, name):
        """How long each spell on, and each between two of them, has lasted."""
        edges = np.flatnonzero(np.diff(self.column(name) > 0, prepend=False, append=False))
        spans_s = np.diff(edges) * self.tick_s
        return spans_s[::2], spans_s[1::2]

    def faults(self, kind):
        return [(t.time_s, f.message) for t in self.ticks for f in t.faults if f.kind == kind]

    def observe(self, tick):
        self.ticks.append(tick)

    def data(self):
        return self._data

    async def close(self):
        pass

    def status(self):
        return ()

    async def read(self):
        return Reading(grid_kw=self.grid_kw, pv_kw=self.pv_kw, phase_kw=self.phases_kw)

    @property
    def phases_kw(self):
        own_kw = np.array([self.l1_kw, 0.0, 0.0])
        for sign, devices in (-1, self.site.devices), (1, self.site.consumers):
            for each in devices:
                if each.phase:
                    own_kw[each.phase - 1] += sign * self.devices[each.id].power_kw
        return tuple((own_kw + (self.grid_kw - own_kw.sum()) / 3).tolist())

    @property
    def grid_kw(self):
        signed = (
            d.power_kw * (-1 if isinstance(d, Inverter) else 1) for d in self.devices.values()
        )
        return self.load_kw + self.l1_kw - self.pv_kw + sum(signed)

    def _advance(self, _):
        for each in self.site.consumers:
            self.devices[each.id].run(self.tick_s)
        pairs = [(self.devices[each.id], each) for each in self.site.devices]
        for inverter, battery in sorted(
            pairs, key=lambda p: not (p[0].command and p[0].command.is_forced)
        ):
            inverter.run(battery, self.grid_kw + inverter.power_kw, self.tick_s)
        powers_kw = {id_: each.power_kw for id_, each in self.devices.items()}
        self.log.append(powers_kw | {"grid": self.grid_kw, "time": self.ticks[-1].time_s})
