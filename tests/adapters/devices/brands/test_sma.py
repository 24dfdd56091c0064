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
from tests.adapters.devices.mocks import Registers, high, table

ENABLE = (16, 40151, [0, 802])


class TestSma(Battery):
    profile = "sma"
    mock = Registers(
        3,
        (
            {30773: high(1000), 30845: high(55), 30865: high(0) + high(350), 30961: high(2000)}
            | {30967: [0x8000, 0], 31393: high(1200) + high(0), 40149: [0x8000, 0, 0xFFFF, 0xFFFF]}
        ),
    )
    reads = [
        (3, 30773, 2),
        (3, 30845, 2),
        (3, 30865, 4),
        (3, 30961, 2),
        (3, 30967, 2),
        (3, 31393, 4),
    ]
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [ENABLE, (16, 40149, high(-2000)), ENABLE]),
        (KEEP_ALIVE, [(16, 40149, high(-2000)), ENABLE]),
        (DISCHARGE, [(16, 40149, high(1500)), ENABLE]),
        (HOLD, [(16, 40149, [0, 0]), ENABLE]),
        (RELEASE, [(16, 40151, [0, 803])]),
    ]
    released = {40149: [0, 0, 0, 803]}
    at_start = [(16, 40149, [0, 0]), (16, 40151, [0, 803])]


async def test_it_is_enabled_two_seconds_before_its_first_setpoint_and_zeroed_on_release(bench):
    device, times_s = await connect(bench, "sma"), []
    bench.server.watchers.append(lambda f: f.is_write and times_s.append(bench.clock.monotonic_s()))
    await device.apply(CHARGE, 90)
    await device.apply(DISCHARGE, 90)
    assert times_s == [0, 2, 2, 2, 2]
    assert await writes(bench, device.release()) == TestSma.at_start


@pytest.mark.parametrize(("last_percent", "expected"), [(4, (4, 0, 0)), (55, (None, None, None))])
async def test_a_battery_that_fell_asleep_empty_may_charge(bench, last_percent, expected):
    await (await connect(bench, "sma", {30845: high(last_percent)})).read()
    bench.mock.state |= table({30845: high(-1), 31393: high(-1) * 2})
    now = await (await bench.open("sma")).read()  # as after a restart
    assert (now.soc_percent, now.battery_kw, now.max_discharge_kw) == expected


async def test_its_timeout_is_a_watchdog_once_its_owner_gives_it(bench):
    await connect(bench, "sma", device_watchdog_s=600)
    assert (bench.capabilities.has_watchdog, bench.capabilities.watchdog_s) == (True, 600)
