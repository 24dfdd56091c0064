"""`thetawatt simulate`: play the inverter that a site file names, in real time."""

import asyncio
import errno
import logging
import signal
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from operator import neg
from pathlib import Path
from zoneinfo import ZoneInfo

import click

from ...adapters.feeds.replay import replay_shift_s
from ...adapters.mqtt.client import make_client
from ...adapters.readers import read_site_data, site_size_kw
from ...config.errors import InputError
from ...config.loader import load_site
from ...config.sections.inverter import InverterSettings
from ...config.sections.mqtt import ReadingTopics
from ...config.site import SiteFile
from ...controller.model.series import SiteData
from ...simulator.live import DataSource, GeneratedSource, ShiftedSource, play, share_meter
from ...simulator.modbus.huawei import HuaweiDevice
from ...simulator.modbus.kostal import KostalDevice
from ...simulator.modbus.server import Device, ModbusServer
from ...simulator.modbus.sunspec import SunSpecDevice
from ...simulator.mqtt import MqttDevice
from ...simulator.plant import Plant
from ..options import soc_percent_option
from ..service.parts import by_battery
from ..site_model import site_model

_log = logging.getLogger(__name__)

_FILE = click.Path(path_type=Path, dir_okay=False)
# Each profile's device and its usual port.
_MODBUS: dict[str, tuple[Callable[..., Device], int]] = {
    "sunspec": (SunSpecDevice, 502),
    "kostal": (KostalDevice, 1502),
    "huawei": (HuaweiDevice, 502),
}
_LISTEN_CURES = {
    errno.EADDRINUSE: "the port is in use; stop the program that has it, or change inverter.port",
    errno.EACCES: "the port is reserved; set inverter.port to 1024 or more, such as 5020",
}
_NOT_OURS = "it is not an address of this machine; set inverter.host to 127.0.0.1, or use --listen"


@click.command()
@click.argument("site_file", type=click.Path(path_type=Path), metavar="SITE.yaml")
@click.option(
    "--data", type=_FILE, metavar="SITE.csv", help="Site data to play, if not forecast.file."
)
@soc_percent_option("SoC at the start.", default=50)
@click.option("--listen", metavar="HOST", help="Listen here instead of at inverter.host.")
@click.option(
    "--write-data", type=_FILE, metavar="OUT.csv", help="Play generated data, and keep it here."
)
def command(
    site_file: Path,
    data: Path | None,
    soc_percent: float,
    listen: str | None,
    write_data: Path | None,
) -> None:
    """Play the inverter that a site file names, with a battery, a house, cars and loads.

    Without site data, load and PV are generated. Ctrl-C stops it.
    """
    if data and write_data:
        raise click.UsageError("--write-data plays generated data, so leave out --data")
    settings = load_site(site_file)
    batteries = [
        _playable(f"{site_file}: batteries: {name}" if settings.batteries else site_file, alone)
        for name, alone in by_battery(settings).items()
    ]
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    now_s, zone = time.time(), ZoneInfo(settings.timezone)
    if not write_data and (data := data or settings.forecast.file):
        source = _recorded(read_site_data(data, zone, site_size_kw(settings)), data, now_s)
    else:
        source = _generated(write_data, zone, now_s)
    plants = [Plant(site_model(each), source(now_s), now_s, soc_percent) for each in batteries]
    for other in plants[1:]:
        share_meter(plants[0], other)
    asyncio.run(_run(batteries, plants, source, listen))


def _playable(place: Path | str, settings: SiteFile) -> SiteFile:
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


def _recorded(data: SiteData, path: Path, now_s: float) -> DataSource:
    source = ShiftedSource(data, replay_shift_s)
    _log.info("Playing %s", path)
    if now_s >= source(now_s).edges_s[-1]:
        _log.warning("It is shorter than a week and misses the present, so its last row holds")
    return source


def _generated(path: Path | None, zone: ZoneInfo, now_s: float) -> DataSource:
    source = GeneratedSource(zone, path)
    try:
        source(now_s)
    except OSError as error:
        raise InputError(
            f"--write-data: cannot write {path}: {error.strerror}; choose another folder"
        ) from None
    _log.info("Playing generated data%s", f", which is kept in {path}" if path else "")
    return source


async def _run(
    batteries: list[SiteFile], plants: list[Plant], source: DataSource, listen: str | None
) -> None:
    """The house is that of the first plant."""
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
        cure = _LISTEN_CURES.get(getattr(error, "errno", 0), _NOT_OURS)
        raise click.ClickException(f"cannot listen on {host}:{port}: {cure}") from None
    _log.info("Listening on %s:%d as %s, unit %d", host, port, inverter.profile, device.unit_id)
