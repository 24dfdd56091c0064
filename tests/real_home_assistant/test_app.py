"""The app's first start, in Chromium on a phone, through a mock Supervisor's ingress."""

import asyncio
import os
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from playwright.async_api import expect

from tests.adapters.web.browser import open_page
from tests.mosquitto import free_port
from tests.supervisor import PREFIX, TOKEN, Supervisor
from tests.system.processes import Process, wait_until, write_site

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


def post_prices(hass):
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    hours = [(hour + timedelta(hours=n)).isoformat() for n in range(-1, 30)]
    prices = [{"start": start, "value": 0.2 + n % 12 / 50} for n, start in enumerate(hours)]
    attributes = {"raw_today": prices, "unit_of_measurement": "EUR/kWh"}
    hass.post("states/sensor.price", {"state": 0.2, "attributes": attributes})


@pytest.fixture
async def supervisor(home_assistant, broker):
    await asyncio.to_thread(
        home_assistant.add_integration, "mqtt", broker="127.0.0.1", port=broker.port
    )
    post_prices(home_assistant)
    service = {"host": "127.0.0.1", "port": broker.port, "username": "addons", "password": "pw"}
    async with Supervisor(service, home_assistant) as supervisor:
        yield supervisor


async def test_from_questions_to_control_and_a_hand_back(home_assistant, supervisor, tmp_path):
    port, inverter_port = free_port(), free_port()
    supervisor.app_url = f"http://127.0.0.1:{port}/"
    for name in ("config", "data"):
        (tmp_path / name).mkdir()
    played = write_site(
        tmp_path, inverter={"profile": "sunspec", "host": "127.0.0.1", "port": inverter_port}
    )
    given = {
        "Its address": f"127.0.0.1:{inverter_port}",
        "Source of import": "home_assistant",
        "Its entity id": "sensor.price",
    }

    def start():
        return Process(
            *("--supervisor", supervisor.url, "--ingress-from", "127.0.0.1"),
            *("--listen", f"127.0.0.1:{port}"),
            *("--config", tmp_path / "config", "--data", tmp_path / "data"),
            module="thetawatt.cli.app",
            environment=os.environ | {"SUPERVISOR_TOKEN": TOKEN},
        )

    async def new_user(group):
        asked = partial(home_assistant.ask, "config/auth/create", name=group, group_ids=[group])
        return (await asyncio.to_thread(asked))["user"]["id"]

    async def press(name):
        await page.get_by_role("button", name=name, exact=True).click(timeout=PATIENCE_MS)

    async def picture(name):
        assert await page.evaluate("document.documentElement.scrollWidth") <= 390
        await page.screenshot(path=tmp_path / f"{name}.png", full_page=True)

    async with open_page(viewport={"width": 390, "height": 700}) as page:
        with Process("simulate", played) as simulator:
            with start() as app:
                await asyncio.to_thread(app.wait_for, "status page")
                supervisor.user_id = await new_user("system-users")
                await page.goto(supervisor.url + PREFIX, timeout=PATIENCE_MS)
                await expect(page.locator("#said")).to_contain_text("administrators")
                supervisor.user_id = await new_user("system-admin")
                await page.reload()
                await expect(page.locator("#question")).to_have_text("Name of the site")
                await press("Next")
                await expect(page.locator("#answer")).to_have_value("Europe/Amsterdam")
                await press("Next")
                await expect(page.locator("#question")).to_contain_text("capacity")
                await page.locator("#answer").fill("ten")
                await press("Next")
                await expect(page.locator("#said")).to_contain_text("give a plain number")
                await picture("question")
                await page.locator("#answer").fill("10")
                while await page.locator("#ask").is_visible():
                    question = await page.locator("#question").inner_text()
                    for text in (text for key, text in given.items() if question.startswith(key)):
                        await page.locator("#answer").evaluate("(x, text) => x.value = text", text)
                    await press("Next")
                    await expect(page.locator("#back")).to_be_enabled()
                    await expect(page.locator("#said")).to_be_empty(timeout=1)
                await picture("checked")
                await expect(page.locator("#verdict")).to_have_text("Ready", timeout=1)
                await press("Start a dry run")
                await expect(page.locator("#state")).to_have_text("Dry run")
                await press("Charge")
                await expect(page.locator("h1")).to_contain_text("Would be set to charge")
                await picture("dry-run")
                assert "Told to" not in simulator.log

                await page.locator("#settings").click()
                await page.get_by_label("Nothing else controls").check()
                await picture("settings")
                await press("Take control")
                await expect(page.locator("#faults")).to_contain_text("mode charge ended")
                await press("Discharge")
                await asyncio.to_thread(simulator.wait_for, "Told to discharge")
                await asyncio.to_thread(
                    wait_until,
                    lambda: home_assistant.state("sensor.thetawatt_home_state") == "manual",
                )
                devices = await asyncio.to_thread(home_assistant.ask, "config/device_registry/list")
                assert "addon=local_thetawatt" in str([x["configuration_url"] for x in devices])
                assert await asyncio.to_thread(app.stop) == 0
                await asyncio.to_thread(simulator.wait_for, "self-consumption")

            with start() as app:
                await asyncio.to_thread(app.wait_for, "status page")
                await expect(page.locator("#state")).to_have_text("Controlling")
                await press("Off")
                await page.locator("#settings").click()
                await expect(page.locator("#live")).to_be_visible()
                text = await page.locator("#text").input_value()
                await page.locator("#text").fill(
                    text.replace("capacity_kwh: 10", "capacity_kwh: 9")
                )
                await press("Check")
                await press("Save")
                await expect(page.locator("#details")).to_contain_text("9.0 kWh")
                await expect(page.locator("h1")).to_contain_text("off by hand, until it is changed")
                await page.locator("#settings").click()
                await press("Go back to a dry run")
                await expect(page.locator("#state")).to_have_text("Dry run")
                assert "Traceback" not in app.log
                assert TOKEN not in app.log
