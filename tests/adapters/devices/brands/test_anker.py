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
from tests.adapters.devices.mocks import Registers, high

INPUTS = {10000: [0] * 51, 10250: high(70)}
INPUTS |= {10002: high(500), 10004: high(2500), 10008: high(-1200), 10012: high(-350), 10014: 55}
INPUTS |= {10036: high(3500), 10038: high(3500)}


def setpoint(power_w):
    return 16, 10071, high(power_w)


class TestAnker(Battery):
    profile = "anker"
    mock = Registers(1, {10064: 6, 10071: [0, 0], 60000: [100, 5, 20, 0]}, INPUTS)
    reads = [(3, 10064, 1), (4, 10002, 38)]
    capabilities = {"has_watchdog": False, "flash_backed": False, "rated_capacity_kwh": 7}
    exchanges = [
        (CHARGE, [(6, 10064, [3]), setpoint(-2000)]),
        (KEEP_ALIVE, [setpoint(-2000)]),
        (DISCHARGE, [setpoint(1500)]),
        (HOLD, [setpoint(0)]),
        (CHARGE, [setpoint(-2000)]),
        (RELEASE, [setpoint(0), (6, 10064, [6])]),
    ]
    released = {10064: 6, 10071: [0, 0]}


async def test_it_is_taken_again_after_it_has_left_the_mode_unasked(bench):
    device = await connect(bench, "anker")
    await device.apply(CHARGE, 90)
    bench.mock.state[10064] = 6
    assert not (await device.read()).command_in_force
    assert await writes(bench, device.keep_alive(90)) == TestAnker.exchanges[0][1]


@pytest.mark.parametrize(("backup_on", "percent"), [(0, 5), (1, 20)])
async def test_its_reserve_is_the_setting_that_binds(bench, backup_on, percent):
    device = await connect(bench, "anker", {60003: backup_on})
    assert (await device.read()).reserve_soc_percent == percent


@pytest.mark.parametrize(("limit_w", "sent_w"), [(800, 800), (0, 1500)])
async def test_its_limit_binds_unless_it_is_zero(bench, limit_w, sent_w):
    device = await connect(bench, "anker", {}, {10038: high(limit_w)})
    assert (await writes(bench, device.apply(DISCHARGE, 90)))[-1] == setpoint(sent_w)


async def test_a_solarbank_4_passes_on_only_its_own_pv_in_a_hold(bench):
    device = await connect(bench, "anker", variant="solarbank-4")
    assert (await writes(bench, device.apply(HOLD, 90)))[-1] == setpoint(500)
