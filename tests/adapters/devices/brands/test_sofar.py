from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    NO_CHARGE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
    connect,
    figures,
    writes,
)
from tests.adapters.devices.mocks import Registers, high


def window(least_charge_w, most_charge_w):
    return (16, 0x1187, [0, 0, *high(least_charge_w), *high(most_charge_w)])


class TestSofar(Battery):
    profile = "sofar"
    mock = Registers(
        1,
        {0x404: 2, 0x488: [35, *[0] * 33], 0x493: 40, 0x49E: -10, 0x4A9: 5, 0x5C4: 30}
        | {0x606: [120, 25, 55, *[0] * 7], 0x104D: 85, 0x1110: 1, 0x1184: [0] * 9},
    )
    reads = [(3, 0x404, 1), (3, 0x488, 1), (3, 0x5C4, 1), (3, 0x606, 10)]
    capabilities = {"has_watchdog": True, "watchdog_s": 300, "flash_backed": True}
    exchanges = [
        (CHARGE, [(16, 0x1184, [90, 1]), window(2000, 2000), (16, 0x1110, [3])]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [window(-1500, -1500)]),
        (HOLD, [window(0, 0)]),
        (NO_DISCHARGE, [window(0, 5000)]),
        (NO_CHARGE, [window(-5000, 0)]),
        (RELEASE, [(16, 0x1110, [1])]),  # the owner's time of use
    ]
    released = {0x1110: 1}


async def test_a_second_battery_its_reserve_phases_and_outage(bench):
    device = await connect(bench, "sofar", {0x60D: [80, 25, 75]}, variant="three-phase")
    assert await figures(device) == (65, -2, -0.35, 3)
    reading = await device.read()
    assert (reading.reserve_soc_percent, reading.grid_up) == (15, True)
    assert reading.phase_kw == (-0.4, 0.1, -0.05)
    bench.mock.state[0x404] = 3
    assert not (await device.read()).grid_up


async def test_passive_mode_with_nothing_saved_becomes_self_use(bench):
    device = await connect(bench, "sofar", {0x1110: 3})
    assert await writes(bench, device.restore()) == [(16, 0x1110, [0])]


async def test_a_logger_sticks_overlong_reply_to_a_write(bench):
    device = await connect(bench, "sofar")
    answer = bench.server._answer
    bench.server._answer = lambda frame, *rest: answer(frame, *rest) + bytes(14 * frame.is_write)
    assert await writes(bench, device.apply(CHARGE, 90)) == TestSofar.exchanges[0][1]
    assert await figures(device) == TestSofar.figures


async def test_a_lapse_never_makes_its_stored_timeout_a_keep_alive(bench):
    device = await connect(bench, "sofar")
    await device.apply(CHARGE, 300)
    await bench.clock.sleep(150)
    await device.keep_alive(300)
    await bench.clock.sleep(150)
    bench.mock.state[0x1110] = 1
    assert not (await device.read()).command_in_force
    assert await writes(bench, device.keep_alive(300)) == [(16, 0x1110, [3])]
