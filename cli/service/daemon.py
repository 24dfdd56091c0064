"""Runs any number of sites in one process, and answers signals."""

import asyncio
import gc
import logging
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from ...adapters import systemd
from ...adapters.feeds.fetcher import Fetcher
from ...adapters.monitor.monitor import Monitor
from ...adapters.state.sqlite_store import SqliteStore, state_path
from ...adapters.web.server import WebServer
from ...config.errors import InputError
from ...config.http import HttpSettings
from ...config.loader import load_site
from ...config.site import SiteFile
from ...controller.cycle import warm_up
from ...controller.model.clock import SystemClock
from ..warm_up import COMPILING, on_first_compile
from .claims import Claim, Claims, claims_of
from .memory import release_start_up_memory
from .paced_threads import PacedThreads
from .parts import naming
from .site_service import Shared, SiteService

_log = logging.getLogger(__name__)

_STAGGER_S = 0.0101  # not a divisor of any usual tick, so no two sites share a beat
_MEND_EVERY_S = 5.0


class Daemon:
    def __init__(self, paths: list[Path], *, dry_run: bool, trust_clock: bool = False) -> None:
        self._paths = paths
        self._shared = Shared(
            clock=SystemClock(),
            fetcher=Fetcher(),
            planning=ThreadPoolExecutor(1, "planning"),
            dry_run=dry_run,
            trust_clock=trust_clock,
        )
        self._disk = ThreadPoolExecutor(1, "disk")
        self._stores: dict[Path, SqliteStore] = {}
        self._claims = Claims()
        self._claimed: dict[Claim, Path] = {}
        self._services: list[SiteService] = []
        self._monitors: dict[str, Monitor] = {}
        self._server: tuple[HttpSettings, WebServer] | None = None

    async def run(self) -> bool:
        """Until SIGTERM or Ctrl-C. False if a battery could not be handed back."""
        signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
        tasks: list[asyncio.Task[None]] = []
        try:
            services = await self._prepare()
            # Until here a signal simply ends the process: nothing has been written yet.
            release_start_up_memory()  # what importing took, before the kernels add to it
            with on_first_compile(lambda: _log.info(COMPILING)):
                warm_up()
            for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
            asyncio.get_running_loop().set_default_executor(PacedThreads())
            self._start(services)
            gc.freeze()  # or each full collection would walk all of numba, and make ticks late
            release_start_up_memory()
            systemd.notify("READY=1")
            # Not sooner: the first sign of life starts systemd's timer, which compiling outlasts.
            tasks.append(asyncio.create_task(systemd.feed_watchdog()))
            while (heard := await _next(signals)) in (None, signal.SIGHUP):
                await (self._reload() if heard else self._mend_stores())
        finally:
            systemd.notify("STOPPING=1")
            handed_back = await self._stop_sites()
            if self._server:
                await self._server[1].stop()
            for task in tasks:
                task.cancel()
            self._claims.keep_only({})
            self._shared.planning.shutdown(wait=False, cancel_futures=True)
        return handed_back

    async def _reload(self) -> None:
        try:
            services = await self._prepare()
        except Exception as error:
            expected = isinstance(error, InputError | OSError | click.ClickException)
            _log.error("not reloaded; the old settings stay: %s", error, exc_info=not expected)
        else:
            await self._stop_sites()
            self._start(services)
            _log.info("reloaded the site files")
        self._claims.keep_only(self._claimed)
        # Without its lock, another daemon may change the file.
        in_use = [service.store for service in self._services]
        self._stores = {store.path: store for store in in_use}

    async def _mend_stores(self) -> None:
        """Save what could not be saved, and restart a site that began without its stored state."""
        for index, old in enumerate(self._services):
            if old.store.was_read_late:
                self._stores.pop(old.store.path, None)
                try:
                    new = await self._build(old.site_file, old.settings)
                except (InputError, OSError):
                    continue  # its fault stays on the page
                await old.stop()
                self._services[index] = new
                self._monitors[new.settings.name] = new.start(0.0)
                _log.info("%s: restarted, now that its state can be read", new.settings.name)
            elif old.store.error:
                old.store.save_soon()

    async def _prepare(self) -> list[SiteService]:
        """Everything that can fail, done while the old sites, if any, still run."""
        sites = await asyncio.to_thread(lambda: {path: load_site(path) for path in self._paths})
        claims = await asyncio.to_thread(claims_of, sites, dry_run=self._shared.dry_run)
        await asyncio.to_thread(self._claims.add, claims)  # before any state is read
        services = [await self._build(path, settings) for path, settings in sites.items()]
        await self._listen(sites)
        self._claimed = claims
        return services

    async def _build(self, path: Path, settings: SiteFile) -> SiteService:
        with naming(path):
            state_file = state_path(settings.state_dir.resolve(), settings.name)
            if state_file not in self._stores:
                self._stores[state_file] = await asyncio.to_thread(
                    SqliteStore, state_file, self._disk
                )
            store = self._stores[state_file]
            service = await asyncio.to_thread(SiteService, path, settings, store, self._shared)
            await service.prepare()
        if settings.cars or settings.loads:  # beside the loop, as other sites may be running
            from ...controller.planning import joint

            with on_first_compile(lambda: _log.info(COMPILING)):
                await asyncio.to_thread(joint.warm_up)
        return service

    async def _listen(self, sites: dict[Path, SiteFile]) -> None:
        stated = [site.http for site in sites.values() if "http" in site.model_fields_set]
        http = stated[0] if stated else HttpSettings()
        if any(other != http for other in stated):
            _log.warning("the site files differ in `http`; the first that sets it is used")
        if self._server and self._server[0] == http:
            return
        old, server = self._server, WebServer(http.host, http.port, self._monitors)
        if old:
            await old[1].stop()  # first, as the new address may overlap it
        try:
            await server.start()
        except OSError:
            if old:
                self._server = old[0], WebServer(old[0].host, old[0].port, self._monitors)
                await self._server[1].start()
            raise
        self._server = http, server
        _log.info("status page and metrics at %s", server.url)

    def _start(self, services: list[SiteService]) -> None:
        self._services = services
        self._monitors.clear()
        for index, service in enumerate(services):
            self._monitors[service.settings.name] = service.start(index * _STAGGER_S)

    async def _stop_sites(self) -> bool:
        services, self._services = self._services, []
        stopped = await asyncio.gather(*(each.stop() for each in services), return_exceptions=True)
        for outcome in stopped:
            if isinstance(outcome, BaseException):
                _log.error("a site did not stop cleanly", exc_info=outcome)
        return all(outcome is True for outcome in stopped)


async def _next(signals: asyncio.Queue[signal.Signals]) -> signal.Signals | None:
    try:
        async with asyncio.timeout(_MEND_EVERY_S):
            return await signals.get()
    except TimeoutError:
        return None
