"""One running site: its loop and the tasks beside it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...adapters.change_log import ChangeLog
from ...adapters.feeds.polling.fetcher import Fetcher
from ...adapters.feeds.site_feeds import SiteFeeds
from ...adapters.monitor.monitor import Monitor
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
from .parts import make_parts

if TYPE_CHECKING:
    from .broker import Broker

_log = logging.getLogger(__name__)

_RESTART_AFTER_S = 5.0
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
        self._broker: Broker | None = None
        if settings.mqtt:
            from . import broker

            self._broker = broker.Broker(site_file, settings, store.path, shared.dry_run)
        clock, link = shared.clock, self._broker.link if self._broker else None
        self._parts = make_parts(settings, link, store, clock, may_write=not shared.dry_run)
        self._feeds = SiteFeeds(settings, clock, store, link, shared.fetcher)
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
        if broker := self._broker:
            loop.connections.append(broker.link.fault)
            self._side_tasks.append(self._keep_running("MQTT", broker.link.run))
            bridge = broker.bridge(loop, monitor, self._shared.clock, requests)
            self._side_tasks.append(self._keep_running("publishing", bridge.run))

        async def fetch() -> None:
            await asyncio.sleep(delay_s)
            await self._feeds.run()

        async def control() -> None:
            await asyncio.sleep(delay_s)
            if broker:
                await broker.wait_for((self._parts.devices | self._parts.sensors).values())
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
