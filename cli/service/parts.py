"""Builds the adapters that a site file names."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from ...adapters import devices
from ...adapters.mqtt.inverter import MqttInverter
from ...adapters.mqtt.link import MqttLink
from ...adapters.mqtt.sensors import MqttSensors, inverted, own_sources
from ...adapters.state.sqlite_store import SqliteStore, state_path
from ...config.errors import InputError
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import Inverter, Sensor
from ...controller.model.store import Store
from ..site_model import site_model

CONNECT_TIMEOUT_S = 20.0


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the site file's name before errors that name only a key."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def make_inverter(
    settings: SiteFile, link: MqttLink | None, store: Store, clock: Clock
) -> Inverter:
    if settings.inverter is None:
        raise InputError(
            "inverter: is missing; name it, as in inverter: {profile: sunspec, host: ADDRESS}"
        )
    if settings.inverter.is_modbus:
        meter = settings.meter if _shares_its_line(settings) else None
        battery = site_model(settings).battery
        return devices.make_inverter(settings.inverter, store, clock, battery, meter)
    assert link is not None
    return MqttInverter(settings, link, clock)


def make_meter(settings: SiteFile, link: MqttLink | None, clock: Clock) -> Sensor | None:
    """None also for a meter that is read along with the inverter."""
    if settings.meter is None or _shares_its_line(settings):
        return None
    if settings.meter.is_modbus:
        return devices.make_meter(settings.meter, clock)
    assert link is not None
    assert settings.mqtt is not None
    sources = {"grid_kw": own_sources(settings.mqtt.readings)["grid_kw"]}
    return MqttSensors(inverted(sources, settings.meter), link, clock)


def _shares_its_line(settings: SiteFile) -> bool:
    inverter, meter = settings.inverter, settings.meter
    return inverter is not None and meter is not None and devices.share_a_line(inverter, meter)


@asynccontextmanager
async def visiting(settings: SiteFile) -> AsyncIterator[tuple[SqliteStore, MqttLink | None]]:
    """A site's store and broker, for a command that may run beside its daemon."""
    link = MqttLink(settings.mqtt) if settings.mqtt else None
    with ThreadPoolExecutor(1) as writer:
        store = SqliteStore(state_path(settings.state_dir, settings.name), writer)
        task = asyncio.create_task(link.run()) if link else None
        try:
            if link:
                await link.wait_connected(CONNECT_TIMEOUT_S)
            yield store, link
        finally:
            if task:
                task.cancel()
                await asyncio.wait([task])
