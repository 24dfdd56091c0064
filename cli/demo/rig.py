"""The daemon's loop and Modbus adapter, joined to the simulator over loopback."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from ...adapters.devices import make_inverter
from ...config.sections.inverter import InverterSettings
from ...controller.model.clock import VirtualClock
from ...controller.model.site import MAIN
from ...controller.model.store import MemoryStore, Store
from ...controller.model.timing import Timing
from ...controller.runtime.loop import ControlLoop
from ...simulator.backtest.feeds import ReplayFeeds
from ...simulator.home.appliances import Appliance
from ...simulator.modbus.server import ModbusServer
from ...simulator.modbus.sunspec import SunSpecDevice
from ...simulator.plant import Plant
from .scenario import START_SOC_PERCENT, TIMEOUT_S, Scenario

TICK_S = 60.0


@dataclass(frozen=True, slots=True)
class Rig:
    loop: ControlLoop
    plant: Plant
    clock: VirtualClock
    store: Store
    appliances: list[Appliance]


@asynccontextmanager
async def assembled(scenario: Scenario) -> AsyncIterator[Rig]:
    site, data = scenario.site, scenario.data
    clock, store = VirtualClock(scenario.start_s), MemoryStore()
    plant = Plant(site, data, scenario.start_s, soc_percent=START_SOC_PERCENT)
    clock.follow(plant.advance)
    async with AsyncExitStack() as stack:
        server = await stack.enter_async_context(ModbusServer(SunSpecDevice(plant)))
        address = InverterSettings(
            profile="sunspec", host="127.0.0.1", port=server.port, timeout_s=TIMEOUT_S
        )
        devices, appliances = {MAIN: make_inverter(address, store, clock)}, []
        if site.consumers:
            from .home import add_home

            appliances = await add_home(plant, devices, store, clock, stack)
        feeds = ReplayFeeds(site, data, clock.now_s)
        loop = ControlLoop(site, Timing(tick_s=TICK_S), devices, feeds, store, clock)
        if scenario.first:
            past = data.rows(0, scenario.first)
            loop.cycle.forecaster.seed(past.series(past.load_kw), past.series(past.pv_kw))
        try:
            yield Rig(loop, plant, clock, store, appliances)
        finally:
            await loop.close()
