import json
import re
import subprocess
import sys
from http.client import HTTPConnection
from math import isfinite
from urllib.parse import urlencode

import pytest

from tests.deploy.local_stack import LocalStack
from tests.deploy.programs import DEPLOY, program, succeed
from tests.system.processes import wait_until

DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/thetawatt.json").read_text())


def get(port, path):
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    except ConnectionError:
        return None, ""
    finally:
        connection.close()


def ask_prometheus(stack, path, **query):
    status, text = get(stack.ports[9090], f"/api/v1/{path}?{urlencode(query)}")
    assert status == 200, f"{query}: {text}"
    return json.loads(text)["data"]


def values(stack, query):
    return [float(row["value"][1]) for row in ask_prometheus(stack, "query", query=query)["result"]]


def test_the_composed_services_work_together_and_every_panel_has_data(tmp_path):
    with LocalStack(tmp_path) as stack:
        healthcheck = [sys.executable, DEPLOY / "container/healthcheck", str(stack.ports[9464])]
        for port, path in (9464, "/healthz"), (9090, "/-/ready"):
            wait_until(
                lambda port=port, path=path: get(stack.ports[port], path)[0] == 200,
                lambda: stack.controller.log,
            )
        # Rates need two scrapes.
        wait_until(lambda: values(stack, "count_over_time(thetawatt_theta[5m]) >= 2"))

        assert succeed(*healthcheck) == "ok\n"
        succeed(
            program("promtool"), "check", "metrics", input=get(stack.ports[9464], "/metrics")[1]
        )
        assert values(stack, 'thetawatt_state{state="controlling"}') == [1]
        assert values(stack, "thetawatt_inverter_writes_total")[0] > 0

        selector = DASHBOARD["templating"]["list"][-1]["query"]
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", selector).groups()
        [site] = ask_prometheus(stack, f"label/{label}/values", **{"match[]": metric})
        for panel in (panel for panel in DASHBOARD["panels"] if panel["type"] != "row"):
            assert panel["targets"], panel["title"]
            for target in panel["targets"]:
                query = target["expr"].replace("$__range", "1800s")
                found = values(stack, query.replace("$site", site))
                assert found, query
                assert all(map(isfinite, found)), query
                assert values(stack, query.replace("$site", "elsewhere")) == [], query

        [group] = ask_prometheus(stack, "rules")["groups"]
        for rule in group["rules"]:
            assert values(stack, rule["query"]) == [], rule["name"]
            for selector in re.findall(r"\b(?:thetawatt_\w+|up)(?:\{.*?\})?", rule["query"]):
                assert values(stack, selector), f"{rule['name']} watches nothing: {selector}"

        assert stack.controller.stop() == 0
        down = subprocess.run(healthcheck, capture_output=True, text=True)
        assert (down.returncode, "does not answer" in down.stderr) == (1, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ("check", "config", DEPLOY / "prometheus/prometheus.yml"),
        ("test", "rules", DEPLOY.parent / "tests/deploy/alert_cases.yml"),
    ],
    ids=["config", "alerts"],
)
def test_promtool_passes(arguments):
    assert "SUCCESS" in succeed(program("promtool"), *arguments)
