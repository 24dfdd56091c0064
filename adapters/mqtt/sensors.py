"""Readings from MQTT: the standard state topic, a user's own topics, or a Victron GX."""

import json
from dataclasses import replace
from math import inf

from ...config.sections.inverter import DeviceSettings, InverterSettings
from ...config.sections.mqtt import ReadingTopics, ValueTopic
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import DeviceError, Reading
from .bus import Bus
from .values import Source, TopicValues

_STATE = "/battery/state"
_ESSENTIAL = ("soc_percent", "battery_kw", "grid_kw")
_OPTIONAL = ("pv_kw", "max_charge_kw", "max_discharge_kw", "reserve_soc_percent")
_OPTIONAL_FRESH_S = 300.0
_PHASES_FRESH_S = 30.0  # beyond the age of grid power, where that has a topic of its own
_UNIT_FACTORS = {"W": 1e-3, "Wh": 1e-3, "ratio": 100.0}
_LOOK_EVERY_S = 0.05
_VICTRON_KEEPALIVE_S = 30.0
_VICTRON_REDUMP_S = 10.0

Sources = dict[str, Source]


def standard_sources(prefix: str) -> Sources:
    topics = (prefix + _STATE,)
    return {name: Source(topics=topics, paths=(name,)) for name in _ESSENTIAL + _OPTIONAL} | {
        "grid_up": Source(topics=topics, paths=("grid_up",), is_switch=True),
        "phase_kw": Source(topics=topics, paths=tuple(f"phase_kw.{i}" for i in range(3))),
    }


def victron_sources(portal_id: str) -> Sources:
    def system(factor: float, *paths: str) -> Source:
        topics = tuple(f"N/{portal_id}/system/0/{path}" for path in paths)
        return Source(topics=topics, paths=("value",), factor=factor, any_will_do=True)

    phases = ("L1", "L2", "L3")
    ac_pv = [f"Ac/PvOn{side}/{phase}/Power" for side in ("Grid", "Output") for phase in phases]
    return {
        "soc_percent": system(1, "Dc/Battery/Soc"),
        "battery_kw": system(-1e-3, "Dc/Battery/Power"),
        "grid_kw": system(1e-3, *(f"Ac/Grid/{phase}/Power" for phase in phases)),
        "pv_kw": system(1e-3, "Dc/Pv/Power", *ac_pv),
    }


def site_sources(settings: SiteFile) -> Sources:
    """Where the readings of a site's MQTT inverter arrive."""
    assert settings.mqtt is not None
    assert settings.inverter is not None
    usual = standard_sources(settings.mqtt_prefix)
    if settings.inverter.profile == "victron-mqtt" and settings.mqtt.portal_id:
        usual = victron_sources(settings.mqtt.portal_id)
    return inverted(usual | own_sources(settings.mqtt.readings), settings.inverter)


def inverted(sources: Sources, device: DeviceSettings) -> Sources:
    """With the signs turned that the device's settings ask for."""
    turn = dict.fromkeys(("grid_kw", "phase_kw"), device.invert_grid_power)
    turn["battery_kw"] = isinstance(device, InverterSettings) and device.invert_battery_power
    return {name: source.turned() if turn.get(name) else source for name, source in sources.items()}


def own_sources(readings: ReadingTopics) -> Sources:
    named: dict[str, ValueTopic | None] = {
        "soc_percent": readings.soc,
        "battery_kw": readings.battery,
        "grid_kw": readings.grid or readings.grid_import,
        "pv_kw": readings.pv,
        "grid_up": readings.grid_up,
    }
    sources = {name: source_of(setting) for name, setting in named.items() if setting is not None}
    if readings.grid_export:
        sources["grid_kw"] = replace(sources["grid_kw"], less=source_of(readings.grid_export))
    if readings.grid_up:
        sources["grid_up"] = replace(sources["grid_up"], is_switch=True)
    return sources


def source_of(setting: ValueTopic) -> Source:
    return Source(
        topics=setting.topic,
        paths=setting.paths,
        factor=_UNIT_FACTORS.get(getattr(setting, "unit", ""), 1.0)
        * (-1 if getattr(setting, "positive", "") in ("charge", "export") else 1),
        max_age_s=setting.max_age_s,
    )


class MqttSensors:
    """With only a grid or a PV source, this is also a `Sensor`."""

    def __init__(self, sources: Sources, bus: Bus, clock: Clock) -> None:
        self._sources = sources
        self._bus = bus
        self._clock = clock
        self._values = TopicValues(bus, clock)
        self._essential = [source for name, source in sources.items() if name in _ESSENTIAL]
        for source in self._essential:
            self._values.watch(*source.all_topics)
        for source in sources.values():
            # Beside topics of one's own, the standard state need not exist.
            is_standard = source.topics[0].endswith(_STATE)
            self._values.watch(*source.all_topics, optional=is_standard)

    async def read(self) -> Reading:
        if self._bus.problem:
            raise DeviceError(self._bus.problem)
        values = {
            name: self._values.value(source)
            for name, source in self._sources.items()
            if name not in _OPTIONAL or self._age_s(source) < _OPTIONAL_FRESH_S
        }
        if not self._essential:
            return Reading(pv_kw=values.get("pv_kw"))
        oldest = max(self._essential, key=self._age_s)
        return Reading(
            soc_percent=values.get("soc_percent"),
            battery_kw=values.get("battery_kw"),
            grid_kw=values.get("grid_kw"),
            pv_kw=values.get("pv_kw"),
            phase_kw=self._phase_kw(),
            max_charge_kw=values.get("max_charge_kw"),
            max_discharge_kw=values.get("max_discharge_kw"),
            reserve_soc_percent=values.get("reserve_soc_percent"),
            grid_up=values.get("grid_up") != 0,
            age_s=self._age_s(oldest),
            source=self._values.describe(oldest),
        )

    async def wait_for_readings(self, timeout_s: float) -> None:
        """A device sends when it likes, so its silence at a start is no fault yet."""
        until_s = self._clock.monotonic_s() + timeout_s
        while self._bus.connected and self._clock.monotonic_s() < until_s:
            if all(self._values.value(source) is not None for source in self._essential):
                return
            await self._clock.sleep(_LOOK_EVERY_S)

    async def close(self) -> None:
        """The connection belongs to the site, which closes it."""

    def _phase_kw(self) -> tuple[float, ...]:
        grid, listed = self._sources.get("grid_kw"), self._sources.get("phase_kw")
        if grid is None:
            return ()
        if listed and self._age_s(listed) < self._age_s(grid) + _PHASES_FRESH_S:
            return self._values.phases(grid) or self._values.phases(listed)
        return self._values.phases(grid)

    def _age_s(self, source: Source) -> float:
        return self._values.age_s(source)


class VictronSensors(MqttSensors):
    """A GX device publishes only changes, and only while it gets a keepalive."""

    def __init__(self, portal_id: str, sources: Sources, bus: Bus, clock: Clock) -> None:
        super().__init__(sources, bus, clock)
        topics = [topic for source in sources.values() for topic in source.all_topics]
        self._gx_topics = [topic for topic in topics if topic.startswith(f"N/{portal_id}/")]
        self._gx_topics.append(f"N/{portal_id}/heartbeat")
        self._values.watch(*self._gx_topics)
        self._keepalive_topic = f"R/{portal_id}/keepalive"
        bus.on_connect(self._values.forget)
        bus.while_connected(self._keep_alive)

    async def _keep_alive(self) -> None:
        quiet = json.dumps({"keepalive-options": ["suppress-republish"]})
        asked_s = -inf
        while True:
            # Changes may have been missed during a silence, so everything is asked for again.
            incomplete = asked_s == -inf or any(
                self._age_s(source) > _VICTRON_KEEPALIVE_S or self._values.value(source) is None
                for source in self._essential
            )
            if incomplete or self._clock.monotonic_s() - asked_s >= _VICTRON_KEEPALIVE_S:
                await self._bus.publish(self._keepalive_topic, "" if incomplete else quiet)
                asked_s = self._clock.monotonic_s()
            await self._clock.sleep(_VICTRON_REDUMP_S)

    def _age_s(self, source: Source) -> float:
        if source.topics[0] not in self._gx_topics:
            return super()._age_s(source)
        return self._clock.monotonic_s() - max(map(self._values.heard_s, self._gx_topics))
