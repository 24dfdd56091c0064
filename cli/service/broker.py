"""A running site's MQTT broker. A site without one never imports this."""

import asyncio
from collections.abc import Iterable
from pathlib import Path

from ...adapters.home_assistant.announced import Announced
from ...adapters.home_assistant.bridge import Bridge
from ...adapters.home_assistant.discovery import Discovery
from ...adapters.monitor.monitor import Monitor
from ...adapters.mqtt.inverter import MqttInverter
from ...adapters.mqtt.link import MqttLink, client_id
from ...adapters.mqtt.sensors import MqttSensors
from ...adapters.owner_requests import Requests
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.device import Sensor
from ...controller.model.status import RunningSite
from .parts import CONNECT_TIMEOUT_S

_FIRST_CONNECT_S = 1.0
_FIRST_READING_S = 12.0  # many meters send every 10 s; a command left by a crash stands meanwhile


class Broker:
    def __init__(self, site_file: Path, settings: SiteFile, state: Path, dry_run: bool) -> None:
        assert settings.mqtt is not None
        self._site_file, self._settings, self._dry_run = site_file, settings, dry_run
        status_topic = f"{settings.mqtt_prefix}/status"
        self.link = MqttLink(settings.mqtt, status_topic, client_id(state, status_topic, dry_run))

    def bridge(
        self, running: RunningSite, monitor: Monitor, clock: Clock, requests: Requests
    ) -> Bridge:
        settings, announced = self._settings, Announced(self._site_file, self._settings)
        discovery = Discovery(settings, self.link, announced, dry_run=self._dry_run)
        return Bridge(settings, running, monitor, self.link, clock, discovery, requests)

    async def wait_for(self, parts: Iterable[Sensor]) -> None:
        """Give those that are on MQTT the time to send a first reading."""
        sensors = [part for part in parts if isinstance(part, MqttInverter | MqttSensors)]
        await self.link.wait_connected(CONNECT_TIMEOUT_S if sensors else _FIRST_CONNECT_S)
        wait_s = min(self._settings.control.stale_after_s, _FIRST_READING_S)
        await asyncio.gather(*(sensor.wait_for_readings(wait_s) for sensor in sensors))
