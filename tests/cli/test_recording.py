"""`check --record` keeps what a replay needs, and nothing private."""

import json

import pytest

from tests.adapters.devices.brands.test_zendure import REPORT, report
from tests.adapters.devices.harness import CHARGE, brand, do
from tests.adapters.devices.mocks import TOKEN, Registers
from tests.adapters.devices.sunspec_map import SunSpecMap, battery, common, inverter, meter, storage
from tests.cli.replay import replay
from tests.system.rig import BATTERY
from thetawatt.cli.check.recording import Recording
from thetawatt.cli.check.visit import make_devices
from thetawatt.config.errors import InputError
from thetawatt.config.sections.inverter import PROFILE_FOLDER
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.store import MemoryStore

STEERED = sorted(
    path.stem for path in PROFILE_FOLDER.glob("*.yaml") if "\ncontrol:" in path.read_text()
)


async def recorded(path, mock, section, actions, *changes):
    live, clock = await mock.start(*changes), VirtualClock(0)
    settings = SiteFile(timezone="UTC", battery=BATTERY, inverter=section | live.keys)
    recording = Recording(path, settings, clock)
    device = make_devices(settings, None, MemoryStore(), clock, recording)[0]["battery"]
    try:
        await device.open()
        for action in actions:
            await do(device, action)
            await device.read()
    finally:
        await device.close()
        await live.stop()
    recording.save()
    return path.read_text()


@pytest.mark.parametrize("profile", STEERED)
async def test_each_brand_replays_without_its_secrets(tmp_path, profile):
    facts, path = brand(profile), tmp_path / "device.jsonl"
    actions = [action for action, _ in facts.exchanges]
    text = await recorded(path, facts.mock, {"profile": profile} | facts.keys, actions)
    assert [private for private in (TOKEN, "127.0.0.1") if private in text] == []
    assert len(await replay(path)) == len(actions)


async def test_serial_numbers_and_addresses_in_json_are_hidden(tmp_path):
    private = {"sn": "WOB1X", "wifi": {"ssid": "Millers", "note": "at 10.1.2.3, aa:bb:cc:00:11:22"}}
    private |= {"packs": {"AO4H2301X01234": 1}, "deviceId": 73_915_824, "latitude": 48.137}
    changes, path = {REPORT: report()[REPORT] | private}, tmp_path / "device.jsonl"
    text = await recorded(path, brand("zendure").mock, {"profile": "zendure"}, [CHARGE], changes)
    parts = ("WOB1X", "Millers", "10.1.2.3", "aa:bb", "AO4H", "73915824", "48.137")
    assert [part for part in parts if part in text] == []
    assert (await replay(path))[0]["soc_percent"] == 55


async def test_a_sunspec_serial_number_is_hidden_and_a_changed_write_is_noticed(tmp_path):
    device = SunSpecMap(common(SN="ab-cd-ef"), inverter(), storage(), battery(), meter())
    path = tmp_path / "device.jsonl"
    text = await recorded(path, Registers(1, device.registers), {"profile": "sunspec"}, [CHARGE])
    replies = [json.loads(line).get("reply", {}) for line in text.splitlines()]
    read = b"".join(word.to_bytes(2) for reply in replies for word in reply.get("words", ()))
    assert (b"Acme" in read, b"ab-cd" in read, "ab-cd" in text) == (True, False, False)
    assert await replay(path)
    path.write_text(text.replace('_kw": -2', '_kw": -1'))
    with pytest.raises(AssertionError):
        await replay(path)


@pytest.mark.parametrize(("name", "cause"), [("site.yaml", "no recording"), ("no/x", "written")])
def test_no_other_file_is_overwritten(tmp_path, name, cause):
    (tmp_path / "site.yaml").write_text("name: home\n")
    with pytest.raises(InputError, match=cause):
        Recording(tmp_path / name, SiteFile(timezone="UTC", battery=BATTERY), VirtualClock(0))
    assert (tmp_path / "site.yaml").read_text() == "name: home\n"
