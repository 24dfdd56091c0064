from itertools import pairwise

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


class TestMarstek(Battery):
    profile = "marstek"
    mock = Registers(
        1, {32104: 55, 32202: high(-1200), 42000: 0x55BB, 42010: 0, 42020: [0, 0], 43000: 1}
    )
    reads = [(3, 32104, 1), (3, 32202, 2)]
    figures = (55, -1.2, None, None)
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [(6, 42000, [0x55AA]), (6, 42020, [2000]), (6, 42010, [1])]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [(6, 42021, [1500]), (6, 42010, [2])]),
        (HOLD, [(6, 42010, [0])]),
        (RELEASE, [(6, 42000, [0x55BB])]),
    ]
    released = {42000: 0x55BB, 42010: 0, 43000: 1}


async def test_marstek_gets_its_work_mode_back(bench):
    device = await connect(bench, "marstek")
    await device.apply(CHARGE, 90)
    bench.mock.state[43000] = 0
    await device.keep_alive(90)
    release = [(6, 42010, [0]), (6, 43000, [1]), (6, 42000, [0x55BB])]
    assert await writes(bench, device.release()) == release


async def test_no_two_requests_are_closer_than_150_ms(bench):
    device, times_s = await connect(bench, "marstek"), []
    bench.server.watchers.append(lambda _: times_s.append(bench.clock.monotonic_s()))
    await device.read()
    await device.apply(CHARGE, 90)
    await device.release()
    assert min(after - before for before, after in pairwise(times_s)) == pytest.approx(0.15)


async def test_its_controls_are_polled_seldom_but_read_before_each_write(bench):
    device = await connect(bench, "marstek")
    await device.apply(CHARGE, 90)
    assert (await device.read()).command_in_force
    bench.mock.state[42000] = 0x55BB
    assert (await device.read()).command_in_force
    assert await writes(bench, device.keep_alive(90)) == [(6, 42000, [0x55AA])]
    await device.read()
    bench.mock.state[42000] = 0x55BB
    bench.clock.advance(10)
    assert not (await device.read()).command_in_force
