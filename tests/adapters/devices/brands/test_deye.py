import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    ReadOnly,
    writes,
)
from tests.adapters.devices.mocks import Registers, low
from thetawatt.controller.model.device import Control, DeviceError

READINGS = {588: [55, 0, -1200], 625: -350, 672: [1000, 2000, 0, 0]}


class TestDeye(ReadOnly):
    profile = "deye"
    mock = Registers(1, READINGS)
    reads = [(3, 588, 3), (3, 625, 1), (3, 672, 4)]
    capabilities = {"has_watchdog": False}


TAKE, BEAT = (16, 1100, [1]), (16, 1101, [90])


class TestRemote(Battery):
    profile, keys = "deye", {"variant": "remote"}
    mock = Registers(
        1,
        READINGS
        | {0: 5, 20: low(100_000), 117: 15, 552: 0b101, 622: [-400, 100, -50]}
        | {1100: [0, 0xFFFF, *[0] * 8]},
    )
    capabilities = {"has_watchdog": True, "flash_backed": False, "rated_charge_kw": 10}
    exchanges = [
        (CHARGE, [TAKE, BEAT, (16, 1104, [1]), (16, 1105, [2]), (16, 1109, [0x10000 - 200])]),
        (KEEP_ALIVE, [BEAT]),
        (DISCHARGE, [BEAT, (16, 1109, [150])]),
        (HOLD, [BEAT, (16, 1109, [1]), (16, 1109, [0])]),
        (KEEP_ALIVE, [BEAT]),
        (DISCHARGE, [BEAT, (16, 1109, [150])]),
        (RELEASE, [(16, 1109, [0]), (16, 1100, [0])]),
    ]
    released = {1100: 0, 1109: 0}


async def test_its_reserve_phases_and_outage(bench):
    device = await TestRemote.connect(bench)
    reading = await device.read()
    assert (reading.reserve_soc_percent, reading.grid_up) == (15, True)
    assert reading.phase_kw == (-0.4, 0.1, -0.05)
    bench.mock.state[552] = 0b001
    assert not (await device.read()).grid_up


@pytest.mark.parametrize("holding", [{0: 3}, {1100: 0xFFFF}], ids=["single-phase", "old firmware"])
async def test_remote_mode_is_offered_only_where_it_is_known(bench, holding):
    device = await TestRemote.connect(bench, holding)
    assert bench.capabilities.control is Control.NONE
    assert await writes(bench, device.restore()) == []


async def test_no_share_is_made_of_a_rating_of_zero(bench):
    device = await TestRemote.connect(bench, {20: [0, 0]})
    with pytest.raises(DeviceError, match="no value"):
        await device.apply(CHARGE, 60)
    assert not bench.mock.take_writes()
