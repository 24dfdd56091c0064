"""The price sources that ask Home Assistant, as `thetawatt plan` sees them."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.system.processes import Process, write_site


@pytest.fixture(scope="module")
def home_assistant(new_home_assistant):
    component = new_home_assistant.folder / "custom_components" / "made_up_prices"
    component.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("made_up_prices.py"), component / "__init__.py")
    manifest = {"domain": component.name, "name": "Made-up prices", "version": "1.0.0"}
    (component / "manifest.json").write_text(json.dumps(manifest))
    new_home_assistant.add_package("prices", f"{component.name}:")
    return new_home_assistant.start()


def assert_planned_prices(home_assistant, folder, source, **keys):
    keys |= {"base_url": home_assistant.url, "token": home_assistant.token}
    site = write_site(folder, prices={"import": {source: keys}, "export": 0.01})
    with Process("plan", site, "--soc-percent", 50, "--json") as plan:
        assert plan.wait() == 0, plan.log
    steps = json.loads(plan.log[plan.log.index("{") :])["steps"]
    known = [step for step in steps if not step["price_estimated"]]
    assert known
    for step in known:
        hour = datetime.fromisoformat(step["start"]).astimezone(UTC).hour
        assert step["import_price"] == pytest.approx(0.1 + hour / 1000), step


@pytest.mark.parametrize(
    ("domain", "answers", "keys"),
    [
        ("nordpool", {"areas": ["NL"], "currency": "EUR"}, {"area": "NL", "currency": "EUR"}),
        ("energyzero", {}, {}),
        ("easyenergy", {}, {}),
    ],
)
def test_a_built_in_integration(home_assistant, tmp_path, domain, answers, keys):
    home_assistant.add_integration(domain, **answers)
    assert_planned_prices(home_assistant, tmp_path, f"home_assistant_{domain}", **keys)


def test_a_sensor_with_a_list(home_assistant, tmp_path):
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    hours = [now + timedelta(hours=n) for n in range(-1, 25)]
    rows = [{"start": hour.isoformat(), "value": 10 + hour.hour / 10} for hour in hours]
    attributes = {"unit_of_measurement": "ct/kWh", "raw_today": rows}
    home_assistant.post("states/sensor.spot", {"state": "10", "attributes": attributes})
    assert_planned_prices(home_assistant, tmp_path, "home_assistant", entity="sensor.spot")
