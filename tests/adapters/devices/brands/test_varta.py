import pytest

from tests.adapters.devices.harness import (
    KEEP_ALIVE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
    connect,
    writes,
)
from tests.adapters.devices.mocks import Registers
from thetawatt.controller.model.device import Command, Control


def count_down(mock, frame):
    mock.state[1073] = 119


def limit(power_w):
    return 6, 1074, [power_w % 0x10000]


class TestVarta(Battery):
    profile = "varta"
    held = {1065: [2, 1200, 1200, 55, 0, 0, 586, 0, 0, -32768, -1, 0, 0, 350], 1102: 3000}
    mock = Registers(255, held, on_write=count_down)
    reads = [(3, 1065, 14)]
    figures = (55, -1.2, -0.35, None)
    capabilities = {"control": Control.LIMIT, "has_watchdog": True, "watchdog_s": 120}
    exchanges = [
        (NO_DISCHARGE, [limit(0)]),
        (KEEP_ALIVE, [limit(0)]),
        (Command.window(-5, 1.2, 0), [limit(-1000)]),
        (Command.window(-5, 0.4, 0), [limit(0)]),
        (RELEASE, [limit(-4000)]),
    ]
    released = {1074: -4000}


async def test_a_small_default_of_its_own_is_left_alone(bench):
    device = await connect(bench, "varta", {1074: -2500})
    assert await writes(bench, device.restore()) == []


@pytest.mark.parametrize(("state", "grid_up"), [(4, True), (7, False)])
async def test_an_outage_and_its_pv_sensor(bench, state, grid_up):
    reading = await (await connect(bench, "varta", {1065: state}, variant="pv-sensor")).read()
    assert (reading.grid_up, reading.pv_kw) == (grid_up, 3)


async def test_it_gets_one_request_a_second(bench):
    device, times_s = await connect(bench, "varta"), []
    bench.server.watchers.append(lambda _: times_s.append(bench.clock.monotonic_s()))
    await device.apply(NO_DISCHARGE, 90)
    assert [time_s - times_s[0] for time_s in times_s] == [0, 1, 2]
