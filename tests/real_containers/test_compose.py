"""The compose files as they are, judged from the simulator's side."""

import json
import shutil
import signal
import subprocess
import threading
import time

import pytest
import yaml

from tests.deploy.programs import DEPLOY, ROOT
from tests.real_containers.engine import (
    HANDED_BACK,
    compose,
    get,
    inspect,
    is_healthy,
    podman,
    wait_for,
)
from tests.system.processes import wait_until

UP = "up", "--detach", "--no-build", "--pull=never"
CONTROLLER = "thetawatt-controller-1"


@pytest.fixture
def folder(site):
    """deploy/inverter with a site file, once the owner has ended the dry run."""
    text = (DEPLOY / "inverter/compose.yaml").read_text()
    (site.parent.parent / "compose.yaml").write_text(text.replace(", --dry-run]", "]"))
    podman("tag", "thetawatt", "thetawatt-controller")
    return site.parent.parent


def test_the_simulation_controls_is_scraped_reloads_and_hands_back_on_down(tmp_path):
    shutil.copytree(DEPLOY, tmp_path / "deploy")
    shutil.copy(ROOT / "compose.yaml", tmp_path)
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    podman("tag", "thetawatt", "thetawatt-simulation-controller", "thetawatt-simulation-simulator")
    podman("tag", "stand-in", services["mosquitto"]["image"])
    podman("tag", "stand-in-prometheus", services["prometheus"]["image"])
    controller, simulator = (f"thetawatt-simulation-{x}-1" for x in ("controller", "simulator"))

    compose(tmp_path, *UP, "--wait", "controller", "prometheus")
    assert inspect(controller)["State"]["Health"]["Status"] == "healthy"
    wait_until(lambda: '"1"]' in get("/api/v1/query?query=thetawatt_inverter_up", 9090)[1])

    site = tmp_path / "deploy/simulation/site.yaml"
    weaker = "max_charge_kw: 0.25\n  targets: [{soc_percent: 100, by: '00:00'}]"
    site.write_text(site.read_text().replace("max_charge_kw: 5", weaker))
    wait_for(simulator, "Told to charge at 0.25 kW")
    compose(tmp_path, "kill", "--signal=SIGHUP", "controller")
    wait_for(controller, "reloaded the site files, of which 0 changed")

    follow = ["podman", "logs", "--follow", simulator]
    with subprocess.Popen(follow, stderr=subprocess.PIPE, text=True) as log:
        compose(tmp_path, "down", "--volumes")
        assert HANDED_BACK in log.stderr.read().rpartition("Told to")[2]
    assert podman("ps", "--all", "--quiet") + podman("volume", "ls", "--quiet") == ""


def test_a_check_and_the_first_start_write_nothing(folder, simulator):
    shutil.copy(DEPLOY / "inverter/compose.yaml", folder)
    compose(folder, "run", "--rm", "controller", "check", "site.yaml")  # exits with 0
    compose(folder, *UP, "--wait")
    wait_until(lambda: "thetawatt_setpoint_watts{" in get("/metrics")[1])
    compose(folder, "down")
    simulator.stop()
    assert "after 0 writes" in simulator.log


def test_a_second_container_with_its_own_state_leaves_the_battery_alone(folder, simulator):
    compose(folder, *UP)
    simulator.wait_for("Told to charge")
    (folder / "compose.override.yaml").write_text("services: {controller: {ports: !reset []}}")
    podman("tag", "thetawatt", "second-controller")
    compose(folder, "--project-name=second", *UP)
    wait_for("second-controller-1", "another thetawatt is already running this site")
    assert {"thetawatt_state", "second_state"} < set(podman("volume", "ls", "--quiet").split())
    assert not is_healthy("second-controller-1")

    compose(folder, "--project-name=second", "restart")
    time.sleep(3)
    assert HANDED_BACK not in simulator.log.partition("Told to")[2]

    compose(folder, "down")
    simulator.wait_for(HANDED_BACK)
    simulator.wait_for("Told to charge")


def test_a_stop_just_after_the_start_is_not_lost(folder, simulator):
    compose(folder, "create", "--no-build", "--pull=never")
    podman("start", CONTROLLER)
    podman("stop", CONTROLLER)
    assert inspect(CONTROLLER)["State"]["ExitCode"] in (0, 128 + signal.SIGTERM)
    assert "Told to" not in simulator.log.rpartition(HANDED_BACK)[2]


def test_a_lost_inverter_is_unhealthy_but_alive(folder, simulator):
    compose(folder, *UP, "--wait")
    simulator.stop()
    wait_until(lambda: get("/healthz")[0] == 503)
    assert not is_healthy(CONTROLLER)
    assert get("/livez")[0] == 200


def test_a_bad_site_file_is_shown_and_waited_out(folder, site, simulator):
    good = site.read_text()
    site.write_text(good.replace("capacity_kwh", "capacity"))
    compose(folder, *UP)
    wait_for(CONTROLLER, "not running")
    assert "capacity" in json.loads(get("/page.json")[1])["problems"][0]
    assert "Told to" not in simulator.log
    site.write_text(good)
    simulator.wait_for("Told to charge")
    assert inspect(CONTROLLER)["RestartCount"] == 0


def test_a_slow_inverter_is_handed_back_on_stop(folder, site, simulator):
    """It takes longer than the 10 s that an engine allows by default."""
    site.write_text(site.read_text().replace("port: 5020", "port: 5020\n  timeout_s: 30"))
    compose(folder, *UP)
    simulator.wait_for("Told to charge")
    simulator.send(signal.SIGSTOP)
    threading.Timer(14, simulator.send, [signal.SIGCONT]).start()
    began_s = time.monotonic()
    compose(folder, "stop")
    assert time.monotonic() - began_s > 13
    assert inspect(CONTROLLER)["State"]["ExitCode"] == 0
    simulator.wait_for(HANDED_BACK)
