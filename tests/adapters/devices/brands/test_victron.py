import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    connect,
    figures,
)
from tests.adapters.devices.mocks import Registers, high, table
from thetawatt.controller.model.device import Command, DeviceError


class TestVictron(Battery):
    profile = "victron"
    mock = Registers(
        100,
        {
            808: [500, 0, 0, 0, 200, 300],
            820: [-400, 30, 20],
            840: [521, 23, 1200, 55],
            850: 2000,
            2716: [0, 0],
            2901: 150,
        },
    )
    reads = [(3, 808, 6), (3, 820, 3), (3, 840, 4), (3, 850, 1), (3, 2716, 2)]
    capabilities = {"has_watchdog": False}
    # The house's net load is -1550 W, and the grid gets what the battery does not.
    exchanges = [
        (CHARGE, [(16, 2716, high(450))]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [(16, 2716, high(-3050))]),
        (HOLD, [(16, 2716, high(-1550))]),
        (RELEASE, [(16, 2716, [0, 0])]),
    ]
    released = {2716: [0, 0]}


async def test_its_phases_and_its_own_floor_are_read(bench):
    reading = await (await connect(bench, "victron")).read()
    assert (reading.phase_kw, reading.reserve_soc_percent) == ((-0.4, 0.03, 0.02), 15)


async def test_the_zeros_of_a_lost_battery_monitor_are_no_values(bench):
    device = await connect(bench, "victron", {840: [0, 0, 0, 0]})
    assert await figures(device) == (None, None, -0.35, 3)
    with pytest.raises(DeviceError, match="no value for battery_w"):
        await device.apply(CHARGE, 90)


@pytest.mark.parametrize("is_measured", [True, False])
@pytest.mark.parametrize("power_w", [-2000, 2000])
async def test_the_setpoint_does_not_run_away_from_a_dead_reading(bench, is_measured, power_w):
    device = await connect(bench, "victron", {820: [500, 0, 0], 842: 0})
    load_w, battery_w = 500, 0
    for tick in range(30):
        load_w += 900 * (tick == 15) * is_measured
        shown = {820: load_w - battery_w, 842: -battery_w * is_measured}
        bench.mock.state |= table(shown)
        await device.apply(Command.forced(power_w / 1000), 90)
        word = bench.mock.state[2717]
        battery_w = load_w - (word - 0x10000 * (word > 0x7FFF))  # ESS meets its setpoint
        assert battery_w == power_w
