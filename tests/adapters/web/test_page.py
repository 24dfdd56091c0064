"""The page in Chromium, under its own content security policy."""

import re
from dataclasses import replace

import aiohttp
import pytest
import pytest_asyncio
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import expect

from tests.adapters.monitor.fakes import COVERING, LOST, Watched, local_s, planned, with_devices
from tests.adapters.web.browser import new_page, open_browser
from thetawatt.adapters.web.assets import asset
from thetawatt.adapters.web.server import WebServer
from thetawatt.controller.model.decision import PlannedDevice
from thetawatt.controller.model.device import Command
from thetawatt.controller.model.forecast import FeedStatus
from thetawatt.controller.model.status import BatteryModel, DeviceStatus, State

# One browser serves the whole file, so its tests share an event loop.
pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=20_000)

MARKUP = "<img src=x onerror=alert(1)> & co"


@pytest_asyncio.fixture(loop_scope="module", scope="module")
async def browser():
    async with open_browser() as browser:
        yield browser


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    async with new_page(browser, timezone_id="America/New_York") as page:
        yield page


@pytest_asyncio.fixture(loop_scope="module")
async def server(monitors):
    server = WebServer("127.0.0.1", 0, monitors)
    await server.start()
    yield server
    await server.stop()


def add_site(monitors, name="home", **last_tick):
    """Three hours from noon, and a plan from 15:00."""
    watched = Watched(name).tick(180).tick(**last_tick)
    watched.running.steps = planned(local_s("2024-05-06T15:00"), 36)
    monitors[name] = watched.monitor
    return watched


async def test_a_command_that_still_stands_is_not_called_its_own_mode(page, server, monitors):
    stuck = DeviceStatus(State.FALLBACK, COVERING.command, None, "not sent: the write failed")
    add_site(monitors, others={"battery": stuck})
    await page.goto(server.url)
    await expect(page.locator("#state")).to_have_text("Not handed back yet")


async def test_it_says_what_and_why_and_keeps_itself_up_to_date(page, server, monitors):
    watched = add_site(monitors)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    await page.goto(server.url)
    await expect(page.locator("h1")).to_have_text("Covering the load")
    await expect(page.locator("#why")).to_contain_text("Stored energy is worth 0.25")
    await expect(page.locator("#saved-today")).to_have_text("2.40")
    await expect(page.locator("#time")).to_contain_text("15:00")
    await expect(page.locator("#coming")).to_contain_text("Charging for the evening")

    watched.tick(decision=COVERING._replace(guesses="no history yet"))
    await expect(page.locator("#faults")).to_contain_text("guessesNo history yet")

    watched.tick(**LOST)
    await expect(page.locator("#faults")).to_contain_text("check its cable")
    await expect(page.locator("#soc")).to_have_text("–")
    await server.stop()
    await expect(page.locator("#contact")).to_contain_text("does not answer")
    assert all(url.startswith(server.url) for url in asked)


async def test_the_chart_reads_out_past_and_plan_in_the_sites_time(page, server, monitors):
    add_site(monitors)
    await page.goto(server.url)
    plot, caption = page.locator(".tc svg").first, page.locator(".tc-caption")
    theta = page.locator(".tc-key.tc-theta .tc-value")
    await plot.hover(position={"x": 1, "y": 50})
    await expect(caption).to_contain_text("12:00–12:05measured")
    await expect(theta).to_have_text("0.250")
    await plot.hover(position={"x": (await plot.bounding_box())["width"] - 2, "y": 50})
    await expect(caption).to_contain_text("23:45–00:00planned · price estimated · charging")
    await expect(theta).to_have_text("0.330")
    await page.locator("#chart").press("ArrowLeft")
    await expect(caption).to_contain_text("23:30–23:45")

    await expect(page.locator("path.tc-grid_kw")).to_have_count(0)
    await page.get_by_role("button", name="Grid").click()
    await expect(page.locator("path.tc-grid_kw")).to_have_count(1)


async def test_it_fits_a_dark_phone_and_answers_to_touch(browser, server, monitors):
    add_site(monitors, "a-very-long-name-" * 3, load_kw=123.4, battery_kw=-56.7)
    phone = {"viewport": {"width": 340, "height": 700}, "has_touch": True, "is_mobile": True}
    async with new_page(browser, color_scheme="dark", **phone) as page:
        await page.goto(server.url)
        await page.locator(".tc svg").first.tap(position={"x": 1, "y": 50})
        await expect(page.locator(".tc-caption")).to_contain_text("12:00–12:05")
        assert await page.evaluate("() => document.documentElement.scrollWidth") == 340
        colour = await page.evaluate("() => getComputedStyle(document.body).backgroundColor")
        assert max(map(int, re.findall(r"\d+", colour))) < 40


async def test_a_dry_run_does_not_pass_its_wishes_off_as_deeds(page, server, monitors):
    monitors["home"] = Watched().tick(60, state=State.DRY_RUN).monitor
    await page.goto(server.url)
    await expect(page.locator("h1")).to_have_text("Would be covering the load")
    await expect(page.locator("#saved-today")).to_have_text("–")


async def test_before_the_first_tick_it_says_that_it_is_starting(page, server, monitors):
    monitors["home"] = Watched().monitor
    await page.goto(server.url)
    await expect(page.locator("#state")).to_have_text("Starting")
    await expect(page.locator(".tc-caption")).to_have_text("Nothing to show yet.")


async def test_many_sites_list_trouble_first_and_names_stay_text(page, server, monitors):
    add_site(monitors, "site 10")
    add_site(monitors, "site 9")
    add_site(monitors, "ward", **LOST)
    odd = add_site(monitors, MARKUP, decision=COVERING._replace(reason=MARKUP))
    odd.running.feeds = (FeedStatus(name="prices", age_s=1, covers_until_s=1, error=MARKUP),)
    await page.goto(server.url)
    names = page.locator("[data-part=name]")
    await expect(names).to_have_text(["ward", MARKUP, "site 9", "site 10"])
    await names.nth(1).click()
    for place in "#name", "h1", "#faults":
        await expect(page.locator(place)).to_contain_text(MARKUP)
    await expect(page.locator("main img")).to_have_count(0)
    await page.goto(f"{server.url}?site=gone")
    await expect(page.locator("#contact")).to_contain_text("No site has this name")


async def test_it_works_behind_a_path_prefix(page, server, monitors):
    add_site(monitors, "a")
    add_site(monitors, "b")

    async def forward(request):
        async with aiohttp.request("GET", server.url + request.path_qs[len("/solar/") :]) as reply:
            return web.Response(body=await reply.read(), headers=reply.headers)

    app = web.Application()
    app.router.add_get("/solar/{rest:.*}", forward)
    async with TestServer(app) as proxy:
        await page.goto(str(proxy.make_url("/solar/")))
        await page.locator("a.site").last.click()
        await expect(page.locator("#name")).to_have_text("b")
        await expect(page.locator("path.tc-theta")).to_have_count(1)


@pytest.mark.parametrize(
    ("timezone", "start", "labels"),
    [
        ("Europe/Berlin", "2024-10-27T00:30", ["01:00", "02:00", "02:00", "03:00"]),
        ("Asia/Kathmandu", "2024-05-06T19:00", ["23:00", "Tue 7", "01:00", "02:00"]),
    ],
)
async def test_the_chart_stands_alone_and_labels_local_hours(page, timezone, start, labels):
    await page.set_content(
        f"<style>{asset('chart.css')}</style><div></div><script>{asset('chart.js')}</script>"
    )
    edges_s = [local_s(start) + 3600 * hour for hour in range(5)]
    steps = {"start_s": edges_s[:-1], "end_s": edges_s[1:], "theta": [-0.1, None, 0, 250]}
    await page.evaluate(
        "data => new TimeChart(document.querySelector('div')).draw(data)",
        {"timezone": timezone, "steps": steps},
    )
    await expect(page.locator(".tc-x")).to_have_text(labels)
    assert (await page.locator("path.tc-theta").get_attribute("d")).count("M") == 2


async def test_each_device_has_a_row_that_fits_a_phone(page, server, monitors):
    monitors["home"] = with_devices(Watched(), MARKUP).monitor
    await page.set_viewport_size({"width": 320, "height": 700})
    await page.goto(server.url)
    car, boiler = (page.locator("#devices > div").nth(i) for i in range(2))
    await expect(car.locator("b")).to_have_text(MARKUP)
    await expect(car).to_contain_text("1.5 kWh short")
    await expect(car).to_contain_text("9.0 of 20.0 kWh by Tue 07:00 · Charges 12:00–13:00")
    await expect(boiler).to_contain_text("No answer")
    assert await page.evaluate("document.documentElement.scrollWidth") == 320


async def test_a_resting_battery_does_not_speak_for_the_site(page, server, monitors):
    hold, gives = Command.forced(0.0), Command.forced(2.0)
    resting = DeviceStatus(State.CONTROLLING, hold, hold, "resting: shed goes first")
    shed = DeviceStatus(State.CONTROLLING, gives, gives, "supplying the house: it is dear")
    watched = add_site(monitors, others={"battery": resting, "shed": shed})
    watched.running.steps = tuple(
        replace(step, devices={"shed": PlannedDevice(-2.0 * (i % 96 < 4), 0.3, "")})
        for i, step in enumerate(planned(local_s("2024-05-06T15:00"), 100))
    )
    await page.goto(server.url)
    await expect(page.locator("h1")).to_have_text("Supplying the house")
    await expect(page.locator("#devices")).to_contain_text("Charges 15:00–16:00, Tue 15:00–16:00")
    off = DeviceStatus(State.MANUAL, None, None, "set to off by hand")
    watched.tick(others={"battery": off, "shed": off})
    await expect(page.locator("#devices")).to_contain_text("Would charge 15:00")


async def test_it_shows_what_was_learnt_of_the_battery(page, server, monitors):
    learnt = BatteryModel(
        battery="battery",
        capacity_kwh=8.97,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
        running_loss_kw=0.028,
        standby_kw=0.0,
        learnt=("running_loss_kw", "capacity_kwh"),
        measured_capacity_kwh=8.97,
        measured_round_trip=0.843,
    )
    add_site(monitors, battery_models=(learnt,))
    await page.goto(server.url)
    for text in ("9.0 kWh, learnt", "95% in", "28 W running", "9.0 kWh, returning 84%"):
        await expect(page.locator("#details")).to_contain_text(text)
