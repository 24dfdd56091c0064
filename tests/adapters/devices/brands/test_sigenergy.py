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
from thetawatt.controller.model.device import DeviceError

UNSET = [0xFFFF, 0xFFFF]


class TestSigenergy(Battery):
    profile = "sigenergy"
    mock = Registers(
        247,
        (
            {30005: high(-350), 30014: 550, 30035: high(3000) + high(1200), 40029: 0}
            | {40031: [2, *[0xFFFF] * 4]}
        )
        | {30068: high(8800) + high(9600), 30083: high(1808), 40048: 100},
    )
    reads = [
        (3, 30005, 2),
        (3, 30014, 1),
        (3, 30035, 4),
        (3, 30068, 4),
        (3, 40029, 1),
        (3, 40031, 5),
    ]
    capabilities = {"has_watchdog": False, "rated_capacity_kwh": 18.08}
    exchanges = [
        (CHARGE, [(6, 40031, [1]), (6, 40029, [1]), (16, 40032, high(2000)), (6, 40031, [4])]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [(16, 40034, high(1500)), (6, 40031, [5]), (16, 40032, UNSET)]),
        (HOLD, [(6, 40031, [1]), (16, 40034, UNSET)]),
        (RELEASE, [(6, 40029, [0])]),
    ]
    released = {40029: 0, 40032: [0xFFFF] * 4}


def only_under_remote_control(bench):
    def rule(frame):
        return (
            frame.is_write and frame.address in (40032, 40034) and not bench.mock.state[40029] and 2
        )

    bench.server.rules.append(rule)


@pytest.mark.parametrize("has_rebooted", [False, True])
async def test_a_release_lifts_its_limit_in_standby_before_remote_control_ends(bench, has_rebooted):
    device = await connect(bench, "sigenergy")
    only_under_remote_control(bench)
    await device.apply(CHARGE, 90)
    bench.mock.state[40029] = int(not has_rebooted)
    take = [(6, 40029, [1])] * has_rebooted
    expected = [(6, 40031, [1]), *take, (16, 40032, UNSET), (6, 40029, [0])]
    assert await writes(bench, device.release()) == expected


async def test_a_limit_that_cannot_be_unset_goes_to_the_rating(bench):
    device = await connect(bench, "sigenergy")
    bench.server.rules.append(lambda frame: frame.data == UNSET and 3)
    for command in (CHARGE, DISCHARGE):
        await device.apply(command, 90)
    await device.restore()
    assert bench.mock.shows({40029: 0, 40032: high(8800) + high(9600)})
    assert bench.store.get("modbus_saved_settings") is None


async def test_a_limit_that_is_still_lowered_is_never_forgotten(bench):
    device = await connect(bench, "sigenergy", {30068: [0, 0]})
    bench.server.rules.append(lambda frame: frame.data == UNSET and 3)
    await device.apply(CHARGE, 90)
    with pytest.raises(DeviceError, match="does not take that value"):
        await device.restore()
    assert bench.mock.shows({40029: 0, 40032: high(2000)})
    bench.server.rules.clear()
    await (await bench.open("sigenergy")).restore()
    assert bench.mock.shows(TestSigenergy.released)


async def test_limits_that_release_0_1_saved_are_put_back(bench):
    await bench.start(TestSigenergy.mock, {40031: [4, *high(600)]})
    name = f"Sigenergy SigenStor at 127.0.0.1:{bench.server.port}, unit 247"
    saved = {name: [["charge_limit", 7000], ["mode", 2]]}
    bench.store.put("modbus_saved_settings", {"version": 1, "devices": saved})
    only_under_remote_control(bench)
    await (await bench.open("sigenergy")).restore()
    assert bench.mock.shows({40029: 0, 40031: [2, *high(7000)]})


async def test_a_limit_that_its_owner_set_to_zero_is_left_alone(bench):
    device = await connect(bench, "sigenergy", {40034: [0, 0]})
    assert await writes(bench, device.restore()) == []
