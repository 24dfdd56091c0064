"""The dashboards against Grafana's own types, which only `make test-dashboard` installs.

The types know keys, kinds of value and choices. They know no units and no queries.
"""

import json
import os
from copy import deepcopy
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from tests.deploy.programs import DEPLOY, succeed

pytestmark = pytest.mark.skipif(
    "GRAFANA_TYPES" not in os.environ, reason="`make test-dashboard` runs these"
)

DASHBOARDS = {x.stem: json.loads(x.read_text()) for x in DEPLOY.glob("grafana/dashboards/*.json")}


@cache
def schemas(folder):
    """Of every type in one of the package's folders, by name."""
    modules = Path(os.environ["GRAFANA_TYPES"], "node_modules")
    [file] = (modules / "@grafana/schema/dist/types/raw" / folder).rglob("*.d.ts")
    generator = modules / ".bin/ts-json-schema-generator"
    return json.loads(succeed(generator, "--no-type-check", "--path", file))["definitions"]


def faults(value, name, folder="dashboard"):
    validator = Draft7Validator({"$ref": f"#/definitions/{name}", "definitions": schemas(folder)})
    return [
        f"{name}{error.json_path[1:]}: {error.message}"
        for error in validator.iter_errors(value)
        if folder == "dashboard" or error.validator != "required"  # a panel's options have defaults
    ]


def panel_faults(panel):
    if panel["type"] == "row":
        return faults(panel | {"panels": []}, "RowPanel")
    plugin = f"composable/{panel['type']}"
    found = faults(panel, "Panel") + faults(panel["options"], "Options", plugin)
    if custom := panel["fieldConfig"]["defaults"].get("custom"):
        found += faults(custom, "FieldConfig", plugin)
    return found


def panels(dashboard):
    """With those in folded rows."""
    return [each for panel in dashboard["panels"] for each in (panel, *panel.get("panels", []))]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_the_dashboard_and_each_panel_fit(name):
    assert faults(DASHBOARDS[name] | {"panels": []}, "Dashboard") == []
    assert [
        (x["title"], fault) for x in panels(DASHBOARDS[name]) for fault in panel_faults(x)
    ] == []


@pytest.mark.parametrize(
    ("kind", "place", "wrong"),
    [
        ("row", "collapsed", "no"),
        ("stat", "titel", "Health"),
        ("stat", "gridPos.w", "5"),
        ("stat", "options.colorMode", "backdrop"),
        ("stat", "fieldConfig.defaults.color.mode", "threshold"),
        ("bargauge", "options.displayMode", "plain"),
        ("timeseries", "options.legend.placement", "under"),
        ("timeseries", "fieldConfig.defaults.custom.linewidth", 2),
    ],
)
def test_a_broken_panel_does_not(kind, place, wrong):
    part = panel = deepcopy(next(x for x in panels(DASHBOARDS["thetawatt"]) if x["type"] == kind))
    *path, key = place.split(".")
    for step in path:
        part = part[step]
    part[key] = wrong
    [fault] = panel_faults(panel)
    assert key in fault
