import json
from datetime import datetime

import pytest
from aiohttp.test_utils import TestServer

from tests.adapters.feeds.services.stand_ins import CET, Services
from tests.adapters.feeds.services.suppliers import Suppliers
from thetawatt.adapters.feeds.site_feeds import SiteFeeds
from thetawatt.config.loader import load_site
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.store import MemoryStore

SITE = """
timezone: Europe/Berlin
battery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}
"""


class JsonStore(MemoryStore):
    """Keeps only what would survive a trip to the disk."""

    def __init__(self):
        super().__init__()
        self.texts = {}

    def put(self, key, value):
        self.texts[key] = json.dumps(value, allow_nan=False)

    def get(self, key):
        return json.loads(self.texts.get(key, "null"))


@pytest.fixture
def clock():
    return VirtualClock(datetime(2026, 5, 12, 9, 0, tzinfo=CET).timestamp())


@pytest.fixture
def store():
    return JsonStore()


@pytest.fixture
async def services(clock):
    services = Services(clock)
    services.suppliers = Suppliers(services)
    services.app.add_routes(services.suppliers.routes)
    async with TestServer(services.app, host="127.0.0.1") as server:
        services.url = f"http://127.0.0.1:{server.port}"
        yield services


@pytest.fixture
def settings(tmp_path):
    def load(text):
        path = tmp_path / "site.yaml"
        path.write_text(SITE + text, encoding="utf-8")
        return load_site(path)

    return load


@pytest.fixture
async def start(settings, clock, store, services):
    """Starts a site's feeds from YAML, in which URL stands for the stand-in services."""
    started = []

    def start(text, *, bus=None, fetcher=None, store=store):
        site = settings(text.replace("URL", services.url))
        started.append(SiteFeeds(site, clock, store, bus, fetcher))
        return started[-1]

    yield start
    for feeds in started:
        await feeds.close()


@pytest.fixture
def keep_up(clock):
    """Lets time pass while the feeds fetch whatever falls due."""

    async def keep_up(*all_feeds, hours, step_s=60):
        for _ in range(round(hours * 3600 / step_s)):
            for feeds in all_feeds:
                await feeds.refresh()
            clock.advance(step_s)

    return keep_up
