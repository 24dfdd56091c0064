"""Puts a site's cars and loads behind a plant's meter, each at the address that its file names."""

import asyncio
from contextlib import AsyncExitStack

import aiohttp

from ...config.errors import InputError
from ...config.site import SiteFile
from ..modbus.server import ModbusServer
from ..plant import Plant
from .appliances import Appliance, SwitchedLoad, Vehicle, daily_visits
from .keba import KebaDevice
from .ocpp import OcppBox
from .shelly import serving_shelly


async def play_home(
    settings: SiteFile, plant: Plant, stack: AsyncExitStack, listen: str | None = None
) -> list[Appliance]:
    """Until `stack` closes. Raises `InputError`, and `OSError` for an address that is not free."""
    played: list[Appliance] = []
    for each, car in zip(settings.cars, plant.site.cars, strict=True):
        visits = daily_visits(car, plant.site.timezone, plant.time_s)
        vehicle, box = Vehicle(plant, car, visits), each.charger
        played.append(vehicle)
        if box and box.profile == "keba" and box.host:
            device = KebaDevice(vehicle, box.unit_id or 255)
            server = ModbusServer(
                device, listen or box.host, box.port or 502, faults=vehicle.faults
            )
            await stack.enter_async_context(server)
        elif box and box.station_id and box.connector == 1:
            host = settings.ocpp.host if settings.ocpp.is_loopback else "127.0.0.1"
            host = f"[{host}]" if ":" in host else host
            url = f"ws://{host}:{settings.ocpp.port}/{box.station_id}"
            secret = box.password.reveal(f"cars.{car.id}.charger.password") if box.password else ""
            login = aiohttp.BasicAuth(box.station_id, secret, "utf-8") if secret else None
            task = asyncio.create_task(OcppBox(vehicle, url, login).run())
            stack.push_async_callback(asyncio.wait, [task])
            stack.callback(task.cancel)
        else:
            raise InputError(f"cars.{car.id}.charger: the simulator plays only keba and ocpp")
    for named, load in zip(settings.loads, plant.site.loads, strict=True):
        relay, switched = named.switch, SwitchedLoad(plant, load)
        if not (relay and relay.profile == "shelly" and relay.host) or "gen1" in relay.variant:
            raise InputError(f"loads.{load.id}.switch: the simulator plays only shelly")
        played.append(switched)
        await stack.enter_async_context(
            serving_shelly(switched, listen or relay.host, relay.port or 80)
        )
    return played
