"""Runs any number of sites in one process, and answers signals."""

import asyncio
import gc
import logging
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...adapters import systemd
from ...adapters.feeds.polling.fetcher import Fetcher
from ...adapters.web.server import Ingress, WebServer
from ...config.sections.http import HttpSettings
from ...config.site import SiteFile
from ...controller.cycle import warm_up
from ...controller.model.clock import SystemClock
from ..warm_up import COMPILING, on_first_compile
from .memory import release_start_up_memory
from .paced_threads import PacedThreads
from .site_files import SiteFiles
from .site_service import Shared
from .sites import EXPECTED, Change, Sites

if TYPE_CHECKING:
    from ...adapters.kubernetes.lease import Lease

_log = logging.getLogger(__name__)

_LOOK_EVERY_S = 3.0
_RETRY_AFTER_S = 30.0


class Daemon:
    def __init__(
        self,
        patterns: list[Path],
        *,
        dry_run: bool,
        trust_clock: bool = False,
        watch: bool = False,
        http: HttpSettings | None = None,
        lease_s: int | None = None,
        ingress: Ingress | None = None,
    ) -> None:
        self._shared = Shared(
            clock=SystemClock(),
            fetcher=Fetcher(),
            planning=ThreadPoolExecutor(1, "planning"),
            dry_run=dry_run,
            trust_clock=trust_clock,
            is_behind_login=ingress is not None,
        )
        self._ingress = ingress
        self._lease = _lease(lease_s) if lease_s else None
        self._watch, self._http = watch or self._lease is not None, http
        self._files = SiteFiles(patterns, may_be_none=self._watch)
        self._sites = Sites(self._files, self._shared, self._lease, each_alone=self._watch)
        self._server: tuple[HttpSettings, WebServer] | None = None
        self._reload_is_due = asyncio.Event()

    async def run(self) -> bool:
        """Until SIGTERM or Ctrl-C. False if a battery was not handed back, or the Lease is lost."""
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        following = feeding = keeping = None
        try:
            # Until the handlers are set a signal simply ends the process: nothing is written yet.
            with on_first_compile(lambda: _log.info(COMPILING)):
                change = await self._prepare()
                release_start_up_memory()  # what importing took, before the kernels add to it
                warm_up()
            loop.add_signal_handler(signal.SIGTERM, stop.set)
            loop.add_signal_handler(signal.SIGINT, stop.set)
            loop.add_signal_handler(signal.SIGHUP, self._reload_is_due.set)
            loop.set_default_executor(PacedThreads())
            await self._sites.apply(change)
            gc.collect()
            gc.freeze()  # or each full collection would walk all of numba, and make ticks late
            release_start_up_memory()
            systemd.notify("READY=1")
            # Not sooner: the first sign of life starts systemd's timer, which compiling outlasts.
            feeding = asyncio.create_task(systemd.feed_watchdog())
            if self._lease:
                keeping = asyncio.create_task(self._lease.keep(self._reload_is_due.set))
            following = asyncio.create_task(self._follow_files())
            ends = [asyncio.create_task(stop.wait()), *filter(None, (following, keeping))]
            for task in (await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()
        finally:
            systemd.notify("STOPPING=1")
            if following:
                following.cancel()
            handed_back = await self._sites.close()
            for task in filter(None, (feeding, keeping)):
                task.cancel()
            if self._lease:
                await self._lease.release()
            if self._server:
                await self._server[1].stop()
            self._shared.planning.shutdown(wait=False, cancel_futures=True)
        return handed_back and stop.is_set()

    def reload(self, *, dry_run: bool) -> None:
        """Read the files again. Into or out of a dry run, each site restarts."""
        if dry_run != self._shared.dry_run:
            self._shared = replace(self._shared, dry_run=dry_run)
        self._reload_is_due.set()

    async def _follow_files(self) -> None:
        clock, files = self._shared.clock, self._files
        tried_s = clock.monotonic_s()
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._reload_is_due.wait()
            is_asked = self._reload_is_due.is_set()
            may_retry = self._sites.problems and clock.monotonic_s() - tried_s > _RETRY_AFTER_S
            is_settled = self._watch and await asyncio.to_thread(files.are_settled)
            if is_asked or (is_settled and (files.have_changed or may_retry)):
                self._reload_is_due.clear()
                await self._reload(is_asked)
                tried_s = clock.monotonic_s()
            await self._sites.mend_stores()

    async def _reload(self, is_asked: bool) -> None:
        try:
            change = await self._prepare()
        except Exception as error:
            unexpected = not isinstance(error, EXPECTED)
            _log.error("not reloaded; the old settings stay: %s", error, exc_info=unexpected)
            self._sites.drop_spare_claims()
            return
        if (changed := await self._sites.apply(change)) or is_asked:
            _log.info("reloaded the site files, of which %d changed", changed)

    async def _prepare(self) -> Change:
        self._sites.shared = self._shared  # only here, so that a change is of one kind throughout
        change = await self._sites.prepare()
        await self._listen(self._http or _http_of(change.settings))
        return change

    async def _listen(self, http: HttpSettings) -> None:
        if self._server and self._server[0] == http:
            return
        sites = self._sites
        serve = partial(
            WebServer,
            monitors=sites.monitors,
            problems=sites.problems,
            panels=sites.panels,
            ingress=self._ingress,
        )
        old, server = self._server, serve(http.host, http.port)
        if old:
            await old[1].stop()  # first, as the new address may overlap it
        try:
            await server.start()
        except OSError:
            if old:
                self._server = old[0], serve(old[0].host, old[0].port)
                await self._server[1].start()
            raise
        self._server = http, server
        _log.info("status page and metrics at %s", server.url)


def _http_of(sites: list[SiteFile]) -> HttpSettings:
    stated = [site.http for site in sites if "http" in site.model_fields_set]
    if any(other != stated[0] for other in stated):
        _log.warning("the site files differ in `http`; the first that sets it is used")
    return stated[0] if stated else HttpSettings()


def _lease(duration_s: int) -> "Lease":
    from ...adapters.kubernetes.api import LeaseApi
    from ...adapters.kubernetes.lease import Lease

    # A process that was frozen or stuck past its Lease must not write again, even a hand-back.
    signal.signal(signal.SIGALRM, lambda *_: os._exit(1))
    return Lease(LeaseApi.in_cluster(), duration_s, partial(signal.setitimer, signal.ITIMER_REAL))
