"""The page's controls on a real control loop: by HTTP, and in Chromium at a phone's width."""

from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from tests.adapters.monitor.fakes import SITE
from tests.adapters.web.browser import open_browser, open_page
from tests.controller.scripted import START_S, Bench
from thetawatt.adapters.monitor.monitor import Monitor
from thetawatt.adapters.owner_requests import Requests
from thetawatt.adapters.web import controls
from thetawatt.adapters.web.controls import Panel, token_of
from thetawatt.adapters.web.server import WebServer
from thetawatt.config.errors import InputError
from thetawatt.config.sections.page import PageSettings
from thetawatt.controller.model.consumers import Car, CarMode
from thetawatt.controller.model.status import Mode
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.runtime.loop import ControlLoop

expect.set_options(timeout=20_000)

TOKEN = "only-for-these-tests"
OWNER = {"Authorization": f"Bearer {TOKEN}"}
CAR = Car(id="car", max_charge_kw=11, energy_kwh=20, capacity_kwh=50)


@asynccontextmanager
async def served(*, allowed=True, cars=(), problems={}, ingress=None):  # noqa: B006
    """The page shows a battery that ticks. Its controls are those of `loop`, with any cars."""
    bench = Bench()
    bench.loop.observers.append(monitor := Monitor(bench.loop, bench.store, bench.clock))
    await bench.run()
    where = replace(SITE, timezone=bench.loop.site.timezone, cars=cars)
    loop = ControlLoop(where, bench.loop._timing, {}, None, MemoryStore(), bench.clock)
    panels = {"home": Panel(Requests(loop, bench.clock, 60), TOKEN)} if allowed else {}
    server = WebServer("127.0.0.1", 0, {"home": monitor}, problems, panels, ingress)
    await server.start()
    try:
        async with aiohttp.ClientSession(server.url) as client:

            async def post(headers=OWNER, **body):
                body = body or {"json": {"mode": "hold"}}
                async with client.post("/controls?site=home", headers=headers, **body) as reply:
                    return reply.status

            yield SimpleNamespace(url=server.url, loop=loop, post=post, client=client)
    finally:
        await server.stop()


JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("headers", "body", "status"),
    [
        ({}, {}, 401),
        ({"Authorization": f"Bearer {TOKEN}x"}, {}, 401),
        ({"Authorization": "Bearer θ"}, {}, 401),
        ({"Cookie": f"token={TOKEN}", "X-Ingress-Path": "/a", "X-Remote-User-Id": "1"}, {}, 401),
        (OWNER | {"Sec-Fetch-Site": "same-site"}, {}, 403),
        (OWNER, {"data": '{"mode": "hold"}'}, 415),
        (OWNER | JSON, {"data": '{"mode": "hold"}' + " " * 300_000}, 413),
        (OWNER | JSON, {"data": "{" * 900}, 400),
        (OWNER | JSON, {"data": b"\xff"}, 400),
        (OWNER, {"json": {"mode": "hold", "reserve_percent": 101}}, 400),
        (OWNER, {"json": {"mode": "hold", "target_time": "25:99"}}, 400),
    ],
)
async def test_a_request_that_is_not_the_owners_or_is_bad_changes_nothing(headers, body, status):
    async with served() as site:
        assert await site.post(headers, **body) == status
        assert site.loop.mode is Mode.AUTOMATIC
        assert await site.post() == 200
        assert site.loop.mode is Mode.HOLD


async def test_without_the_setting_there_are_no_controls_and_frames_are_allowed():
    async with served(allowed=False) as site:
        assert await site.post() == 403
        reply = await site.client.get("/page.json?site=home")
        assert (await reply.json())["controls"] is None
        assert "frame-ancestors" not in reply.headers["Content-Security-Policy"]


async def test_after_five_wrong_tokens_even_the_right_one_must_wait(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 1000.0)
    monkeypatch.setattr(controls, "time", clock)
    async with served() as site:
        assert [await site.post({}) for _ in range(6)] == [401] * 5 + [429]
        assert await site.post() == 429
        clock.monotonic = lambda: 1010.0
        assert await site.post() == 200


@pytest.mark.parametrize(("address", "status"), [("127.0.0.1", 200), ("127.0.0.2", 403)])
async def test_behind_the_login_only_the_supervisors_address_is_served(address, status):
    ingress = SimpleNamespace(address=address, needs_setup=False, routes=list)
    async with served(ingress=ingress) as site:
        assert await site.post({"X-Forwarded-For": address}) == status
        assert (await site.client.get("/")).status == status


@pytest.mark.parametrize("token", [None, "short", "θ" * 20])
def test_a_missing_or_weak_token_is_refused(token):
    with pytest.raises(InputError, match=r"page\.token"):
        token_of(PageSettings(controls=True, token=token))


async def test_an_owner_sets_everything_from_a_phone(tmp_path):
    problems = {Path("shed.yaml"): "shed.yaml, line 3: <b>: is not a setting"}
    async with (
        served(cars=(CAR,), problems=problems) as site,
        open_page(viewport={"width": 390, "height": 800}) as page,
    ):
        await page.goto(site.url)
        await expect(page.locator("#problems")).to_contain_text("line 3: <b>: is not")
        battery, car = (page.get_by_role("group", name=name) for name in ("Battery", "car"))
        await expect(battery.get_by_role("button", name="Off")).to_be_disabled()
        await page.get_by_label("Token").fill("wrong")
        await page.keyboard.press("Enter")
        await expect(page.locator("#unlock")).to_contain_text("the token is wrong")
        await page.get_by_label("Token").fill(TOKEN)
        await page.keyboard.press("Enter")
        await expect(page.locator("#unlock")).to_be_hidden()
        await page.reload()

        async def submit(group, **values):
            for name, value in values.items():
                await group.locator(f"[name={name}]").fill(value)
            await page.keyboard.press("Enter")
            await expect(group.locator(".edited")).to_have_count(0)

        for group, name in ((battery, "Off"), (car, "Solar only")):
            await (button := group.get_by_role("button", name=name)).click()
            await expect(button).to_have_attribute("aria-pressed", "true")
        await submit(battery, mode_minutes="30")
        await submit(battery, reserve_percent="30")
        await submit(battery, target_percent="80", target_time="06:30")
        await submit(car, energy_kwh="12.5", ready_by="05:00")
        set_ = site.loop.site
        assert (site.loop.mode, set_.battery.reserve_soc_percent) == (Mode.OFF, 30)
        assert set_.battery.deadlines == ((START_S + 6.5 * 3600, 80),)
        assert set_.cars[0].wish == (12.5, None, START_S + 5 * 3600, CarMode.SOLAR)
        assert await page.evaluate("document.documentElement.scrollWidth") <= 390
        await page.screenshot(path=tmp_path / "phone.png", full_page=True)


async def test_another_page_can_neither_send_a_request_nor_frame_the_controls():
    """Behind the login, where no token stands in the way."""
    ingress = SimpleNamespace(address="127.0.0.1", needs_setup=False, routes=list)
    async with served(ingress=ingress) as site, open_browser() as browser:

        async def other(_):
            return web.Response(text=f'<iframe src="{site.url}">', content_type="text/html")

        app = web.Application()
        app.router.add_get("/", other)
        async with TestServer(app) as elsewhere:
            page = await browser.new_page()
            await page.goto(str(elsewhere.make_url("/")))
            await page.evaluate(
                """url => Promise.allSettled(["cors", "no-cors"].map(mode => fetch(url, {
                    method: "POST", mode, body: '{"mode": "hold"}',
                    headers: {"Content-Type": "application/json"}})))""",
                f"{site.url}controls?site=home",
            )
            assert site.loop.mode is Mode.AUTOMATIC
            assert await page.frames[1].locator("#controls").count() == 0
