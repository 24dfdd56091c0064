"""The control loop on the simulator's physics, with no transport between them."""

from dataclasses import replace

from tests.controller.scripted import SETPOINT, site
from tests.simulator.plants import START_S, hourly
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import Control, Reading, WriteCounts
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.model.timing import Timing
from thetawatt.controller.runtime.loop import ControlLoop
from thetawatt.simulator.backtest.feeds import ReplayFeeds
from thetawatt.simulator.faults import SENSORS
from thetawatt.simulator.plant import Order, Physics, Plant

# Worth supplying the house with, but not worth storing surplus for: a window that is half open.
SUPPLYING = {"import_price": [0.5, 0.5, 0.3], "export_price": [0.28, 0.28, 0.0]}
CHARGING = {"import_price": [0.05, 0.5], "export_price": [0.01, 0.4]}
EXPORTING = {"import_price": [0.7, 0.1], "export_price": [0.6, 0.05]}


class PlantInverter:
    """Has no watchdog at work. `deaf` drops what it is sent, and `extras` adds to its readings."""

    def __init__(self, plant, capabilities):
        self.plant, self.capabilities = plant, capabilities
        self.writes = WriteCounts()
        self.deaf = False
        self.extras = dict

    async def open(self):
        return self.capabilities

    async def read(self):
        return Reading(
            **{name: round(self.plant.sensor(name), 3) for name in SENSORS} | self.extras()
        )

    async def apply(self, command, valid_s):
        self._take(Order(command.min_kw, command.max_kw))
        if self.capabilities.control is Control.EITHER:
            self.plant.command(Order(command.power_kw, command.power_kw))
        if command.pv_limit_kw is not None:
            self.plant.curtail(pv_limit_kw=command.pv_limit_kw)

    async def keep_alive(self, valid_s):
        self.writes.keep_alive += 1

    async def release(self):
        self._take(None)

    restore = release

    async def close(self):
        pass

    def _take(self, order):
        flash_backed = self.capabilities.flash_backed
        self.writes.flash += 2 * flash_backed
        self.writes.volatile += not flash_backed
        if not self.deaf:
            self.plant.command(order)
            self.plant.curtail()


class House:
    """`hardware` overrides the limits of the simulated battery, which are those of `where`."""

    def __init__(
        self,
        prices,
        load_kw=1.2,
        pv_kw=0.0,
        soc_percent=70,
        device=SETPOINT,
        where=None,
        *,
        hardware=(),
        physics=None,
        store=None,
        executor=None,
        **timing,
    ):
        where, data = where or site(), hourly(load_kw, pv_kw, hours=72, **prices)
        built = replace(where, battery=replace(where.battery, **dict(hardware)))
        self.plant = Plant(built, data, START_S, soc_percent, physics or Physics())
        self.faults = self.plant.faults
        self.clock = VirtualClock(START_S)
        self.clock.follow(self.plant.advance)
        self.inverter = PlantInverter(self.plant, device)
        self.loop = ControlLoop(
            where,
            Timing(**timing),
            {"battery": self.inverter},
            ReplayFeeds(where, data, self.clock.now_s),
            store or MemoryStore(),
            self.clock,
            executor=executor,
        )
        self.loop.observers.append(self)
        self.ticks, self.grid_kw, self.battery_kw = [], [], []

    def observe(self, tick):
        self.ticks.append(tick)
        self.grid_kw.append(self.plant.grid_kw)
        self.battery_kw.append(self.plant.battery_kw)

    async def run(self, duration_s):
        """Returns the last tick. The lists then hold this run's ticks and true powers."""
        self.ticks, self.grid_kw, self.battery_kw = [], [], []
        await self.loop.run(max(round(duration_s / self.loop.tick_s), 1))
        return self.ticks[-1]

    async def cycle(self, extra_kw, every_s, duration_s):
        """Switch a load on and off. Returns all ticks."""
        ticks = []
        for turn in range(round(duration_s / every_s)):
            self.faults.extra_load_kw = extra_kw * (turn % 2)
            await self.run(every_s)
            ticks += self.ticks
        return ticks
