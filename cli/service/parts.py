"""Builds the adapters that a site file names."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from ...adapters import devices
from ...adapters.mqtt.bus import Bus
from ...adapters.mqtt.inverter import MqttInverter
from ...adapters.mqtt.sensors import MqttSensors
from ...adapters.mqtt.sources import inverted, own_sources
from ...adapters.state.sqlite_store import SqliteStore, state_path
from ...config.errors import InputError, naming
from ...config.sections.inverter import DeviceSettings, PvInverterSettings
from ...config.site import SiteFile
from ...controller.forecasting.local_time import utc_offset_s
from ...controller.model.clock import Clock
from ...controller.model.device import DeviceError, Inverter, Sensor
from ...controller.model.site import MAIN
from ...controller.model.store import Store
from ...controller.safety.budget import WriteBudget
from ..site_model import site_model

if TYPE_CHECKING:
    from ...adapters.mqtt.link import MqttLink

CONNECT_TIMEOUT_S = 20.0
_DIAL_TRIES = 3


@dataclass(slots=True)
class Parts:
    """All that a site reads and steers, by id."""

    devices: dict[str, Inverter] = field(default_factory=dict)
    sensors: dict[str, Sensor] = field(default_factory=dict)
    soc_sources: dict[str, Sensor] = field(default_factory=dict)  # their chargers read them
    listen: Callable[[], Coroutine[None, None, None]] | None = None  # for chargers that dial in
    diallers: set[str] = field(default_factory=set)  # those chargers

    async def wait_for(self, id_: str) -> None:
        """Give a charger that dials in the time to do so. Each try but the first waits 10 s."""
        for _ in range(_DIAL_TRIES * (id_ in self.diallers)):
            with suppress(DeviceError):
                await self.devices[id_].open()
                return

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self.listen()) if self.listen else None
        try:
            yield
        finally:
            if task:
                task.cancel()
                await asyncio.wait([task])


def make_parts(
    settings: SiteFile, link: Bus | None, store: Store, clock: Clock, *, may_write: bool
) -> Parts:
    """Devices on one Modbus line share it. Raises `InputError`."""
    parts, context = Parts(), devices.Context(clock)
    parts.devices |= make_inverters(settings, link, store, context)
    if settings.has_more_than_batteries:
        from .home import Home

        Home(settings, link, store, context, may_write).add_to(parts)
    parts.sensors |= make_sensors(settings, link, context)
    return parts


def by_battery(settings: SiteFile) -> dict[str, SiteFile]:
    """For each battery's id, the site as if that were its only one."""
    return settings.each_battery() or {MAIN: settings}


def make_inverters(
    settings: SiteFile, link: Bus | None, store: Store, context: devices.Context
) -> dict[str, Inverter]:
    """By the id of their battery."""
    inverters = {}
    for id_, alone in by_battery(settings).items():
        with naming(f"batteries: {id_}") if settings.batteries else nullcontext():
            inverters[id_] = make_inverter(alone, link, store, context)
    return inverters


def make_inverter(
    settings: SiteFile, link: Bus | None, store: Store, context: devices.Context
) -> Inverter:
    if settings.inverter is None:
        raise InputError(
            "inverter: is missing; name it, as in inverter: {profile: sunspec, host: ADDRESS}"
        )
    if settings.inverter.on_mqtt:
        if link is None:
            raise InputError("mqtt: is missing; name the broker, as in mqtt: {host: 127.0.0.1}")
        return MqttInverter(settings, link, context.clock)
    battery, along = site_model(settings).battery, _sensors(settings, on_its_line=True)
    return devices.make_inverter(
        settings.inverter, store, context.clock, battery, along, context=context
    )


def make_sensors(
    settings: SiteFile, link: Bus | None, context: devices.Context
) -> dict[str, Sensor]:
    """By role, "meter" or "pv". One that is read along with the inverter is not among them."""
    return {
        role: _mqtt_sensor(settings, sensor, link, context.clock)
        if sensor.on_mqtt
        else devices.make_sensor(sensor, role, context.clock, context=context)
        for role, sensor in _sensors(settings, on_its_line=False).items()
    }


def _sensors(settings: SiteFile, *, on_its_line: bool) -> dict[devices.Role, DeviceSettings]:
    named: dict[devices.Role, DeviceSettings | None]
    named = {"meter": settings.meter, "pv": settings.pv_inverter}
    inverters = [alone.inverter for alone in by_battery(settings).values() if alone.inverter]
    return {
        role: sensor
        for role, sensor in named.items()
        if sensor and on_its_line == any(devices.share_a_line(x, sensor, role) for x in inverters)
    }


def _mqtt_sensor(
    settings: SiteFile, sensor: DeviceSettings, link: Bus | None, clock: Clock
) -> Sensor:
    assert link is not None
    assert settings.mqtt is not None
    name = "pv_kw" if isinstance(sensor, PvInverterSettings) else "grid_kw"
    sources = {name: own_sources(settings.mqtt.readings)[name]}
    return MqttSensors(inverted(sources, sensor), link, clock)


@asynccontextmanager
async def visiting(settings: SiteFile) -> AsyncIterator[tuple[SqliteStore, "MqttLink | None"]]:
    """A site's store and broker, for a command that may run beside its daemon."""
    from ...adapters.mqtt.link import MqttLink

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


def todays_budget(settings: SiteFile, id_: str, store: Store, clock: Clock) -> WriteBudget:
    """A device's flash writes, as the daemon counts them: by the local day."""
    budget, now_s = WriteBudget(settings.control.flash_writes_per_day, store, id_), clock.now_s()
    budget.advance(now_s + utc_offset_s(now_s, ZoneInfo(settings.timezone)), clock.monotonic_s())
    return budget
