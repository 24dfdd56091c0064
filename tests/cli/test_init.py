import re
from itertools import cycle
from pathlib import Path
from unittest.mock import Mock

import pytest
from click.testing import CliRunner

from thetawatt.adapters.devices.loading import read_profile
from thetawatt.cli.init.interview import Interview
from thetawatt.cli.main import main
from thetawatt.cli.service.claims import claims_of
from thetawatt.cli.service.parts import make_parts
from thetawatt.config.loader import load_site
from thetawatt.config.price_sources import source_names
from thetawatt.config.sections.inverter import PROFILE_FOLDER, profile_names
from thetawatt.config.sections.links import ChargerSettings, SwitchSettings
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.store import MemoryStore


def init(path, *answers):
    return CliRunner().invoke(main, ["init", str(path)], input="\n".join(answers) + "\n" * 20)


def test_answers_become_a_commented_file_and_bad_ones_are_asked_again(tmp_path):
    result = init(
        tmp_path / "site.yaml",
        *('Hütte: "2" # b', "Oslo", "europe/oslo", "13,5", "5000", "5", "", "10", "y", "n"),
        *("Huawei", "http://inverter", "inverter.lan:6607"),
        *("nordpool", "NO1", "NOK", "0.4", "25", "same"),
    )
    assert result.exit_code == 0
    assert "did you mean Europe/Oslo?" in result.stderr
    assert "use kW, not W" in result.stderr
    site = load_site(tmp_path / "site.yaml")
    assert (site.name, site.timezone) == ('Hütte: "2" # b', "Europe/Oslo")
    assert (site.battery.capacity_kwh, site.battery.export_to_grid) == (13.5, False)
    assert (site.inverter.profile, site.inverter.port) == ("huawei", 6607)
    assert (site.prices.import_.nordpool.area, site.prices.export.same_source) == ("NO1", True)
    assert "# Never discharge below this." in (tmp_path / "site.yaml").read_text()


@pytest.mark.parametrize("source", [*source_names(), "fixed"])
def test_every_source_gives_a_valid_file_with_the_defaults(tmp_path, source):
    assert init(tmp_path / "site.yaml", *[""] * 8, "mqtt", "", source).exit_code == 0
    assert getattr(load_site(tmp_path / "site.yaml").prices.import_, source)


def test_an_existing_file_is_left_alone(tmp_path):
    (tmp_path / "site.yaml").write_text("mine")
    assert init(tmp_path / "site.yaml").exit_code == 2
    assert (tmp_path / "site.yaml").read_text() == "mine"


def test_cents_are_asked_again_rather_than_written_for_run_to_refuse(tmp_path):
    answers = "", "Europe/Berlin", *[""] * 8, "fixed", "32", "0.32", "8", "0.08"
    assert "looks like cents; write 0.32" in init(tmp_path / "site.yaml", *answers).stderr
    prices = load_site(tmp_path / "site.yaml").prices
    assert (prices.import_.fixed, prices.export.fixed) == (0.32, 0.08)


@pytest.mark.parametrize(("address", "is_simulated"), [("", True), ("inverter.lan", False)])
def test_the_default_address_comes_with_the_command_that_plays_it(tmp_path, address, is_simulated):
    result = init(tmp_path / "site.yaml", *[""] * 9, address)
    assert ("thetawatt simulate" in result.stdout) == is_simulated


RELEASED_SOURCES = {
    "energy_charts": ["AT", "0.1", "20", "same"],
    "entsoe": ["BE", "0.1", "20", "same"],
    "nordpool": ["SE4", "SEK", "0.5", "25", "same"],
    "awattar": ["AT", "0.1", "20", "0.05"],
    "energi_data_service": ["DK1", "0.1", "25", "same"],
    "tibber": ["same"],
    "amber": ["same"],
    "octopus": ["AGILE-24-10-01", "H", "0.15"],
    "fixed": ["0.3", "0.1"],
}
RELEASED_DEVICES = (
    "deye fronius goodwe huawei kostal marstek sigenergy sma solaredge sungrow victron"
)


@pytest.mark.parametrize(
    ("device", "source"),
    [
        *zip(([x, "/dev/ttyUSB0"] for x in RELEASED_DEVICES.split()), cycle(RELEASED_SOURCES)),
        (["victron-mqtt", "gx.lan", "c0619ab1"], "tibber"),
    ],
)
def test_the_answers_of_the_first_release_are_enough(tmp_path, device, source):
    answers = [*[""] * 8, *device, source, *RELEASED_SOURCES[source]]
    path = tmp_path / "site.yaml"
    result = CliRunner().invoke(main, ["init", str(path)], input="\n".join(answers) + "\n")
    assert (result.exit_code, "Error" in result.stderr) == (0, False)
    site = load_site(path)
    assert (site.inverter.profile, site.control.allow_without_watchdog) == (device[0], False)
    assert str(site.prices.export.fixed or "same") == answers[-1]


def test_input_that_ends_early_writes_nothing(tmp_path):
    assert CliRunner().invoke(main, ["init", str(tmp_path / "s.yaml")], input="\n" * 9).exit_code
    assert not list(tmp_path.iterdir())


def interviewed(folder, answers):
    """`answers` are by each question's key; a list is for one that is asked again."""
    interview = Interview(folder / "site.yaml")
    while question := interview.question:
        answer = answers.get(question.key, "")
        if question.default is None and not answer:
            answer = "sensor.x" if ".entities." in question.key else "5000"
        interview.answer((answer or [""]).pop(0) if isinstance(answer, list) else answer)
    (folder / "site.yaml").write_text(text := interview.site_file())
    assert ".md" not in text
    return interview, load_site(folder / "site.yaml")


def test_every_battery_and_variant_gives_a_device_and_says_if_it_is_only_watched(
    tmp_path, monkeypatch
):
    watched = set()
    for path in PROFILE_FOLDER.glob("*.yaml"):
        profile = read_profile(path)
        steering = [name for name, variant in profile.variants.items() if variant.control]
        for variant in ["", *steering] if profile.sunspec or profile.read.has_soc else ():
            answers = {"inverter.profile": path.stem, "inverter.variant": variant}
            answers |= {"meter.profile": "shelly-3em", "prices.import": "fixed"}
            interview, site = interviewed(tmp_path, answers)
            built(interview, site, monkeypatch)
            if "only be watched" in interview.site_file():
                watched.add(f"{path.stem} {variant}".strip())
                assert "--exercise" not in str(interview.next_steps())
    assert watched >= {"goodwe", "deye", "sungrow", "foxess", "home-assistant scripts"}
    assert not watched & {"kostal", "huawei", "deye remote", "sungrow heartbeat", "sunspec"}


def test_a_whole_site_with_its_stubs(tmp_path):
    roof = "forecast.solar.open_meteo"
    answers = {
        "inverter.profile": "marstek",
        "meter.profile": "home-assistant",
        "meter.entities.grid": "sensor.l1, sensor.l2 sensor.l3",
        "control.allow_without_watchdog": "y",
        "prices.import": "time-of-use",
        "prices.import.time_of_use": ["0.2", "4pm to 7 pm 0,34 weekdays", "23:30-05:30 0.07", ""],
        "prices.export": "time_of_use",
        "prices.export.time_of_use": ["0.05", "11-14 -0.01", ""],
        "currency": "gbp",
        "grid.max_export_kw": "0",
        "battery.reserve_soc_percent": "30",
        "battery.wear_per_kwh": "0.02",
        "forecast.solar": "open_meteo",
        f"{roof}.latitude": "51.5",
        f"{roof}.longitude": "-0.12",
        f"{roof}.planes": ["4", "2,5", ""],
        f"{roof}.planes.0.facing": "east",
        f"{roof}.planes.1.facing": "270",
        "home_assistant": "yes",
        "mqtt.username": "theta",
    }
    interview, site = interviewed(tmp_path, answers)
    assert (interview.draft.notes, [*interview.draft.variables]) == (
        [],
        ["HA_TOKEN", "MQTT_PASSWORD"],
    )
    periods = [*site.prices.import_.time_of_use, *site.prices.export.time_of_use]
    assert [(x.start.hour, x.end.hour, len(x.days), x.price) for x in periods] == [
        *((16, 19, 5, 0.34), (23, 5, 7, 0.07), (0, 0, 7, 0.2), (11, 14, 7, -0.01), (0, 0, 7, 0.05))
    ]
    planes = site.forecast.solar.open_meteo.planes
    assert [(x.kwp, x.facing) for x in planes] == [(4, 90), (2.5, 270)]
    assert (site.currency, len(site.meter.entities["grid"]), site.cars) == ("GBP", 3, ())

    site = with_its_stubs(tmp_path, interview)
    assert (site.battery.reserve_soc_percent, site.grid.max_export_kw) == (30, 0)
    assert all((site.cars, site.loads, site.grid.demand_charge, site.battery.targets))
    assert all((site.grid.dimming, site.pv_inverter, site.forecast.history, site.page.controls))


def with_its_stubs(folder, interview):
    (folder / "site.yaml").write_text(re.sub(r"(?m)^#(?! \S)", "", interview.site_file()))
    return load_site(folder / "site.yaml")


def built(interview, site, monkeypatch):
    """As the daemon would, once the owner has set the variables that were named."""
    for name in interview.draft.variables:
        monkeypatch.setenv(name, name)
    claims_of({Path("site.yaml"): site}, dry_run=False)
    return make_parts(site, Mock(), MemoryStore(), VirtualClock(0), may_write=True).devices


@pytest.mark.parametrize(
    ("kind", "place", "model"),
    [("car", "cars.0.charger", ChargerSettings), ("load", "loads.0.switch", SwitchSettings)],
)
def test_every_charger_and_relay_gives_a_device(tmp_path, monkeypatch, kind, place, model):
    for name in profile_names(model.folder, model.built_in):
        path = model.folder / f"{name}.yaml"
        for variant in ["", *(read_profile(path).variants if path.exists() else ())]:
            answers = {"prices.import": "fixed", "device": [kind, ""]}
            answers |= {f"{place}.profile": name, f"{place}.variant": variant}
            interview, site = interviewed(tmp_path, answers)
            assert (interview.draft.notes, len(built(interview, site, monkeypatch))) == ([], 2)


def test_several_batteries_and_cars_each_keep_their_own_answers(tmp_path, monkeypatch):
    answers = {
        "prices.import": "fixed",
        "inverter.profile": "sonnen",
        "inverter": "192.0.2.1",
        "battery.export_to_grid": "no",
        "device": ["car", "battery", "car", "battery", ""],
        "batteries": ["the shed", ""],
        "batteries.1.capacity_kwh": "5",
        "batteries.1.inverter": "192.0.2.2",
        "batteries.2.inverter.profile": "sonnen",
    }
    interview, site = interviewed(tmp_path, answers)
    assert [*built(interview, site, monkeypatch)] == [
        *("battery1", "the shed", "battery3", "car", "car2")
    ]
    assert [(x.max_charge_kw, x.export_to_grid) for x in site.batteries] == [
        *((5, False), (2.5, False), (5, False))
    ]
    secrets = [site.batteries[n].inverter.token for n in (0, 2)]
    secrets += [car.charger.password for car in site.cars]
    assert len({each.reveal("") for each in secrets}) == 4
    assert "--exercise --battery 'the shed'" in str([*dict(interview.next_steps())])
    assert "The battery battery3 will only be watched" in interview.site_file()
    assert with_its_stubs(tmp_path, interview).loads


@pytest.mark.parametrize(
    ("source", "key", "answer"),
    [
        ("home_assistant", "entity", "sensor.nordpool"),
        ("web", "url", "https://example.org/prices.json"),
        ("mqtt", "topic", "house/prices"),
    ],
)
def test_a_source_of_ones_own(tmp_path, source, key, answer):
    answers = {"prices.import": source, f"prices.import.{source}.{key}": answer}
    _, site = interviewed(tmp_path, answers | {"forecast.solar": "solcast"})
    assert getattr(site.prices.import_.source, key) == answer
    assert site.forecast.solar.solcast.api_key.env == "SOLCAST_API_KEY"


def test_a_brand_that_is_not_listed_gets_a_way_in_and_a_bad_option_is_asked_again(tmp_path):
    answers = *[""] * 8, "givenergy", "zzz", "growatt", "", "fixed", "", "", "remote", "5", "5000"
    said = init(tmp_path / "site.yaml", *answers).stderr
    assert [x for x in ("mean ha-givtcp", "can reach any", "is in watts") if x not in said] == []
