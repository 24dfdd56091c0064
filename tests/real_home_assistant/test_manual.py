"""The manual's card and automations, as they are printed."""

import asyncio
import json
import re
import signal
from pathlib import Path
from urllib.error import HTTPError

import pytest
import yaml
from playwright.async_api import expect

from tests.adapters.web.browser import open_browser
from tests.mosquitto import Mosquitto, free_port
from tests.system.processes import Process, wait_until, write_site

PATIENCE_MS = 60_000
MANUAL = (Path(__file__).parents[2] / "docs/home-assistant.md").read_text()
BLOCKS = [yaml.safe_load(text) for text in re.findall(r"(?s)```yaml\n(.*?)```", MANUAL)]
(CARD,) = (block for block in BLOCKS if "cards" in block)


@pytest.fixture(scope="module")
def running(new_home_assistant, tmp_path_factory):
    hass, folder = new_home_assistant, tmp_path_factory.mktemp("site")
    automations = [block for block in BLOCKS if "triggers" in block]
    package = {"automation": automations, "input_boolean": {"long_trip": {"name": "Long trip"}}}
    hass.add_package("manual", yaml.safe_dump(package))
    # Or the frontend would ask for these steps, which add cloud services.
    done = {"version": 4, "data": {"done": ["core_config", "analytics", "integration"]}}
    (hass.folder / ".storage").mkdir()
    (hass.folder / ".storage/onboarding").write_text(json.dumps(done))
    car = {"name": "car", "max_charge_kw": 11, "charger": {"profile": "ocpp", "station_id": "box"}}
    dear = {"from": "16:00", "to": "20:00", "price": 0.5}
    with Mosquitto(folder) as broker:
        hass.start().add_integration("mqtt", broker="127.0.0.1", port=broker.port)
        site = write_site(
            folder,
            mqtt={"port": broker.port},
            home_assistant={"controls": True, "currency": "EUR"},
            prices={"import": {"time_of_use": [dear, {"price": 0.2}]}, "export": 0.05},
            cars=[car | {"energy_kwh": 20}],
            ocpp={"port": free_port()},
        )
        with Process("simulate", site), Process("run", site) as daemon:

            def is_well():
                states = {each["entity_id"]: each["state"] for each in hass.get("states")}
                return states.get("binary_sensor.thetawatt_home_problem") == "off" and (
                    states.get("sensor.thetawatt_home_state") == "controlling"
                )

            wait_until(is_well, lambda: daemon.log)
            yield hass, daemon, site
            assert not re.findall("(?:WARNING|ERROR).*(?:mqtt|templat|automation).*", hass.log)


async def test_the_card_shows_the_battery_and_the_turns_of_its_plan(running, tmp_path):
    hass, *_ = running
    views = {"views": [{"cards": [CARD]}]}
    await asyncio.to_thread(hass.ask, "lovelace/config/save", config=views)
    tokens = {"access_token": hass.token, "hassUrl": hass.url, "expires": 1e15, "expires_in": 1e9}
    async with open_browser() as browser:
        page = await browser.new_page(viewport={"width": 390, "height": 800})
        await page.add_init_script(f"localStorage.hassTokens = JSON.stringify({tokens})")
        await page.goto(f"{hass.url}/lovelace/0")
        turn = page.get_by_role("row", name=re.compile(r"^\w{3} \d\d:\d\d discharges 0\.[25]$"))
        await expect(turn.first).to_be_visible(timeout=PATIENCE_MS)
        await expect(page.get_by_text("EUR/kWh")).to_be_visible(timeout=PATIENCE_MS)
        await page.screenshot(path=tmp_path / "card.png")
        assert await page.locator("hui-warning, hui-error-card").count() == 0


def test_the_toggle_changes_the_cars_need(running):
    hass, daemon, _ = running
    hass.call("input_boolean.turn_on", entity_id="input_boolean.long_trip")
    wait_until(
        lambda: hass.state("text.thetawatt_home_car_ready_by") == "05:30", lambda: daemon.log
    )
    assert float(hass.state("number.thetawatt_home_car_energy_to_add")) == 45


def test_a_time_that_does_not_exist_is_refused_by_home_assistant(running):
    with pytest.raises(HTTPError):
        running[0].call(
            "text.set_value", entity_id="text.thetawatt_home_target_time", value="25:99"
        )


def test_a_mode_that_a_reload_drops_is_told_in_a_notification(running):
    hass, daemon, site = running
    hass.call("select.select_option", entity_id="select.thetawatt_home_mode", option="hold")
    wait_until(lambda: hass.state("select.thetawatt_home_mode") == "hold")
    site.write_text(site.read_text().replace("capacity_kwh: 10", "capacity_kwh: 9"))
    daemon.send(signal.SIGHUP)
    wait_until(
        lambda: "the mode hold ended" in str(hass.ask("persistent_notification/get")),
        lambda: f"{hass.ask('persistent_notification/get')}{daemon.log}",
    )
