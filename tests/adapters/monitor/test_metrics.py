import re
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.adapters.monitor.fakes import COVERING, LOST, Watched, with_devices
from tests.deploy.programs import ROOT, program, succeed
from thetawatt.adapters.monitor import metrics
from thetawatt.adapters.web import replies
from thetawatt.controller.model.decision import SolveReason
from thetawatt.controller.model.forecast import FeedStatus

ODD_NAME = 'Oma\'s "Häuschen" \\ {x="1"}'


def exposition(*sites):
    return "".join(metrics.exposition({w.running.site.name: w.monitor for w in sites}))


def scrape(*sites):
    """Each value, by its name without the prefix and then its labels."""
    return {
        (s.name.removeprefix("thetawatt_"), s.labels.pop("site"), *s.labels.values()): s.value
        for family in text_string_to_metric_families(exposition(*sites))
        for s in family.samples
    }


def solved(reason, seconds):
    return COVERING._replace(solve_reason=reason, solve_seconds=seconds)


def test_values_are_in_base_units_with_the_documented_signs():
    values = scrape(Watched().tick(61, load_kw=3, pv_kw=0.5, battery_kw=1.5))
    expected = {
        "theta": 0.25,
        "soc_ratio": 0.55,
        "sigma_ratio": 0.54,
        "battery_power_watts": 1500,
        "grid_power_watts": 1000,
        "setpoint_watts": 2500,
        "inverter_up": 1,
        "inverter_writes_total": 12,
        "inverter_keep_alives_total": 5,
    }
    assert {name: values[name, "home"] for name in expected} == pytest.approx(expected)
    assert values["savings", "home", "today"] == pytest.approx(0.6)
    assert values["action", "home", "cover_load"] == values["state", "home", "controlling"] == 1


def test_a_tick_is_a_solve_or_a_reuse_or_neither():
    watched = Watched().tick(decision=solved(SolveReason.START, 2e-5)).tick(5, late=True)
    values = scrape(watched.tick(2, decision=solved(SolveReason.DRIFT, 1e-3)).tick(3, **LOST))
    by_reason = [values["solves_total", "home", r] for r in ("start", "drift", "expired")]
    bounds = "1e-05", "2.5e-05", "0.0005", "0.001", "+Inf"
    assert by_reason == [1, 2, 0]
    assert [values["solve_seconds_bucket", "home", le] for le in bounds] == [0, 1, 1, 3, 3]
    assert values["solve_seconds_sum", "home"] == pytest.approx(2.02e-3)
    assert values["theta_reuses_total", "home"] == values["late_ticks_total", "home"] == 5
    assert values["ticks_total", "home"] == 11


def test_a_lost_inverter_shows_no_old_reading_and_no_other_site_is_touched():
    values = scrape(Watched("a").tick().tick(**LOST), Watched(ODD_NAME).tick())
    assert ("soc_ratio", "a") not in values
    assert (values["inverter_up", "a"], values["fault", "a", "inverter_lost"]) == (0, 1)
    assert (values["inverter_up", ODD_NAME], values["fault", ODD_NAME, "inverter_lost"]) == (1, 0)


def test_a_feed_has_no_age_until_it_has_been_read():
    watched = Watched()
    watched.running.feeds = (
        FeedStatus(name="prices", age_s=40, covers_until_s=None),
        FeedStatus(name="solar", age_s=None, covers_until_s=None, error="refused"),
    )
    values = {key: value for key, value in scrape(watched).items() if key[0].startswith("feed")}
    assert values == {
        ("feed_age_seconds", "home", "prices"): 40,
        ("feed_up", "home", "prices"): 1,
        ("feed_up", "home", "solar"): 0,
    }


def test_promtool_accepts_the_metrics():
    text = exposition(Watched(ODD_NAME).tick(), Watched("lost").tick(**LOST), Watched("new"))
    succeed(program("promtool"), "check", "metrics", input=text)


def test_the_dashboard_asks_only_for_metrics_that_exist():
    dashboard = (ROOT / "deploy/grafana/dashboards/thetawatt.json").read_text()
    served = re.findall(r"# TYPE (\w+)", exposition(with_devices(Watched())))
    asked = re.findall(r"(thetawatt_\w+?)(?:_sum|_count|_bucket)?\{", dashboard)
    assert {"thetawatt_running_loss_watts"} < set(asked) <= set(served)


def test_each_device_has_its_own_series_and_a_lone_battery_has_none():
    assert "thetawatt_device" not in exposition(Watched().tick())
    text = exposition(with_devices(Watched()))
    values = scrape(with_devices(Watched()))
    expected = {"power_watts": 6500, "setpoint_watts": 6900, "left_joules": 39.6e6, "up": 1}
    assert {x: values[f"device_{x}", "home", "car", "car"] for x in expected} == pytest.approx(
        expected
    )
    assert values["device_up", "home", "boiler", "load"] == 0
    assert ("device_power_watts", "home", "boiler", "load") not in values
    assert values["battery_power_watts", "home"] == 2000
    dashboard = (ROOT / "deploy/grafana/dashboards/thetawatt.json").read_text()
    assert all(f"\n{name}{{" in text for name in re.findall(r"thetawatt_device_\w+", dashboard))
    succeed(program("promtool"), "check", "metrics", input=text)


def test_a_refused_file_may_have_any_name():
    text = b"".join(replies.metrics({}, [Path('k\udcfcche "a"\\\n{0}.yaml')])).decode()
    (sample,) = [each for family in text_string_to_metric_families(text) for each in family.samples]
    assert sample.labels == {"site": 'k?che "a"\\\n{0}'}
