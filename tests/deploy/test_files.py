"""What can be checked of the deployment files with no Docker engine, Grafana or running systemd."""

import json
import os
import re
import shutil
import sys
import tomllib
from itertools import product

import pytest
import yaml

from tests.deploy.local_stack import SERVICES
from tests.deploy.programs import DEPLOY, ROOT, program, succeed
from thetawatt.adapters.monitor.snapshot import Action
from thetawatt.config.loader import load_site
from thetawatt.controller.model.status import State

COMPOSE_FILES = [ROOT / "compose.yaml", DEPLOY / "inverter/compose.yaml"]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/thetawatt.json").read_text())
DOCKERFILE = (ROOT / "Dockerfile").read_text()
UNIT = DEPLOY / "systemd/thetawatt.service"


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def test_compose_files_follow_the_compose_schema():
    checker = sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"
    assert "ok" in succeed(*checker, *COMPOSE_FILES)


@pytest.mark.parametrize("path", COMPOSE_FILES, ids=["simulation", "inverter"])
def test_ports_are_on_loopback_and_everything_mounted_exists(path):
    compose = read_yaml(path)
    for service in compose["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert "image" in service or (path.parent / service["build"] / "Dockerfile").is_file()
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert source in compose["volumes"] or (path.parent / source).is_dir()


@pytest.mark.parametrize("folder", ["simulation", "inverter/site"])
def test_site_files_serve_where_the_image_checks_and_keep_state_in_the_volume(folder):
    site = load_site(DEPLOY / folder / "site.yaml")
    assert site.http.host == "0.0.0.0"
    assert f'["healthcheck", "{site.http.port}"]' in DOCKERFILE
    assert site.state_dir.is_relative_to("/var/lib/thetawatt")


@pytest.mark.parametrize("path", COMPOSE_FILES, ids=["simulation", "inverter"])
def test_the_controller_can_hand_back_and_outlives_a_bad_file(path):
    controller = read_yaml(path)["services"]["controller"]
    assert (controller["init"], controller["stop_grace_period"]) == (True, "30s")
    assert "--watch" in controller["command"]


def test_the_example_for_a_real_inverter_starts_as_a_dry_run():
    assert "--dry-run" in read_yaml(COMPOSE_FILES[1])["services"]["controller"]["command"]


def test_the_image_is_built_from_every_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["setuptools"]["package-dir"].values(), project["project"]["readme"]}
    assert needed <= set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.M))


def test_the_entrypoint_copies_the_kernels_and_passes_its_arguments_on(tmp_path):
    shutil.copytree(DEPLOY / "container", tmp_path / "bin")
    (tmp_path / "kernels/solver").mkdir(parents=True)
    (tmp_path / "kernels/solver/index").write_text("compiled")
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "PATH": f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}",  # noqa: PTH120
    }
    assert "simulate" in succeed(tmp_path / "bin/entrypoint", "--help", env=environment)
    assert (tmp_path / "cache/solver/index").read_text() == "compiled"


def test_grafana_is_pointed_at_the_dashboard_and_at_prometheus():
    grafana, provisioning = SERVICES["grafana"], DEPLOY / "grafana/provisioning"
    mounted = dict(volume.split(":")[1::-1] for volume in grafana["volumes"])
    [provider] = read_yaml(provisioning / "dashboards/thetawatt.yml")["providers"]
    [source] = read_yaml(provisioning / "datasources/prometheus.yml")["datasources"]
    folder, name = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"].rsplit(
        "/", 1
    )
    scraping = read_yaml(DEPLOY / "prometheus/prometheus.yml")["global"]
    assert provider["options"]["path"] == folder
    assert (ROOT / mounted[folder] / name).is_file()
    assert source["url"] == f"http://prometheus:{SERVICES['prometheus']['ports'][0][-4:]}"
    assert source["jsonData"]["timeInterval"] == scraping["scrape_interval"]


def test_panels_have_their_own_ids_and_places():
    panels = DASHBOARD["panels"]
    cells = [
        cell
        for at in (panel["gridPos"] for panel in panels)
        for cell in product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    assert len({panel["id"] for panel in panels}) == len(panels)
    assert sorted(cells) == list(product(range(24), range(len(cells) // 24)))


@pytest.mark.parametrize(("title", "words"), [("Control", State), ("The battery is told", Action)])
def test_the_dashboard_has_plain_words_for_every_label(title, words):
    [panel] = (panel for panel in DASHBOARD["panels"] if panel["title"] == title)
    assert {entry["matcher"]["options"] for entry in panel["fieldConfig"]["overrides"]} == set(
        words
    )


def test_every_alert_has_a_unit_test_and_is_in_the_manual():
    [group] = read_yaml(DEPLOY / "prometheus/alerts.yml")["groups"]
    for path in ROOT / "tests/deploy/alert_cases.yml", ROOT / "docs/reference/metrics.md":
        named = set(re.findall(r"Thetawatt[A-Z]\w+", path.read_text()))
        assert named == {rule["alert"] for rule in group["rules"]}


def test_systemd_accepts_the_unit_and_finds_it_locked_down(tmp_path):
    analyze, unit = program("systemd-analyze"), tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/thetawatt/bin/thetawatt", sys.executable))
    assert UNIT.name not in succeed(analyze, "verify", unit)
    succeed(analyze, "security", "--offline=true", "--threshold=20", unit)
