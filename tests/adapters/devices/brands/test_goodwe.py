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
from tests.adapters.devices.mocks import Registers, high


class TestGoodwe(Battery):
    profile = "goodwe"
    mock = Registers(
        247,
        (
            {35105: [*high(1000), 0, 0, *high(2000), 0, 0, 0, 0, 0, 0, 0xFFFF, 0xFFFF]}
            | {35182: high(-1200), 36025: high(350), 37007: 55, 47511: [1, 0]}
        )
        | {35264: [0, 0], 39005: 0},
    )
    reads = [
        (3, 35105, 14),
        (3, 35182, 2),
        (3, 35264, 2),
        (3, 36025, 2),
        (3, 37007, 1),
        (3, 39005, 1),
        (3, 47511, 2),
    ]
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [(6, 47512, [2000]), (6, 47511, [11])]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [(6, 47511, [8]), (6, 47512, [1500]), (6, 47511, [12])]),
        (HOLD, [(6, 47511, [8])]),
        (RELEASE, [(6, 47511, [1]), (6, 47512, [0])]),
    ]
    released = {47511: [1, 0]}


async def test_a_second_battery_is_added(bench):
    device = await connect(bench, "goodwe", {35264: high(-800), 39005: 75})
    assert await figures(device) == (65, -2, -0.35, 3)
