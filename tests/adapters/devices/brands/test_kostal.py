import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    brand,
    connect,
    figures,
    writes,
)
from tests.adapters.devices.mocks import Registers, high, low
from thetawatt.controller.model.device import DeviceError


class TestKostal(Battery):
    profile = "kostal"
    mock = Registers(
        71,
        {5: 0, 252: low(-350, "f"), 514: 55, 582: -1200, 1034: [0, 0], 1066: low(3000, "f")}
        | {1068: low(7680, "f"), 1080: 2},
    )
    reads = [(3, 5, 1), (3, 252, 2), (3, 514, 1), (3, 582, 1), (3, 1034, 2), (3, 1066, 2)]
    capabilities = {"has_watchdog": True, "rated_capacity_kwh": 7.68}
    exchanges = [
        (CHARGE, [(16, 1034, low(-2000, "f"))]),
        (KEEP_ALIVE, [(16, 1034, low(-2000, "f"))]),
        (DISCHARGE, [(16, 1034, low(1500, "f"))]),
        (HOLD, [(16, 1034, [0, 0])]),
        (RELEASE, []),
    ]
    released = {1034: [0, 0]}


async def test_kostal_is_asked_for_its_word_order(bench):
    swapped = {5: 1, 252: high(-350, "f"), 1066: high(3000, "f")}
    device = await connect(bench, "kostal", swapped, device_watchdog_s=60)
    assert bench.capabilities.watchdog_s == 60
    assert await figures(device) == brand("kostal").figures
    assert await writes(bench, device.apply(CHARGE, 60)) == [(16, 1034, high(-2000, "f"))]
    bench.mock.state[5] = 0
    with pytest.raises(DeviceError):
        await device.keep_alive(60)
    assert not bench.server.take_writes()


async def test_a_release_stops_a_standing_power_once(bench):
    device = await connect(bench, "kostal")
    await device.apply(CHARGE, 30)
    assert await writes(bench, device.release()) == [(16, 1034, [0, 0])]
    assert await writes(bench, device.restore()) == []


async def test_the_ac_setpoint(bench):
    device = await connect(bench, "kostal", {1026: [0, 0]}, variant="ac-setpoint")
    assert await writes(bench, device.apply(CHARGE, 30)) == [(16, 1026, low(-2000, "f"))]


@pytest.mark.parametrize("mode", [0, 1, 2])
async def test_it_says_when_external_control_is_off(bench, mode):
    await connect(bench, "kostal", {1080: mode})
    assert any("1080" in note for note in bench.capabilities.notes) == (mode != 2)
