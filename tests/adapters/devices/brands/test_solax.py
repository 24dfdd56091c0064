import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
    ReadOnly,
    connect,
    figures,
    writes,
)
from tests.adapters.devices.mocks import Registers, low
from thetawatt.controller.model.device import Control

GEN3 = (
    {0: [0] * 0xD0, 0x09: [2, 1000, 2000], 0x16: [1200, 1], 0x1C: 55}
    | {0x26: low(11_600), 0x46: low(350)}
    | {0x82: low(400) + low(-100) + low(50)}
)


def show_the_mode(mock, frame):
    assert frame.function == 16  # function 6 would change a stored setting
    mock.inputs[0x100] = frame.data[0]


def mode_1(import_w):
    return [(16, 0x7C, [1, 1, *low(import_w), 0, 0, 90, 0, 0, 0, 0, 0, 4])]


DISABLE = [(16, 0x7C, [0, 1, *[0] * 11])]


class TestSolax(Battery):
    profile = "solax"
    mock = Registers(
        1,
        {0x7C: [0] * 0x30, 0x80: 1, 0x83: 54, 0x93: 0x0F01},
        GEN3 | {0x100: [0] * 0x30},
        show_the_mode,
    )
    reads = [(4, 0x09, 63), (4, 0x100, 1)]
    capabilities = {"has_watchdog": True, "flash_backed": False, "rated_capacity_kwh": 11.6}
    at_start = DISABLE
    exchanges = [  # the AC port imports the charge less 3 kW of PV
        (CHARGE, mode_1(-1000)),
        (KEEP_ALIVE, mode_1(-1000)),
        (DISCHARGE, mode_1(-4500)),
        (HOLD, mode_1(-3000)),
        (RELEASE, DISABLE),
    ]
    released = {0x7C: 0}


def mode_4(discharge_w):
    return [(16, 0xA0, [4, *low(discharge_w), 90, 0xA0])]


class TestBatteryPower(Battery):
    profile, keys, mock = "solax", {"variant": "battery-power"}, TestSolax.mock
    capabilities = {"has_watchdog": True, "needs_every_tick": False, "blocks_discharge": True}
    exchanges = [
        (CHARGE, mode_4(-2000)),
        (KEEP_ALIVE, mode_4(-2000)),
        (NO_DISCHARGE, [(16, 0xA0, [7, 90, 0xA0])]),
        (DISCHARGE, mode_4(1500)),
        (HOLD, mode_4(0)),
        (RELEASE, [(16, 0xA0, [0])]),
    ]
    released = {0xA0: 0}

    @pytest.mark.parametrize(
        ("major", "minor", "control"),
        [(1, 44, Control.NONE), (1, 45, Control.SETPOINT), (13, 4, Control.SETPOINT)],
    )
    async def test_it_needs_recent_firmware(self, bench, major, minor, control):
        await self.connect(bench, {0x80: major, 0x83: minor})
        assert bench.capabilities.control is control


class TestGeneration3(ReadOnly):
    profile, keys, mock = "solax", {"variant": "generation-3"}, Registers(1, {}, GEN3)


async def test_a_mode_that_shows_13_s_late_is_no_fault(bench):
    device = await connect(bench, "solax")
    bench.server.watchers[:] = [
        lambda _: bench.mock.inputs.update({0x100: int(bench.clock.monotonic_s() > due_s)})
    ]
    due_s = bench.clock.monotonic_s() + 13
    assert await writes(bench, device.apply(CHARGE, 90)) == mode_1(-1000)


async def test_its_reserve_outage_and_a_lost_battery(bench):
    device = await connect(bench, "solax")
    reading = await device.read()
    assert (reading.reserve_soc_percent, reading.grid_up) == (15, True)
    bench.mock.inputs |= {0x09: 7, 0x17: 0, 0x1C: 0}
    reading = await device.read()
    assert (reading.soc_percent, reading.grid_up) == (None, False)
    bench.mock.inputs[0x09] = 20  # under remote control
    assert (await device.read()).grid_up


async def test_an_ultra(bench):
    variant = ["three-phase", "third-pv-input", "second-battery"]
    device = await connect(bench, "solax", {}, {0x124: 500, 0x129: 800, 0x12D: 75}, variant=variant)
    assert await figures(device) == (65, -2, -0.35, 3.5)
    assert (await device.read()).phase_kw == (-0.4, 0.1, -0.05)
