"""Readings from MQTT: the standard state topic, a user's own topics, or a Victron GX."""

import json
from dataclasses import replace
from math import inf

from ...config.inverter import DeviceSettings, InverterSettings
from ...config.mqtt import ReadingTopics, ValueTopic
from ...controller.model.clock import Clock
from ...controller.model.device import DeviceError, Reading
from .bus import Bus
from .values import Source, TopicValues

_ESSENTIAL = ("soc_percent", "battery_kw", "grid_kw")
_OPTIONAL = ("pv_kw", "max_charge_kw", "max_discharge_kw", "grid_up")
_OPTIONAL_FRESH_S = 300.0
_UNIT_FACTORS = {"W": 1e-3, "ratio": 100.0}
_VICTRON_KEEPALIVE_S = 30.0
_VICTRON_REDUMP_S = 10.0

Sources = dict[str, Source]


def standard_sources(prefix: str) -> Sources:
    topics = (f"{prefix}/battery/state",)
    return {
        name: Source(topics=topics, path=name, is_switch=name == "grid_up")
        for name in _ESSENTIAL + _OPTIONAL
    }


def victron_sources(portal_id: str) -> Sources:
    def system(factor: float, *paths: str) -> Source:
        topics = tuple(f"N/{portal_id}/system/0/{path}" for path in paths)
        return Source(topics=topics, path="value", factor=factor, any_will_do=True)

    phases = ("L1", "L2", "L3")
    ac_pv = [f"Ac/PvOn{side}/{phase}/Power" for side in ("Grid", "Output") for phase in phases]
    return {
        "soc_percent": system(1, "Dc/Battery/Soc"),
        "battery_kw": system(-1e-3, "Dc/Battery/Power"),
        "grid_kw": system(1e-3, *(f"Ac/Grid/{phase}/Power" for phase in phases)),
        "pv_kw": system(1e-3, "Dc/Pv/Power", *ac_pv),
    }


def inverted(sources: Sources, device: DeviceSettings) -> Sources:
    """With the signs turned that the device's settings ask for."""
    turn = {
        "grid_kw": device.invert_grid_power,
        "battery_kw": isinstance(device, InverterSettings) and device.invert_battery_power,
    }
    return {
        name: replace(source, factor=-source.factor) if turn.get(name) else source
        for name, source in sources.items()
    }


def own_sources(readings: ReadingTopics) -> Sources:
    named: dict[str, ValueTopic | None] = {
        "soc_percent": readings.soc,
        "battery_kw": readings.battery,
        "grid_kw": readings.grid,
        "pv_kw": readings.pv,
        "grid_up": readings.grid_up,
    }
    return {
        name: Source(
            topics=setting.topic,
            path=setting.path,
            factor=_UNIT_FACTORS.get(getattr(setting, "unit", ""), 1.0)
            * (-1 if getattr(setting, "positive", "") in ("charge", "export") else 1),
            max_age_s=setting.max_age_s,
            is_switch=name == "grid_up",
        )
        for name, setting in named.items()
        if setting is not None
    }


class MqttSensors:
    """With only a grid source, this is also a `Sensor`."""

    def __init__(self, sources: Sources, bus: Bus, clock: Clock) -> None:
        self._sources = sources
        self._bus = bus
        self._clock = clock
        self._values = TopicValues(bus, clock)
        for source in sources.values():
            self._values.watch(*source.topics)

    async def read(self) -> Reading:
        if self._bus.problem:
            raise DeviceError(self._bus.problem)
        values = {
            name: self._values.value(source)
            for name, source in self._sources.items()
            if name in _ESSENTIAL or name == "grid_up" or self._age_s(source) < _OPTIONAL_FRESH_S
        }
        essential = [source for name, source in self._sources.items() if name in _ESSENTIAL]
        age_s, oldest = max(((self._age_s(s), s) for s in essential), key=lambda pair: pair[0])
        return Reading(
            soc_percent=values.get("soc_percent"),
            battery_kw=values.get("battery_kw"),
            grid_kw=values.get("grid_kw"),
            pv_kw=values.get("pv_kw"),
            max_charge_kw=values.get("max_charge_kw"),
            max_discharge_kw=values.get("max_discharge_kw"),
            grid_up=values.get("grid_up") != 0,
            age_s=age_s,
            source=self._values.describe(oldest),
        )

    async def close(self) -> None:
        """The connection belongs to the site, which closes it."""

    def _age_s(self, source: Source) -> float:
        return self._values.age_s(source)


class VictronSensors(MqttSensors):
    """A GX device publishes only changes, and only while it gets a keepalive."""

    def __init__(self, portal_id: str, sources: Sources, bus: Bus, clock: Clock) -> None:
        super().__init__(sources, bus, clock)
        topics = [topic for source in sources.values() for topic in source.topics]
        self._gx_topics = [topic for topic in topics if topic.startswith(f"N/{portal_id}/")]
        self._gx_topics.append(f"N/{portal_id}/heartbeat")
        self._values.watch(*self._gx_topics)
        self._keepalive_topic = f"R/{portal_id}/keepalive"
        self._asked_s = -inf
        bus.on_connect(self._start_afresh)

    async def read(self) -> Reading:
        reading = await super().read()
        waited_s = self._clock.monotonic_s() - self._asked_s
        # Changes may have been missed during a silence, so everything is asked for again.
        incomplete = reading.age_s > _VICTRON_KEEPALIVE_S or any(
            getattr(reading, name) is None for name in _ESSENTIAL if name in self._sources
        )
        if waited_s >= (_VICTRON_REDUMP_S if incomplete else _VICTRON_KEEPALIVE_S):
            quiet = json.dumps({"keepalive-options": ["suppress-republish"]})
            try:
                await self._bus.publish(self._keepalive_topic, "" if incomplete else quiet)
            except ConnectionError as error:
                raise DeviceError(str(error)) from None
            self._asked_s = self._clock.monotonic_s()
        return reading

    def _age_s(self, source: Source) -> float:
        if source.topics[0] not in self._gx_topics:
            return super()._age_s(source)
        return self._clock.monotonic_s() - max(self._values.heard_s(*self._gx_topics))

    def _start_afresh(self) -> None:
        self._values.forget()
        self._asked_s = -inf
