"""Makes readings of the latest values on MQTT."""

import json
from math import inf

from ...controller.model.clock import Clock
from ...controller.model.device import Reading
from .bus import Bus
from .device import OnBroker
from .sources import ESSENTIAL, OPTIONAL, STATE, Source, Sources
from .values import TopicValues

_OPTIONAL_FRESH_S = 300.0
_PHASES_FRESH_S = 30.0  # beyond the age of grid power, where that has a topic of its own
_LOOK_EVERY_S = 0.05
_VICTRON_KEEPALIVE_S = 30.0
_VICTRON_REDUMP_S = 10.0


class MqttSensors(OnBroker):
    """With only a grid or a PV source, this is also a `Sensor`."""

    def __init__(self, sources: Sources, bus: Bus, clock: Clock) -> None:
        super().__init__(bus)
        self._sources = sources
        self._clock = clock
        self._values = TopicValues(bus, clock)
        self._essential = [source for name, source in sources.items() if name in ESSENTIAL]
        for source in self._essential:
            self._values.watch(*source.all_topics)
        for source in sources.values():
            # Beside topics of one's own, the standard state need not exist.
            is_standard = source.topics[0].endswith(STATE)
            self._values.watch(*source.all_topics, optional=is_standard)

    async def read(self) -> Reading:
        self._need_broker()
        values = {
            name: self._values.value(source)
            for name, source in self._sources.items()
            if name not in OPTIONAL or self._age_s(source) < _OPTIONAL_FRESH_S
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
