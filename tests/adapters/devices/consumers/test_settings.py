from pathlib import Path

import pytest
import yaml

from tests.adapters.devices.consumers.rig import SITE, car, dimming, load
from thetawatt.cli.service.claims import claims_of
from thetawatt.cli.service.parts import make_parts
from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site, load_yaml
from thetawatt.config.profile.profile import Profile
from thetawatt.config.sections.inverter import PROFILE_FOLDER
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.store import MemoryStore

OCPP, SHELLY = {"profile": "ocpp", "station_id": "box"}, {"profile": "shelly", "host": "a"}
SIZE = {"capacity_kwh": 5, "max_charge_kw": 2, "max_discharge_kw": 2}


def prepare(folder, sections):
    (path := Path(folder, "site.yaml")).write_text(yaml.safe_dump(SITE | sections))
    claims_of({path: (site := load_site(path))}, dry_run=False)
    return make_parts(site, None, MemoryStore(), VirtualClock(0), may_write=True)


def two(first, second):
    (key, [one]), (_, [other]) = *first.items(), *second.items()
    return {key: [one, other | {"name": "other"}]}


def batteries(*inverters):
    listed = [SIZE | {"name": f"b{n}", "inverter": each} for n, each in enumerate(inverters)]
    return {"battery": None, "inverter": None, "batteries": listed}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        (car(None), "cars.car.charger: is missing"),
        (car({"profile": "kebab", "host": "a"}), r"line \d+: .*did you mean keba\?"),
        (car({"profile": "keba"}), "charger.host: is missing"),
        (car({"profile": "ocpp"}), "station_id: is missing"),
        (car(OCPP | {"station_id": "ws://a/box"}), "station_id: must be the name alone"),
        (car(OCPP, max_charge_kw=3.7, phases=3), "less than the least current, 6 A on 3 phases"),
        (car(OCPP | {"host": "a"}), "host: does not go with this `profile`"),
        (car(OCPP | {"profile": "keba", "host": "a"}), "station_id: does not go with"),
        (car(OCPP) | {"ocpp": {"host": "0.0.0.0"}}, r"line \d+: cars.0.charger.password: is miss"),
        (car(OCPP | {"password": ""}), "password: is empty"),
        (car(OCPP, soc={"topic": "soc"}), "capacity_kwh: is missing"),
        (car({"profile": "mqtt"}), "mqtt: is missing"),
        (two(car(OCPP), car(OCPP)), "cars.other.charger: cars.car.charger is also connector 1"),
        (two(car(OCPP), car(OCPP | {"connector": 2, "password": "x"})), "only `connector` may"),
        (two(load(SHELLY), load(SHELLY)), "loads.other.switch: loads.boiler.switch is also"),
        (dimming({"profile": "modbus", "host": "a"}), "signal.address: is missing"),
        (batteries(SITE["inverter"], SITE["inverter"]), "b1.inverter: batteries.b0.inverter is"),
        (batteries(SITE["inverter"], None), "batteries: b1: inverter: is missing"),
    ],
)
def test_bad_settings_name_the_key_and_the_cure(tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        prepare(tmp_path, sections)


def test_two_relays_of_one_device_and_two_sockets_of_one_box(tmp_path):
    sections = two(load(SHELLY), load(SHELLY | {"options": {"channel": 1}}))
    sections |= {"cars": two(car(OCPP), car(OCPP | {"connector": 2}))["cars"]}
    sections["cars"][1]["name"] = "van"
    assert [*prepare(tmp_path, sections).devices] == ["battery", "car", "van", "boiler", "other"]


def test_other_spellings_read_the_same(tmp_path):
    sections = car(OCPP | {"station_id": "EVB:12"}, name="Zoe\u0308", phases="3")
    assert "Zo\u00eb" in prepare(tmp_path, sections).diallers


def test_each_profile_states_its_standing():
    for path in PROFILE_FOLDER.glob("*/*.yaml"):
        profile = load_yaml(path, Profile)
        assert all((profile.sources, profile.evidence, profile.prerequisites)), path
