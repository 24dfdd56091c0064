import re
from pathlib import Path

import pytest

from thetawatt.adapters.devices import address_of, make_inverter, make_sensor
from thetawatt.adapters.devices.loading import read_profile
from thetawatt.config.errors import InputError
from thetawatt.config.loader import load_site, load_yaml
from thetawatt.config.profile.profile import Profile
from thetawatt.config.sections.inverter import PROFILE_FOLDER, InverterSettings, MeterSettings
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import Command, DeviceError
from thetawatt.controller.model.store import MemoryStore

DOCS = Path(__file__).parents[3] / "docs"
SITE = "timezone: UTC\nbattery: {capacity_kwh: 9, max_charge_kw: 5, max_discharge_kw: 5}\n"


def example():
    return re.search(r"```yaml\n(name:.*?)```", (DOCS / "contribute.md").read_text(), re.S)[1]


def build(tmp_path, section):
    (tmp_path / "site.yaml").write_text(SITE + section)
    site = load_site(tmp_path / "site.yaml")
    if site.meter:
        return make_sensor(site.meter, "meter", VirtualClock(0))
    return make_inverter(site.inverter, MemoryStore(), VirtualClock(0))


@pytest.mark.parametrize("path", sorted(PROFILE_FOLDER.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_profile_states_its_standing_and_has_its_tests(path):
    profile = load_yaml(path, Profile)
    assert profile.sources
    assert profile.evidence
    assert profile.prerequisites
    assert not profile.tested_on_hardware
    assert profile.control or profile.read_only_because or not profile.read.has_soc
    assert (Path(__file__).parent / "brands" / f"test_{path.stem.replace('-', '_')}.py").exists()


@pytest.mark.parametrize(
    ("section", "address"),
    [
        ("{profile: Kostal, host: pv.lan}", "pv.lan:1502 unit 71"),
        ("{profile: huawei, host: '[::1]', port: 6607, unit_id: 0}", "::1:6607 unit 0"),
        ("{profile: deye, serial_port: /dev/ttyUSB0, parity: Even}", "/dev/ttyUSB0 unit 1"),
    ],
)
def test_a_profile_fills_in_the_address(tmp_path, section, address):
    (tmp_path / "site.yaml").write_text(f"{SITE}inverter: {section}")
    assert address_of(load_site(tmp_path / "site.yaml").inverter) == address


def test_mqtt_devices_need_no_host():
    assert InverterSettings(profile="Victron_MQTT").on_mqtt
    assert MeterSettings(profile="mqtt").on_mqtt


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("inverter: {profile: hauwei, host: a}", r"line 3: inverter.profile: .*mean huawei\?.*sma"),
        ("inverter: {profile: mine.yaml, host: a}", r"line 3: .*mine.yaml does not exist"),
        ("inverter: {profile: sunspec}", "line 3: inverter.host: is missing"),
        ("inverter: {profile: sunspec, host: 'a:502'}", "inverter.host: .*`port` is apart"),
        ("inverter: {profile: sunspec, host: a..b}", "inverter.host: must be a bare name"),
        ("inverter: {profile: sma, host: a, serial_port: b}", "serial_port: cannot go with host"),
        ("inverter: {profile: sma, host: a, transport: rtu}", "use rtu-over-tcp"),
        ("inverter: {profile: sma, serial_port: a, transport: tcp}", "must be rtu"),
        ("inverter: {profile: sunspec, host: a, control_model: 7}", "must be 124 or 704"),
        ("inverter: {profile: sma, host: a, meter_unit_id: 2}", "only for SunSpec"),
        ("inverter: {profile: huawei, host: a, device_watchdog_s: 60}", "control.watchdog_s"),
        ("inverter: {profile: deye, host: a, variant: big}", "high-voltage, single-phase"),
        ("meter: {profile: marstek, host: a}", "has no grid power"),
    ],
)
def test_bad_settings_name_the_key_and_the_cure(tmp_path, section, message):
    with pytest.raises(InputError, match=message):
        build(tmp_path, section)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("soc_percent: soc", "soc_percent: sock", "read.soc_percent: sock is not under points"),
        ("point: mode, value: 1", "point: mood, value: 1", "control.charge.2: mood is not under"),
        ("value: 1,", "value: 70000,", "does not fit u16"),
        ("value: charge_power", "value: watts", "must be a number or one of"),
        ("value: charge_power", "value: 5", "control.charge: must write one of"),
        ("value: timeout_s", "value: 0", "must write timeout_s before"),
        (", keep_alive: true", "", "feeds the watchdog"),
        ("watchdog: written", "watchdog: fixed", "watchdog_s: is missing"),
        ("mode, value: 0", "mode, value: power", "release: may only write numbers"),
        ("mode, value: 0", "mode, value: saved", "give it `save: true`"),
        ("201, type: s32", "201, type: u32", "can be negative here"),
        ("200, type: u16", "200, type: u16, read_function: 4", "is an input register"),
        ("scale: 0.1", "scale: 0", "must be the worth of one count"),
        ("address: 100,", "adress: 100,", "did you mean address"),
    ],
)
def test_a_mistake_in_a_users_profile_gets_its_line(tmp_path, old, new, message):
    assert old in example()
    (tmp_path / "mine.yaml").write_text(example().replace(old, new))
    with pytest.raises(InputError, match=rf"mine.yaml, line \d+: .*{message}"):
        build(tmp_path, "inverter: {profile: mine.yaml, host: a}")


async def test_the_manuals_example_drives_a_device(bench, tmp_path):
    (tmp_path / "mine.yaml").write_text(example(), encoding="utf-16")
    registers = dict(enumerate([415, 900, 0, 70, 0], 100)) | dict.fromkeys(range(200, 204), 0)
    server = await bench.serve({1: registers})
    device = await bench.open(str(tmp_path / "mine.yaml"))
    reading = await device.read()
    assert (reading.soc_percent, reading.battery_kw, reading.grid_kw) == (41.5, -0.9, 0.07)
    await device.apply(Command.forced(-2), 45)
    await device.restore()
    assert [frame[1:] for frame in server.take_writes()] == [
        (6, 203, [45]),
        (16, 201, [0, 2000]),
        (6, 200, [1]),
        (6, 200, [0]),
        (6, 203, [0]),
    ]


AMPERES = """
name: Amperes and packed bits
points:
  soc: {address: 1, type: u16, missing: [0]}
  volts: {address: 2, type: u16, scale: 0.01}
  amperes: {address: 3, type: u16}
  on: {address: 4, type: u16, mask: 0x01}
  way: {address: 4, type: u16, mask: 0x30}
  islanded: {address: 1, type: u16, unit_id: 9}
read: {soc_percent: soc, off_grid: islanded}
control:
  watchdog: none
  charge:
    - {point: amperes, value: power, per: volts, wait_s: 2}
    - {point: way, value: 0x20}
    - {point: on, value: 1}
  hold: [{point: amperes, value: 0}]
  release: [{point: on, value: 0}]
"""


async def test_amperes_masks_pauses_and_other_units(bench, tmp_path):
    (tmp_path / "mine.yaml").write_text(AMPERES)
    registers = {1: 0, 2: 5120, 3: 0, 4: 0x8F10}
    await bench.serve({1: registers, 9: {1: 1}})
    device = await bench.open(str(tmp_path / "mine.yaml"))
    assert bench.capabilities.needs_every_tick
    assert not bench.capabilities.can_force_discharge
    await device.apply(Command.forced(-2), 60)
    assert (registers[3], registers[4], bench.clock.monotonic_s()) == (39, 0x8F21, 2)
    reading = await device.read()
    assert (reading.soc_percent, reading.grid_up, reading.command_in_force) == (None, False, True)
    await device.release()
    assert registers[4] == 0x8F20
    registers[2] = 0
    with pytest.raises(DeviceError, match="no value for volts"):
        await device.apply(Command.forced(-2), 60)


def test_a_shipped_profile_is_read_once_and_an_owners_own_each_time(tmp_path):
    shipped, own = PROFILE_FOLDER / "eastron.yaml", tmp_path / "mine.yaml"
    assert read_profile(shipped) is read_profile(shipped)
    for name in ("Old", "New"):
        own.write_text(shipped.read_text().replace(read_profile(shipped).name, name))
        assert read_profile(own).name == name
