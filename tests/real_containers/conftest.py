"""Tests on a container engine, which only `make test-image` and `make test-compose` run."""

import os
import socket
import subprocess

import pytest

from tests.deploy.programs import succeed
from tests.real_containers.engine import LAN, podman
from tests.system.processes import Process, wait_until, write_site


@pytest.fixture(scope="session")
def engine(tmp_path_factory):
    if "CONTAINERS_CONF" not in os.environ or [x for _, x in socket.if_nameindex()] != ["lo"]:
        pytest.skip("`make test-image` and `make test-compose` run these")
    succeed("ip", "address", "add", LAN, "dev", "lo")
    path = tmp_path_factory.mktemp("engine") / "socket"
    os.environ["DOCKER_HOST"] = f"unix://{path}"
    with subprocess.Popen(["podman", "system", "service", "--time=0", f"unix://{path}"]) as service:
        wait_until(path.exists)
        yield
        service.terminate()


@pytest.fixture(autouse=True)
def _nothing_is_left(engine):
    yield
    podman("rm", "--all", "--force", "--time=0")
    podman("volume", "prune", "--force")
    podman("network", "prune", "--force")


@pytest.fixture
def site(tmp_path):
    """A site file for a container. Its target keeps the battery under command at any hour."""
    (tmp_path / "site").mkdir(exist_ok=True)
    targets = [{"soc_percent": 100, "by": f"{hour:02}:00"} for hour in range(0, 24, 4)]
    return write_site(
        tmp_path / "site",
        battery={"capacity_kwh": 90, "max_charge_kw": 5, "max_discharge_kw": 5, "targets": targets},
        inverter={"profile": "sunspec", "host": LAN, "port": 5020},
        prices={"import": 0.3, "export": 0.08},
        control={"watchdog_s": 900},  # so that no timeout passes for a hand-back
        http={"host": "0.0.0.0", "port": 9464},
        state_dir="/var/lib/thetawatt",
    )


@pytest.fixture
def simulator(site):
    with Process("simulate", site) as simulator:
        simulator.wait_for("Listening")
        yield simulator
