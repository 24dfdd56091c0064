"""The running sites, brought in line with their files. One that is unchanged is not touched."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from ...adapters.monitor.monitor import Monitor
from ...adapters.state.sqlite_store import SqliteStore, state_path
from ...adapters.web.controls import Panel
from ...config.errors import InputError, naming
from ...config.site import SiteFile
from .claims import Claim, Claims, claims_of
from .site_files import SiteFiles
from .site_service import Shared, SiteService

if TYPE_CHECKING:
    from ...adapters.kubernetes.lease import Lease

_log = logging.getLogger(__name__)

EXPECTED = (InputError, OSError, click.ClickException)
_SAVES_S = 15.0
_STAGGER_S = 0.0101  # not a divisor of any usual tick, so no two sites share a beat


class Change(NamedTuple):
    settings: list[SiteFile]  # in the order of the command line
    services: dict[Path, SiteService]
    claims: dict[Claim, Path]
    problems: dict[Path, str]


class Sites:
    """`each_alone` lets a file that cannot run stop only its own site, and not the change."""

    def __init__(
        self, files: SiteFiles, shared: Shared, lease: "Lease | None", *, each_alone: bool
    ) -> None:
        self.monitors: dict[str, Monitor] = {}
        self.panels: dict[str, Panel] = {}
        self.problems: dict[Path, str] = {}
        self.shared = shared  # another restarts every site at the next change
        self._files, self._lease, self._each_alone = files, lease, each_alone
        self._disk = ThreadPoolExecutor(1, "disk")
        self._claims = Claims()
        self._claimed: dict[Claim, Path] = {}
        self._running: dict[Path, SiteService] = {}
        self._stopping: set[asyncio.Task[bool]] = set()

    async def prepare(self) -> Change:
        """Everything that can fail, done while the old sites, if any, still run."""
        problems: dict[Path, str] = {}
        failed: set[Path] = set()

        @contextmanager
        def excusing(path: Path, *, keeps_settings: bool = False) -> Iterator[None]:
            try:
                yield
            except Exception as error:
                if not self._each_alone:
                    raise
                problems.setdefault(
                    path, str(error) if isinstance(error, EXPECTED) else repr(error)
                )
                if not keeps_settings:
                    failed.add(path)

        def read() -> tuple[dict[Path, SiteFile], dict[Claim, Path]]:
            sites = self._files.load(lambda path: excusing(path, keeps_settings=True))
            return sites, claims_of(sites, dry_run=self.shared.dry_run, excusing=excusing)

        sites, claims = await asyncio.to_thread(read)
        services, claims_by_file = {}, defaultdict[Path, dict[Claim, Path]](dict)
        for claim, path in claims.items():
            claims_by_file[path][claim] = path
        stores = {x.store.path: x.store for x in self._running.values()}
        for path, settings in sites.items():
            if path in failed:
                continue
            if (old := self._running.get(path)) and old.is_built_from(settings, self.shared):
                services[path] = old
                continue
            with excusing(path):
                await self._claim(claims_by_file[path])
                services[path] = await self._build(path, settings, stores)
        in_order = [sites[path] for path in self._files.order if path in sites]
        return Change(in_order, services, claims, problems)

    async def apply(self, change: Change) -> int:
        """Returns how many sites were stopped or started."""
        old = [p for p, each in self._running.items() if change.services.get(p) is not each]
        new = [p for p, each in change.services.items() if self._running.get(p) is not each]
        await self._stop(old)
        for path, delay_s in zip(new, count(0.0, _STAGGER_S)):
            self._start(change.services[path], delay_s)
        for path, problem in change.problems.items():
            if problem != self.problems.get(path):
                what = "its old settings stay" if path in self._running else "not running"
                _log.warning("%s: %s", what, problem)
        self.problems.clear()
        self.problems.update(change.problems)
        self._claimed = {c: path for c, path in change.claims.items() if path in self._running}
        self.drop_spare_claims()
        if self._lease:
            self._lease.want(change.claims)
        return len({*old, *new})

    def drop_spare_claims(self) -> None:
        self._claims.keep_only(self._claimed)

    async def mend_stores(self) -> None:
        """Save what could not be saved, and restart a site that began without its stored state."""
        for path, old in list(self._running.items()):
            if old.store.was_read_late:
                try:
                    new = await self._build(path, old.settings, {})
                except (InputError, OSError):
                    continue  # its fault stays on the page
                await self._stop([path])
                self._start(new, 0.0)
                _log.info("%s: restarted, now that its state can be read", new.settings.name)
            elif old.store.error:
                old.store.save_soon()

    async def close(self) -> bool:
        """False if a battery could not be handed back."""
        handed_back = await self._stop(list(self._running))
        self._claims.keep_only({})
        return handed_back

    async def _claim(self, claims: dict[Claim, Path]) -> None:
        """Before any state is read."""
        for claim, path in claims.items():
            if self._lease and (why := self._lease.why_not_held(claim)):
                raise click.ClickException(f"{path}: {why}")
        await asyncio.to_thread(self._claims.add, claims)

    async def _build(
        self, path: Path, settings: SiteFile, stores: dict[Path, SqliteStore]
    ) -> SiteService:
        """It takes over the one of `stores` that has its file."""
        with naming(path):
            file = state_path(settings.state_dir.resolve(), settings.name)
            if (store := stores.get(file)) is None or store.was_read_late:
                store = await asyncio.to_thread(SqliteStore, file, self._disk)
            service = await asyncio.to_thread(SiteService, path, settings, store, self.shared)
            await service.prepare()
        return service

    def _start(self, service: SiteService, delay_s: float) -> None:
        self._running[service.site_file] = service
        self.monitors[service.settings.name] = service.start(delay_s)
        if service.panel:
            self.panels[service.settings.name] = service.panel

    async def _stop(self, paths: list[Path]) -> bool:
        """A hand-back goes on if this is cancelled, and the next call waits for it."""
        for service in map(self._running.pop, paths):
            self.monitors.pop(service.settings.name, None)
            self.panels.pop(service.settings.name, None)
            self._stopping.add(asyncio.create_task(service.stop()))
        stopped = await asyncio.shield(asyncio.gather(*self._stopping, return_exceptions=True))
        self._stopping.clear()
        if stopped:  # saves queue up when many stop at once, and the next holder must find them
            await asyncio.wait([asyncio.wrap_future(self._disk.submit(int))], timeout=_SAVES_S)
        for outcome in stopped:
            if isinstance(outcome, BaseException):
                _log.error("a site did not stop cleanly", exc_info=outcome)
        return all(outcome is True for outcome in stopped)
