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
    writes,
)
from tests.adapters.devices.mocks import Registers, low
from tests.adapters.devices.server import SILENCE

NONE = [0xFFFF, 0xFF7F]  # the lowest float


class TestSolaredge(Battery):
    profile = "solaredge"
    mock = Registers(
        1,
        (
            {40100: [18000, -1], 40206: [35, 0, 0, 0, 1], 0xE004: [1, 0, 0, 0, 0, 0, 0, 3600, 0, 1]}
            | {0xE00E: low(5000, "f") + low(4000, "f")}
            | {0xE174: [*low(1200, "f"), *[0] * 14], 0xE184: low(55, "f")}
        )
        | {0xE142: low(9700, "f"), 0xE242: NONE, 0xE274: NONE + [0] * 14, 0xE284: NONE},
    )
    reads = [(3, 40100, 2), (3, 40206, 5), (3, 0xE004, 14), (3, 0xE174, 18), (3, 0xE274, 18)]
    capabilities = {"has_watchdog": True, "rated_capacity_kwh": 9.7}
    exchanges = [
        (
            CHARGE,
            [
                (16, 0xE00A, [7]),
                (16, 0xE00B, [90, 0]),
                (16, 0xE005, [1]),
                (16, 0xE004, [4]),
                (16, 0xE00E, low(2000, "f")),
                (16, 0xE00D, [3]),
            ],
        ),
        (KEEP_ALIVE, [(16, 0xE00D, [3])]),
        (
            DISCHARGE,
            [(16, 0xE010, low(1500, "f")), (16, 0xE00D, [4]), (16, 0xE00E, low(5000, "f"))],
        ),
        (HOLD, [(16, 0xE010, [0, 0]), (16, 0xE00E, [0, 0]), (16, 0xE00D, [7])]),
        (RELEASE, [(16, 0xE00E, low(5000, "f")), (16, 0xE010, low(4000, "f")), (16, 0xE005, [0])]),
    ]
    released = {0xE004: [1, 0], 0xE00A: [0, 3600, 0, 7, *low(5000, "f"), *low(4000, "f")]}


@pytest.mark.parametrize(("second_wh", "soc_percent"), [(4850, 40), (0, 55)])
async def test_a_second_battery_counts_by_its_size(bench, second_wh, soc_percent):
    night = {40100: [3000, 0], 0xE174: low(0, "f"), 0xE184: low(10, "f")}
    second = {0xE242: low(second_wh, "f"), 0xE274: low(-3000, "f"), 0xE284: low(100, "f")}
    device = await connect(bench, "solaredge", night | second)
    assert await figures(device) == (soc_percent, 3, -0.35, 0)


async def test_an_empty_socket_that_reads_as_zeros_is_no_battery(bench):
    device = await connect(bench, "solaredge", {0xE242: [0, 0], 0xE274: [0, 0], 0xE284: [0, 0]})
    assert await figures(device) == TestSolaredge.figures


async def test_a_model_that_meets_the_second_battery_with_silence_is_soon_spared(bench):
    await bench.start(TestSolaredge.mock)
    bench.server.rules.append(lambda frame: frame.address >= 0xE274 and SILENCE)
    device = await bench.open("solaredge", timeout_s=0.4)
    assert await figures(device) == TestSolaredge.figures
    bench.server.take()
    assert await figures(device) == TestSolaredge.figures
    assert max(frame.address for frame in bench.server.take()) < 0xE274


async def test_one_that_falls_silent_after_each_write_is_given_its_pause(bench):
    device, silent_until_s = await connect(bench, "solaredge", write_pause_s=3), [0]

    def rule(frame):
        if bench.clock.monotonic_s() < silent_until_s[0]:
            return 6
        silent_until_s[0] = bench.clock.monotonic_s() + 3 * frame.is_write
        return None

    bench.server.rules.append(rule)
    assert await writes(bench, device.apply(CHARGE, 90)) == TestSolaredge.exchanges[0][1]


async def test_taking_control_wakes_no_old_command(bench):
    device = await connect(bench, "solaredge", {0xE00D: 4})
    sent = await writes(bench, device.apply(CHARGE, 90))
    assert sent.index((16, 0xE00D, [7])) < sent.index((16, 0xE004, [4]))
