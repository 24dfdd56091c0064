"""Which inverters the simulator can play, and the servers that play them."""

import asyncio
import logging
import signal
from collections.abc import Callable
from contextlib import AsyncExitStack
from operator import neg
from pathlib import Path

import click

from ...adapters.listening import why_not_listening
from ...config.errors import InputError
from ...config.sections.inverter import InverterSettings
from ...config.sections.mqtt import ReadingTopics
from ...config.site import SiteFile
from ...simulator.live import play
from ...simulator.modbus.huawei import HuaweiDevice
from ...simulator.modbus.kostal import KostalDevice
from ...simulator.modbus.server import Device, ModbusServer
from ...simulator.modbus.sunspec import SunSpecDevice
from ...simulator.mqtt import MqttDevice
from ...simulator.plant import Plant
from ...simulator.sources import DataSource
from .mqtt_client import make_client

_log = logging.getLogger(__name__)

# Each profile's device and its usual port.
_MODBUS: dict[str, tuple[Callable[..., Device], int]] = {
    "sunspec": (SunSpecDevice, 502),
    "kostal": (KostalDevice, 1502),
    "huawei": (HuaweiDevice, 502),
}


def playable(place: Path | str, settings: SiteFile) -> SiteFile:
    inverter, mqtt = settings.inverter, settings.mqtt
    if inverter is None:
        problem = (
            "inverter: is missing; add `inverter: {profile: sunspec, host: 127.0.0.1, port: 5020}`"
        )
    elif inverter.profile not in (*_MODBUS, "mqtt"):
        problem = (
            f"inverter.profile: the simulator cannot play {inverter.profile}; "
            f"it plays {', '.join(_MODBUS)} and mqtt"
        )
    elif inverter.profile == "mqtt" and mqtt and (mqtt.command or mqtt.readings != ReadingTopics()):
        problem = "mqtt: the simulator plays only the standard topics; remove readings and command"
    elif inverter.serial_port:
        problem = "inverter.serial_port: the simulator has none; use a host, with rtu-over-tcp"
    elif inverter.variant or inverter.meter_unit_id not in (None, inverter.unit_id or 1):
        problem = "inverter: the simulator is one plain unit; remove variant and meter_unit_id"
    elif settings.meter is not None:
        problem = "meter: the simulated inverter has its own meter; remove this section"
    else:
        return settings
    raise InputError(f"{place}: {problem}")


async def serve(
    batteries: list[SiteFile], plants: list[Plant], source: DataSource, listen: str | None
) -> None:
    """Until a signal stops it. The house is that of the first plant."""
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as stack:
        jobs = []
        for settings, plant in zip(batteries, plants, strict=True):
            inverter = settings.inverter
            assert inverter is not None
            # A site file that turns a sign names a device that has it the other way.
            if inverter.invert_grid_power:
                plant.faults.sensors["grid_kw"] = neg
            if inverter.invert_battery_power:
                plant.faults.sensors["battery_kw"] = neg
            if inverter.profile == "mqtt":
                assert settings.mqtt is not None
                jobs.append(MqttDevice(plant, settings.mqtt_prefix).run(make_client(settings.mqtt)))
            else:
                await _listen(stack, inverter, plant, listen or inverter.host or "127.0.0.1")
        if batteries[0].cars or batteries[0].loads:
            await _play_home(stack, batteries[0], plants[0], listen)
        tasks = [asyncio.create_task(job) for job in (*jobs, play(plants, source), stop.wait())]
        done, running = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in running:
            task.cancel()
        await asyncio.wait(running)
        for task in done:
            task.result()
    for plant in plants:
        _log.info("Stopped at %.1f%% SoC, after %d writes", plant.soc_percent, plant.writes)


async def _play_home(
    stack: AsyncExitStack, settings: SiteFile, plant: Plant, listen: str | None
) -> None:
    from ...simulator.home.playing import play_home

    try:
        played = await play_home(settings, plant, stack, listen)
    except (OSError, UnicodeError) as error:
        cure = "give each charger and switch host: 127.0.0.1, and a port of its own from 1024 up"
        raise click.ClickException(f"cannot listen ({error}); {cure}") from None
    _log.info("Playing %s", ", ".join(each.id for each in played))


async def _listen(
    stack: AsyncExitStack, inverter: InverterSettings, plant: Plant, host: str
) -> None:
    make_device, usual_port = _MODBUS[inverter.profile]
    options = inverter.model_dump(include={"unit_id"}, exclude_none=True)
    if inverter.profile == "sunspec" and inverter.control_model:
        options["control"] = inverter.control_model
    device, port = make_device(plant, **options), inverter.port or usual_port
    server = ModbusServer(device, host, port, rtu=inverter.transport == "rtu-over-tcp")
    try:
        await stack.enter_async_context(server)
    except (OSError, UnicodeError) as error:
        why = why_not_listening(error, "inverter")
        why += ", or use --listen" * ("inverter.host" in why)
        raise click.ClickException(f"cannot listen on {host}:{port}: {why}") from None
    _log.info("Listening on %s:%d as %s, unit %d", host, port, inverter.profile, device.unit_id)
