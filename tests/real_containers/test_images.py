"""The daemon's image and Home Assistant's app, judged from the simulator's side."""

import asyncio
import re
import time

import pytest
import yaml
from playwright.async_api import expect

from tests.adapters.web.browser import open_page
from tests.deploy.programs import ROOT
from tests.real_containers.engine import HANDED_BACK, LAN, inspect, is_healthy, podman, wait_for
from tests.supervisor import PREFIX, TOKEN, Supervisor
from tests.system.processes import Process, wait_until

SHOW_KERNELS = "--env=NUMBA_DEBUG_CACHE=1", "--env=PYTHONUNBUFFERED=1"
SUPERVISOR, APP = "172.30.32.2", "172.30.33.1"  # as in Home Assistant's own network


def start(site):
    mount = f"--volume={site.parent}:/etc/thetawatt:ro"
    podman("run", "--detach", "--name=daemon", mount, *SHOW_KERNELS, "thetawatt")


def stop(container, simulator):
    """It hands back, and compiled nothing. Returns the kernels that it loaded."""
    podman("stop", "--time=30", container)
    log = podman("logs", container)
    assert inspect(container)["State"]["ExitCode"] == 0, log
    simulator.wait_for(HANDED_BACK)
    assert re.findall("data saved to .*|Traceback", log) == []
    return " ".join(re.findall("data loaded from (.*)", log))


def test_it_controls_without_root_is_healthy_and_hands_back(site, simulator):
    start(site)
    simulator.wait_for("Told to charge")
    wait_until(lambda: is_healthy("daemon"))
    status = podman("exec", "daemon", "cat", "/proc/1/status")
    assert re.search(r"Name:\sthetawatt\n.*Uid:(\s10001){4}\n.*CapEff:\s0+\n", status, re.S)
    assert "solver" in stop("daemon", simulator)


@pytest.mark.parametrize("after_s", [0, 0.1, 0.3])
def test_as_process_1_it_does_not_miss_a_stop_just_after_the_start(site, after_s):
    start(site)
    time.sleep(after_s)
    podman("stop", "daemon")
    assert inspect("daemon")["State"]["ExitCode"] in (0, 143)


def test_a_car_a_demand_charge_and_real_time_prices_compile_nothing(site):
    settings = yaml.safe_load(site.read_text())
    charger = {"profile": "keba", "variant": "p40", "host": LAN, "port": 5021}
    settings["cars"] = [{"name": "car", "max_charge_kw": 11, "energy_kwh": 20, "charger": charger}]
    settings["grid"] = {"demand_charge": {"price_per_kw": 0.01, "interval_minutes": 30}}
    settings["prices"]["real_time"] = True
    site.write_text(yaml.safe_dump(settings))
    with Process("simulate", site) as simulator:
        start(site)
        simulator.wait_for("Told to")
        loaded = stop("daemon", simulator)
    assert [part for part in ("shared", "allowances", "price_states") if part not in loaded] == []


async def test_the_app_from_its_first_page_to_control_and_a_hand_back(site, simulator, tmp_path):
    config = yaml.safe_load((ROOT / "config.yaml").read_text())
    podman("network", "create", "--subnet=172.30.32.0/23", f"--gateway={SUPERVISOR}", "hassio")
    podman(
        *("run", "--detach", "--name=app", "--init", "--network=hassio", f"--ip={APP}"),
        *(f"--add-host=supervisor:{SUPERVISOR}", f"--env=SUPERVISOR_TOKEN={TOKEN}"),
        *("--volume=data:/data", f"--volume=config:{config['map'][0]['path']}"),
        *(*SHOW_KERNELS, "thetawatt-app"),
    )

    async def press(name):
        await page.get_by_role("button", name=name, exact=True).click()

    async with (
        Supervisor(host=SUPERVISOR, port=80) as supervisor,
        open_page(viewport={"width": 390, "height": 700}) as page,
    ):
        supervisor.app_url = f"http://{APP}:{config['ingress_port']}/"
        await asyncio.to_thread(wait_for, "app", "status page")
        ingress = supervisor.url + PREFIX
        assert (await page.request.get(ingress + "livez")).ok
        await page.goto(ingress)
        await expect(page.locator("#question")).to_have_text("Name of the site")
        await page.screenshot(path=tmp_path / "first-start.png")
        await press("Next")
        await expect(page.locator("#answer")).to_have_value("Europe/Oslo")  # the Supervisor's word

        async def post(action, **body):
            reply = await page.request.post(
                f"{ingress}settings/{action}", data=body, timeout=60_000
            )
            assert reply.ok, await reply.text()
            return await reply.json()

        findings = (await post("check", text=site.read_text()))["findings"]
        assert "problem" not in dict(findings), findings
        await post("save", text=site.read_text())
        await post("run", dry_run=False)
        await asyncio.to_thread(simulator.wait_for, "Told to charge")
        assert "solver" in await asyncio.to_thread(stop, "app", simulator)
