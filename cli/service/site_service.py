"""One running site: its loop and the tasks beside it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from ...adapters.change_log import ChangeLog
from ...adapters.feeds.polling.fetcher import Fetcher
from ...adapters.feeds.site_feeds import SiteFeeds
from ...adapters.home_assistant.announced import Announced
from ...adapters.home_assistant.bridge import Bridge
from ...adapters.home_assistant.discovery import Discovery
from ...adapters.monitor.monitor import Monitor
from ...adapters.mqtt.inverter import MqttInverter
from ...adapters.mqtt.link import MqttLink, client_id
from ...adapters.mqtt.sensors import MqttSensors
from ...adapters.owner_requests import Requests
from ...adapters.state.sqlite_store import SqliteStore
from ...adapters.web.controls import Panel, token_of
from ...config.site import SiteFile
from ...controller.estimation.clock_check import trust_clock
from ...controller.model.clock import Clock
from ...controller.model.series import Series
from ...controller.runtime.loop import ControlLoop
from ..site_model import site_model, timing_model
from ..warm_up import warm_up_for
from .parts import CONNECT_TIMEOUT_S, make_parts

_log = logging.getLogger(__name__)

_RESTART_AFTER_S = 5.0
_FIRST_CONNECT_S = 1.0
_FIRST_READING_S = 12.0  # many meters send every 10 s; a command left by a crash stands meanwhile
_FIRST_PRICES_TENTHS = 15


@dataclass(frozen=True, slots=True, kw_only=True)
class Shared:
    """What all sites of a process have in common."""

    clock: Clock
    fetcher: Fetcher
    planning: Executor
    dry_run: bool
    trust_clock: bool = False
    is_behind_login: bool = False  # Home Assistant's, so that the page needs no token


class SiteService:
    """Building and preparing one finds bad settings and touches no device; `start` does."""

    def __init__(
        self, site_file: Path, settings: SiteFile, store: SqliteStore, shared: Shared
    ) -> None:
        self.site_file = site_file
        self.settings = settings
        self.store = store
        self._shared = shared
        self.panel: Panel | None = None  # once started, if the page may control it
        needs_token = settings.page.controls and not shared.is_behind_login
        self._token = token_of(settings.page) if needs_token else None
        clock = shared.clock
        status_topic = f"{settings.mqtt_prefix}/status"
        identity = client_id(store.path, status_topic, shared.dry_run)
        self._link = MqttLink(settings.mqtt, status_topic, identity) if settings.mqtt else None
        self._parts = make_parts(settings, self._link, store, clock, may_write=not shared.dry_run)
        self._feeds = SiteFeeds(settings, clock, store, self._link, shared.fetcher)
        self._site, self._timing = site_model(settings), timing_model(settings)
        self._history: tuple[Series, Series] | None = None
        self._running: tuple[ControlLoop, Monitor, asyncio.Task[None]] | None = None
        self._side_tasks: list[asyncio.Task[None]] = []

    def is_built_from(self, settings: SiteFile, shared: Shared) -> bool:
        return self.settings is settings and self._shared is shared

    async def prepare(self) -> None:
        self._history = await self._feeds.history()
        await asyncio.to_thread(warm_up_for, self._site)  # here, no tick waits for it

    def start(self, delay_s: float) -> Monitor:
        """A delay of its own keeps each site's ticks and fetches apart from the others'."""
        if self._shared.trust_clock:
            trust_clock(self.store)
        loop = ControlLoop(
            self._site,
            self._timing,
            self._parts.devices,
            self._feeds,
            self.store,
            self._shared.clock,
            sensors=self._parts.sensors,
            executor=self._shared.planning,
            dry_run=self._shared.dry_run,
        )
        if self._history:
            loop.cycle.forecaster.seed(*self._history)
            self._history = None
        monitor = Monitor(loop, self.store)
        loop.observers += [monitor, ChangeLog(loop)]
        requests = Requests(loop, self._shared.clock, self.settings.home_assistant.mode_minutes)
        self.panel = Panel(requests, self._token) if self.settings.page.controls else None
        if listen := self._parts.listen:
            self._side_tasks.append(self._keep_running("OCPP", listen))
        if link := self._link:
            loop.connections.append(link.fault)
            self._side_tasks.append(self._keep_running("MQTT", link.run))
            announced = Announced(self.site_file, self.settings)
            discovery = Discovery(self.settings, link, announced, dry_run=self._shared.dry_run)
            bridge = Bridge(
                self.settings, loop, monitor, link, self._shared.clock, discovery, requests
            )
            self._side_tasks.append(self._keep_running("publishing", bridge.run))

        async def fetch() -> None:
            await asyncio.sleep(delay_s)
            await self._feeds.run()

        async def control() -> None:
            await asyncio.sleep(delay_s)
            if self._link:
                await self._wait_for_mqtt(self._link)
            # A first fetch is usually quick, and worth a moment to spare a false alarm.
            for _ in range(_FIRST_PRICES_TENTHS):
                if len(self._feeds.data().import_price):
                    break
                await asyncio.sleep(0.1)
            await loop.run()

        self._side_tasks.append(self._keep_running("fetching", fetch))
        self._running = loop, monitor, self._keep_running("the control loop", control)
        return monitor

    async def stop(self) -> bool:
        """Hand the battery back, then stop the rest. False if a command may still stand."""
        if self._running is None:
            return True
        (loop, monitor, task), self._running = self._running, None
        await _cancel([task])
        if problem := await loop.close():
            _log.error(
                "%s: could not hand the battery back: %s. Its watchdog, if it has one, ends the "
                "command; run `thetawatt release` once it answers",
                self.settings.name,
                problem,
            )
        else:
            _log.info("%s: stopped, and the inverter is left to itself", self.settings.name)
        await _cancel(self._side_tasks)
        await self._feeds.close()
        monitor.close()
        await self.store.flush()
        return problem is None

    async def _wait_for_mqtt(self, link: MqttLink) -> None:
        parts = *self._parts.devices.values(), *self._parts.sensors.values()
        sensors = [part for part in parts if isinstance(part, MqttInverter | MqttSensors)]
        await link.wait_connected(CONNECT_TIMEOUT_S if sensors else _FIRST_CONNECT_S)
        wait_s = min(self.settings.control.stale_after_s, _FIRST_READING_S)
        await asyncio.gather(*(sensor.wait_for_readings(wait_s) for sensor in sensors))

    def _keep_running(self, name: str, run: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        async def restarting() -> None:
            while True:
                try:
                    return await run()
                except Exception:
                    _log.exception("%s: %s crashed, and will restart", self.settings.name, name)
                await asyncio.sleep(_RESTART_AFTER_S)

        return asyncio.create_task(restarting())


async def _cancel(tasks: list[asyncio.Task[None]]) -> None:
    # A library may swallow one cancellation, or turn it into an error of its own.
    while pending := [task for task in tasks if task.cancel()]:
        await asyncio.wait(pending, timeout=1.5)
