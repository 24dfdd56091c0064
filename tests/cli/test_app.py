"""The Home Assistant app's parts. `make test-home-assistant` runs it whole."""

import asyncio
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import AsyncMock

import aiohttp
import pytest
import yaml

from tests.adapters.web.browser import open_page
from tests.supervisor import PREFIX, TOKEN, Supervisor
from thetawatt.adapters.web.server import WebServer
from thetawatt.cli.app import settings_page, supervisor
from thetawatt.cli.app.folder import Folder
from thetawatt.cli.app.settings_page import SettingsPage
from thetawatt.config.loader import load_site

ROOT = Path(__file__).parents[2]
BROKER = {"host": "127.0.0.1", "port": 1884, "ssl": False, "username": "addons", "password": "pw"}
SITE = "timezone: UTC\nbattery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}\n"


@pytest.fixture
async def app(tmp_path, monkeypatch):
    monkeypatch.setenv("SUPERVISOR_TOKEN", TOKEN)
    folder, reloads = Folder(tmp_path, tmp_path), []
    async with Supervisor(dict(BROKER)) as mock:
        api = supervisor.Supervisor(mock.url)
        page = SettingsPage("127.0.0.1", folder, api, lambda: reloads.append(folder.is_dry_run))
        server = WebServer("127.0.0.1", 0, {}, ingress=page)
        await server.start()
        async with aiohttp.ClientSession(server.url) as client:

            async def post(action, user="owner", **body):
                headers = {"X-Remote-User-Id": user} if user else {}
                async with client.post(f"/settings/{action}", json=body, headers=headers) as reply:
                    return await (reply.json() if reply.ok else reply.text())

            mock.app_url = server.url
            yield SimpleNamespace(post=post, folder=folder, mock=mock, api=api, reloads=reloads)
        await server.stop()


async def interview(app, given, secret="s3cret"):
    """The saved site, and the keys that were asked. All else takes its default."""
    answers, asked = [], []
    while "file" not in (step := await app.post("ask", answers=answers)):
        asked.append(step["key"])
        answer = secret if step["is_secret"] else given.get(step["key"], "")
        answers.append(answer.pop(0) if isinstance(answer, list) else answer)
    assert secret not in step["file"]
    assert await app.post("save", text=step["file"], is_new=True) == {}
    return load_site(app.folder.site_file), asked


async def test_it_asks_nothing_that_home_assistant_knows_and_keeps_secrets_out_of_the_file(app):
    entities = {"inverter.entities.soc": "sensor.soc", "inverter.entities.grid": "sensor.grid"}
    given = {"inverter.profile": "home-assistant", "prices.import": "tibber"}
    site, asked = await interview(app, given | entities)
    assert not [key for key in asked if key.startswith("mqtt") or key == "inverter"]
    assert (site.timezone, site.mqtt.port, site.mqtt.username) == ("Europe/Oslo", 1884, "addons")
    assert (site.inverter.port, site.inverter.token.reveal("")) == (app.mock.port, TOKEN)
    assert site.mqtt.password.reveal("") == "pw"
    assert site.prices.import_.tibber.token.reveal("") == "s3cret"
    assert app.reloads == [True]


@pytest.mark.parametrize(("profile", "broker"), [("mqtt", None), ("victron-mqtt", BROKER)])
async def test_a_broker_that_is_not_home_assistants_is_asked_for(app, profile, broker):
    app.mock.broker = broker
    given = {"inverter.profile": profile, "prices.import": "fixed", "prices.import.fixed": "1.5"}
    mqtt = {"mqtt.host": "127.0.0.2", "mqtt.portal_id": "abc", "mqtt.username": "me"}
    site, _ = await interview(app, given | mqtt)
    assert (site.mqtt.host, site.mqtt.password.reveal("")) == ("127.0.0.2", "s3cret")


async def test_only_the_owner_ends_a_dry_run_and_new_answers_begin_another(app):
    await app.post("save", text=SITE)
    assert "not a request" in await app.post("run", dry_run="no")
    await app.post("run", dry_run=False)
    await app.post("save", text=SITE + "name: edited\n")
    await app.post("save", text=SITE, is_new=True)
    assert app.reloads == [True, False, False, True]
    assert "edited" in app.folder.site_file.with_suffix(".yaml.bak").read_text()


async def test_only_an_administrator_sees_or_changes_the_settings(app, monkeypatch):
    asked = {"text": SITE, "dry_run": False, "answers": []}
    for action in ("read", "ask", "check", "save", "run"):
        for user in ("child", "retired", "stranger", None):
            assert "administrators" in await app.post(action, user, **asked)
    with monkeypatch.context() as patch:
        patch.setenv("SUPERVISOR_TOKEN", "refused")
        assert "did not say who" in await app.post("save", **asked)
    assert (app.reloads, app.folder.site_file.exists()) == ([], False)
    assert await app.post("save", "admin", **asked) == {}


async def test_a_whole_home_needs_no_token_and_no_environment(app):
    entities = {f"loads.0.switch.entities.{key}": f"{key}.boiler" for key in ("switch", "power")}
    given = {"inverter": "127.0.0.1", "prices.import": "fixed", "prices.import.fixed": "1.5"}
    given |= {"device": ["car", "load", ""], "loads.0.switch.profile": "home-assistant"}
    site, asked = await interview(app, given | entities)
    assert "loads.0.switch" not in asked
    assert site.loads[0].switch.token.reveal("") == TOKEN
    assert (site.ocpp.host, site.cars[0].charger.password.reveal("")) == ("0.0.0.0", "s3cret")


async def test_variants_can_be_read_and_ticked_on_a_phone(app, tmp_path):
    answers = [*[""] * 8, "sungrow", "127.0.0.1", "fixed", "1.5", ""]
    async with open_page(viewport={"width": 360, "height": 600}) as page:
        await page.goto(app.mock.url + PREFIX + "settings")
        await page.wait_for_selector("#answer")
        await page.evaluate("given => ask(given)", answers)
        await (box := page.get_by_label("which has a watchdog")).check()
        await page.screenshot(path=tmp_path / "variants.png")
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
        await page.get_by_role("button", name="Next").click()
        await page.get_by_text("Question 15").wait_for()
        assert await page.evaluate("answers.at(-1)") == "heartbeat"
        await page.get_by_role("button", name="Back").click()
        assert await box.is_checked()


@pytest.mark.parametrize("stored", ["", "[]", '{"version": 2, "dry_run": false}'])
def test_a_choice_that_cannot_be_read_is_a_dry_run(tmp_path, stored):
    (tmp_path / "app.json").write_text(stored)
    assert Folder(tmp_path, tmp_path).is_dry_run


@pytest.mark.parametrize("action", ["check", "save"])
async def test_a_bad_file_is_refused_by_its_line_and_replaces_nothing(app, action, tmp_path):
    await app.post("save", text=SITE)
    assert (await app.post(action, text=SITE + "nmae: x")).startswith("site.yaml, line 3: nmae")
    assert (await app.post("read"))["text"] == SITE
    assert not [*tmp_path.glob(".*")]


async def test_a_check_beside_the_running_site_says_why_it_may_fail(app, monkeypatch):
    said = "problem cars.car.charger: the port is in use"
    monkeypatch.setattr(settings_page, "_thetawatt", AsyncMock(return_value=(1, said)))
    for levels in (["problem"], ["note", "problem"]):
        assert [*dict((await app.post("check", text=SITE))["findings"])] == levels
        await app.post("save", text=SITE)


async def test_the_brokers_password_is_followed(app, monkeypatch, tmp_path):
    monkeypatch.setattr(supervisor, "_LOOK_EVERY_S", 0.01)
    following, path = asyncio.create_task(app.api.follow_broker(app.folder)), tmp_path / "secrets"
    async with asyncio.timeout(30):
        for password in ("first", "second"):
            app.mock.broker["password"] = password
            while [file.read_text() for file in path.glob("broker")] != [password]:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
    following.cancel()


def test_the_apps_description_fits_the_image_and_the_package():
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert config["version"] == project["version"]
    assert f"--listen=0.0.0.0:{config['ingress_port']}" in dockerfile
    assert f"--config={config['map'][0]['path']}" in dockerfile
    assert f"{config['ingress_port']}/tcp" not in config["ports"]
    assert (ROOT / "icon.png").read_bytes().startswith(b"\x89PNG")


def test_nothing_else_imports_the_app():
    sources = [p for name in ("adapters", "cli") for p in (ROOT / name).rglob("*.py")]
    assert not [p for p in sources if re.search(r"(?m)^\s*from \.+(cli\.)?app\b", p.read_text())]
