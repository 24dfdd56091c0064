"""Chargers, relays and lone signals on MQTT: the standard JSON, or a user's own topics."""

import json
from dataclasses import replace
from string import Template

from ...config.sections.links import ConsumerSettings, SignalSettings
from ...controller.model.clock import Clock
from ...controller.model.consumers import IDLE_KW, RELEASED_S, Car
from ...controller.model.device import (
    Capabilities,
    Command,
    Control,
    DeviceError,
    Plug,
    Reading,
    WriteCounts,
)
from .bus import Bus
from .device import OnBroker
from .sources import Source, source_of
from .values import TopicValues

_STANDARD = {
    "power": "power_kw",
    "energy": "energy_kwh",
    "plugged": "plugged",
    "on": "on",
    "current": "current_a",
    "soc": "soc_percent",
}
_STATES = ("plugged", "on")
_POWER_FRESH_S = 300.0


def standard_topic(prefix: str, name: str, is_charger: bool) -> str:
    """`/state` and `/command` follow."""
    return f"{prefix}/{name}/{'charger' if is_charger else 'switch'}"


class MqttConsumer(OnBroker):
    """Implements `Inverter`: a charger for a `car`, and else a relay."""

    def __init__(
        self, settings: ConsumerSettings, topic: str, car: Car | None, bus: Bus, clock: Clock
    ) -> None:
        super().__init__(bus)
        self.writes = WriteCounts()
        self._settings, self._topic, self._car = settings, topic, car
        self._command: Command | None = None
        sources = {
            name: Source(topics=(f"{topic}/state",), paths=(path,))
            for name, path in _STANDARD.items()
        }
        if settings.readings:
            sources = {name: source_of(own) for name, own in settings.readings if own}
        fresh, kept = TopicValues(bus, clock), TopicValues(bus, clock, trusts_retained=True)
        self._sources: dict[str, tuple[TopicValues, Source]] = {}
        for name, source in sources.items():
            # A state with a topic of its own is sent only as it changes.
            values = kept if settings.readings and name != "power" else fresh
            values.watch(*source.topics)
            self._sources[name] = values, replace(source, is_switch=name in _STATES)

    async def open(self) -> Capabilities:
        self._need_broker()
        car, start, stop = self._car, self._settings.start, self._settings.stop
        names = {name for each in start for name in each.placeholders}
        control = Control.CURRENT if car else Control.SWITCH
        return Capabilities(
            description=f"the MQTT device at {start[0].topic if start else self._topic}",
            control=Control.NONE if car and not car.is_steered else control,
            has_watchdog=not start or "valid_s" in names,
            hold_expires=not stop or any("valid_s" in each.placeholders for each in stop),
            flash_backed=False,
            switches_phases=not start or "phases" in names,
            most_flash_writes=0,
        )

    async def read(self) -> Reading:
        self._need_broker()
        found = {name: values.value(source) for name, (values, source) in self._sources.items()}
        for name in ("plugged", "power") if self._car else ("on",):
            if name in found and found[name] is None:
                values, source = self._sources[name]
                key = source.paths[0] or "value"
                raise DeviceError(f"no {key} has come on {values.describe(source)}; publish it")
        values, source = self._sources.get("power") or self._sources["on"]
        is_timed = bool(self._car) or not self._settings.readings
        age_s, power_kw = values.age_s(source), found.get("power")
        if not is_timed and age_s > _POWER_FRESH_S:
            power_kw = None
        plug = Plug.CONNECTED if found.get("plugged") else Plug.EMPTY
        plug = Plug.CHARGING if (power_kw or 0) > IDLE_KW else plug
        is_on = None if self._car else bool(found["on"])
        return Reading(
            power_kw=power_kw and max(power_kw, 0.0),
            counter_kwh=found.get("energy"),
            soc_percent=found.get("soc"),
            offered_a=found.get("current"),
            plug=plug if self._car else None,
            is_on=is_on,
            age_s=age_s if is_timed else 0.0,
            source=values.describe(source),
        )

    async def apply(self, command: Command, valid_s: float) -> None:
        self._command = command
        self.writes.volatile += 1
        await self._send(command, valid_s)

    async def keep_alive(self, valid_s: float) -> None:
        if self._command:
            self.writes.keep_alive += 1
            await self._send(self._command, valid_s)

    async def release(self) -> None:
        self._command, car = None, self._car
        if car and not car.is_steered:
            return
        self.writes.volatile += 1
        fallback = Command.taking(0.0, car.fallback_a if car else 0.0)
        await self._send(fallback, RELEASED_S, confirm=True)

    async def restore(self) -> None:
        await self.release()

    async def _send(self, command: Command, valid_s: float, *, confirm: bool = False) -> None:
        fields: dict[str, int] = {"on": command.is_on}
        if car := self._car:
            fields = {
                "current_a": int(command.current_a),
                "phases": command.phases or car.phases,
                "fallback_a": int(car.fallback_a),
            }
        fields["valid_s"] = round(valid_s)
        starts = command.current_a > 0 if car else command.is_on
        own = self._settings.start if starts else self._settings.stop
        messages = [(each.topic, Template(each.payload).substitute(fields)) for each in own]
        for message in messages or [(f"{self._topic}/command", json.dumps(fields))]:
            await self._publish(*message, confirm=confirm)


class MqttSignal(OnBroker):
    """Implements `Sensor`. It gives its one value both as `soc_percent` and as `is_on`."""

    def __init__(self, settings: SignalSettings, bus: Bus, clock: Clock) -> None:
        assert settings.topic is not None
        super().__init__(bus)
        self._source = Source(topics=(settings.topic,), paths=(settings.path,), is_switch=True)
        self._invert = settings.invert
        self._values = TopicValues(bus, clock, trusts_retained=True)
        self._values.watch(settings.topic)

    async def read(self) -> Reading:
        self._need_broker()
        value, topic = self._values.value(self._source), self._values.describe(self._source)
        if value is None:
            raise DeviceError(f"no number, true or false has come on {topic}; publish it retained")
        return Reading(soc_percent=value, is_on=bool(value) != self._invert, source=topic)
