"""A control loop on a scripted inverter and a virtual clock, for tests that read as timelines."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.decision import Decision, Measurement
from thetawatt.controller.model.device import (
    Capabilities,
    Command,
    Control,
    DeviceError,
    Reading,
    WriteCounts,
)
from thetawatt.controller.model.forecast import FeedData
from thetawatt.controller.model.series import Series
from thetawatt.controller.model.site import Battery, Site
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.model.timing import Timing
from thetawatt.controller.runtime.loop import ControlLoop
from thetawatt.controller.safety.guard import Guard

ZONE = ZoneInfo("UTC")
START_S = datetime(2025, 3, 3, tzinfo=ZONE).timestamp()
WINDOW = Capabilities(description="a test device", control=Control.WINDOW, has_watchdog=True)
SETPOINT = replace(WINDOW, control=Control.SETPOINT, flash_backed=False)
CHEAP_NOW = [0.05] + [0.5] * 71


def site(grid=None, pv=None, **battery):
    battery = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5} | battery
    parts = {key: part for key, part in {"grid": grid, "pv": pv}.items() if part}
    return Site(timezone=ZONE, battery=Battery(**battery), **parts)


def measurement(**values):
    usual = {"time_s": START_S, "step_s": 1, "soc_percent": 50, "battery_kw": 0, "pv_kw": 0}
    return Measurement(**(usual | {"load_kw": 1} | values))


def vetted(where, command, now):
    """What the guard makes of a new command, on a device that takes any window."""
    device = replace(WINDOW, flash_backed=False, can_curtail=True)
    guard = Guard(Timing(tick_s=now.step_s, deadband_kw=0))
    unlike = Command.forced(1e9)
    return guard.judge(command, unlike, where, device, now).command


class FixedFeeds:
    def __init__(self, hourly_prices):
        edges_s = START_S + 3600 * np.arange(len(hourly_prices) + 1)
        self.now = FeedData(
            import_price=Series.on_edges(edges_s, hourly_prices),
            export_price=Series.on_edges(edges_s, np.zeros(len(hourly_prices))),
            load_kw=Series.on_edges(edges_s, np.ones(len(hourly_prices))),
        )

    def data(self):
        return self.now

    def status(self):
        return ()


class ScriptedInverter:
    """Obeys at once. `distort` changes what it reports; `calls` lists what it was told."""

    def __init__(self, device):
        self.device = device
        self.writes = WriteCounts()
        self.calls = []
        self.command = None
        self.soc_percent, self.load_kw = 50.0, 1.0
        self.distort = lambda reading: reading
        self.failing = set()
        self.ignores_commands = False

    @property
    def battery_kw(self):
        if self.command is None or self.ignores_commands:
            return min(max(self.load_kw, -5), 5)
        return min(max(self.load_kw, self.command.min_kw), self.command.max_kw)

    def applied(self):
        return [call for call in self.calls if not isinstance(call, str)]

    async def open(self):
        self._may_fail("open")
        return self.device

    async def read(self):
        self._may_fail("read")
        power_kw = self.battery_kw
        grid_kw = self.load_kw - power_kw
        return self.distort(
            Reading(soc_percent=self.soc_percent, battery_kw=power_kw, grid_kw=grid_kw, pv_kw=0)
        )

    async def apply(self, command, valid_s):
        self._count(is_take_over=self.command is None)
        self._may_fail("apply")
        self.command = command
        self.calls.append(command)

    async def keep_alive(self, valid_s):
        self.writes.keep_alive += 1
        self.calls.append("keep_alive")

    async def release(self, name="release"):
        self._may_fail(name)
        if self.command is not None:
            self._count(is_take_over=True)
        self.command = None
        self.calls.append(name)

    async def restore(self):
        await self.release("restore")

    async def close(self):
        self.calls.append("close")

    def _count(self, is_take_over):
        wears = self.device.wears_flash if is_take_over else self.device.flash_backed
        self.writes.flash += wears
        self.writes.volatile += not wears

    def _may_fail(self, name):
        if name in self.failing:
            raise DeviceError(f"{name} failed; check the cable")


class Bench:
    def __init__(self, device=WINDOW, prices=CHEAP_NOW, where=None, store=None, **timing):
        options = {
            key: timing.pop(key) for key in ("dry_run", "sensors", "executor") if key in timing
        }
        self.clock = VirtualClock(START_S)
        self.inverter = ScriptedInverter(device)
        self.feeds = FixedFeeds(prices)
        self.store = store or MemoryStore()
        self.timing = Timing(**({"tick_s": 5} | timing))
        self.loop = ControlLoop(
            where or site(),
            self.timing,
            {"battery": self.inverter},
            self.feeds,
            self.store,
            self.clock,
            **options,
        )

    def wanting(self, low_kw, high_kw, pv_limit_kw=None):
        """Replace the policy, but none of the stages after it."""

        def decide(site, planned, now, *_):
            command = Command.window(low_kw, high_kw, now.net_load_kw, pv_limit_kw)
            return Decision(command=command, reason="scripted", purpose=command.kind)

        self.loop.cycle.policy.decide = decide
        return self

    def misread(self, **values):
        self.inverter.distort = lambda reading: reading._replace(**values)

    async def run(self, duration_s=0):
        """At least one tick; returns the last."""
        await self.loop.run(max(round(duration_s / self.timing.tick_s), 1))
        return self.loop.latest

    @property
    def faults(self):
        return {fault.kind: fault.message for fault in self.loop.latest.faults}
