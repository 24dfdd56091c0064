"""The demo's car on a KEBA and its boiler on a Shelly, and what they would cost unsteered."""

from contextlib import AsyncExitStack

from ...adapters.devices import Context
from ...adapters.devices.consumers import make_consumer
from ...config.sections.links import ChargerSettings, SwitchSettings
from ...controller.model.clock import Clock
from ...controller.model.device import Inverter
from ...controller.model.series import SiteData
from ...controller.model.store import Store
from ...simulator.backtest.home import IdealHome
from ...simulator.backtest.replay import with_loads
from ...simulator.home.appliances import Appliance, SwitchedLoad, Vehicle
from ...simulator.home.keba import KebaDevice
from ...simulator.home.shelly import serving_shelly
from ...simulator.modbus.server import ModbusServer
from ...simulator.plant import Plant
from .scenario import START_SOC_PERCENT, TIMEOUT_S, Scenario

_HOST = "127.0.0.1"


async def add_home(
    plant: Plant, devices: dict[str, Inverter], store: Store, clock: Clock, stack: AsyncExitStack
) -> list[Appliance]:
    """Adds to `devices`."""
    (car,), (load,), context = plant.site.cars, plant.site.loads, Context(clock)
    vehicle, boiler = Vehicle(plant, car, plant.data.sessions[car.id]), SwitchedLoad(plant, load)
    server = await stack.enter_async_context(ModbusServer(KebaDevice(vehicle)))
    charger = ChargerSettings(
        profile="keba", variant=("p40",), host=_HOST, port=server.port, timeout_s=TIMEOUT_S
    )
    port = await stack.enter_async_context(serving_shelly(boiler, _HOST, 0))
    switch = SwitchSettings(profile="shelly", host=_HOST, port=port, timeout_s=TIMEOUT_S)
    devices[car.id] = make_consumer(charger, "charger", car, store, context)
    devices[load.id] = make_consumer(switch, "switch", None, store, context)
    return [vehicle, boiler]


def with_their_load(scenario: Scenario) -> tuple[SiteData, SiteData]:
    """The days played: with the car charged at once and the boiler on a timer, and foreseen."""
    played = scenario.played
    home = IdealHome(scenario.site, played)
    unplanned_kw, foreseen_kw = home.unplanned_kw(), home.foreseen_kw(START_SOC_PERCENT)
    return with_loads(played, unplanned_kw.values()), with_loads(played, foreseen_kw.values())
