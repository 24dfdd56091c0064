import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    connect,
    writes,
)
from tests.adapters.devices.mocks import TOKEN, Web

STATUS = "/api/v2/status"
SHOWN = {"USOC": 55, "RSOC": 58, "Pac_total_W": -1200, "GridFeedIn_W": 350, "Production_W": 3000}
SHOWN |= {"OperatingMode": "10", "BackupBuffer": "20", "SystemStatus": "OnGrid"}


def obey(state, method, url, body=None):
    if url == "/api/v2/configurations":
        state[STATUS]["OperatingMode"] = body["EM_OperatingMode"]
    return 200 if body or state[STATUS]["OperatingMode"] == "1" else 403


def mode(number):
    return "PUT", "/api/v2/configurations", {"EM_OperatingMode": number}


def setpoint(way, power_w):
    return "POST", f"/api/v2/setpoint/{way}/{power_w}"


class TestSonnen(Battery):
    profile, keys = "sonnen", {"token": TOKEN}
    mock = Web({STATUS: SHOWN}, obey, headers={"Auth-Token": TOKEN})
    reads = [STATUS]
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [mode("1"), setpoint("discharge", 0), setpoint("charge", 2000)]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [setpoint("charge", 0), setpoint("discharge", 1500)]),
        (HOLD, [setpoint("discharge", 0), setpoint("charge", 0)]),
        (RELEASE, [mode("10")]),
    ]
    released = {STATUS: {"OperatingMode": "10"}}


@pytest.mark.parametrize("status", ["OnGrid", "OffGrid"])
async def test_its_backup_buffer_and_an_outage_are_read(bench, status):
    now = await (await connect(bench, "sonnen", {STATUS: SHOWN | {"SystemStatus": status}})).read()
    assert (now.reserve_soc_percent, now.grid_up) == (20, status == "OnGrid")


async def test_manual_mode_with_nothing_saved_ends_in_self_consumption(bench):
    device = await connect(bench, "sonnen", {STATUS: SHOWN | {"OperatingMode": "1"}})
    assert await writes(bench, device.restore()) == [mode("2")]


async def test_the_setpoint_is_sent_again_after_it_has_left_manual_mode(bench):
    device = await connect(bench, "sonnen")
    await device.apply(CHARGE, 90)
    bench.mock.state[STATUS]["OperatingMode"] = "2"
    assert await writes(bench, device.keep_alive(90)) == TestSonnen.exchanges[0][1]
