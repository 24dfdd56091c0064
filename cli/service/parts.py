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
from ...config.inverter import DeviceSettings, PvInverterSettings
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
    settings: SiteFile,
    link: MqttLink | None,
    store: Store,
    clock: Clock,
    tap: devices.Tap | None = None,
) -> Inverter:
    """`tap` gets every exchange with it, unless it is on MQTT."""
    if settings.inverter is None:
        raise InputError(
            "inverter: is missing; name it, as in inverter: {profile: sunspec, host: ADDRESS}"
        )
    if settings.inverter.on_mqtt:
        assert link is not None
        return MqttInverter(settings, link, clock)
    battery, along = site_model(settings).battery, _sensors(settings, on_its_line=True)
    context = devices.Context(clock, tap)
    return devices.make_inverter(settings.inverter, store, clock, battery, along, context=context)


def make_sensors(
    settings: SiteFile, link: MqttLink | None, clock: Clock, tap: devices.Tap | None = None
) -> dict[str, Sensor]:
    """By role, "meter" or "pv". One that is read along with the inverter is not among them."""
    context = devices.Context(clock, tap)
    return {
        role: _mqtt_sensor(settings, sensor, link, clock)
        if sensor.on_mqtt
        else devices.make_sensor(sensor, role, clock, context=context)
        for role, sensor in _sensors(settings, on_its_line=False).items()
    }


def _sensors(settings: SiteFile, *, on_its_line: bool) -> dict[devices.Role, DeviceSettings]:
    named: dict[devices.Role, DeviceSettings | None]
    named, inverter = {"meter": settings.meter, "pv": settings.pv_inverter}, settings.inverter
    return {
        role: sensor
        for role, sensor in named.items()
        if sensor and on_its_line == bool(inverter and devices.share_a_line(inverter, sensor, role))
    }


def _mqtt_sensor(
    settings: SiteFile, sensor: DeviceSettings, link: MqttLink | None, clock: Clock
) -> Sensor:
    assert link is not None
    assert settings.mqtt is not None
    name = "pv_kw" if isinstance(sensor, PvInverterSettings) else "grid_kw"
    sources = {name: own_sources(settings.mqtt.readings)[name]}
    return MqttSensors(inverted(sources, sensor), link, clock)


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
