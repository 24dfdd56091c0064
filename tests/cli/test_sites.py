import time
from concurrent.futures import ThreadPoolExecutor

from tests.system.processes import write_site
from thetawatt.adapters.feeds.polling.fetcher import Fetcher
from thetawatt.adapters.state import sqlite_store
from thetawatt.adapters.state.sqlite_store import SqliteStore
from thetawatt.cli.service.site_files import SiteFiles
from thetawatt.cli.service.site_service import Shared
from thetawatt.cli.service.sites import Sites
from thetawatt.controller.model.clock import SystemClock
from thetawatt.controller.model.status import Mode


async def test_a_site_is_let_go_only_once_its_state_is_on_a_busy_disk(tmp_path, monkeypatch):
    """Its own wait runs out when hundreds stop at once, and the next pod reads the file soon."""
    write = SqliteStore._write
    monkeypatch.setattr(sqlite_store, "_FLUSH_TIMEOUT_S", 0.0)
    monkeypatch.setattr(SqliteStore, "_write", lambda *each: time.sleep(0.2) or write(*each))
    page = {"controls": True, "token": "only-for-these-tests"}
    path = write_site(tmp_path, page=page, prices={"import": 0.3, "export": 0.05})
    files = SiteFiles([path], may_be_none=False)
    with ThreadPoolExecutor(1) as threads:
        shared = Shared(clock=SystemClock(), fetcher=Fetcher(), planning=threads, dry_run=True)
        sites = Sites(files, shared, None, each_alone=False)
        await sites.apply(await sites.prepare())
        sites.panels["home"].requests.ask("mode", b"off", None, "")
        await sites.close()
        assert SqliteStore(tmp_path / "state/home.sqlite", threads).get("mode")["mode"] == Mode.OFF
