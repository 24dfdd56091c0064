from tests.adapters.devices.harness import CHARGE, DISCHARGE, HOLD, KEEP_ALIVE, RELEASE, Battery
from tests.adapters.devices.mocks import Registers, high

HELD = {60029: high(4500) + high(7000), 60069: high(3000) + high(-1200) + high(-350), 60095: 55}
HELD |= {60301: 0, 60310: [2, 0, 80, 60, 0, 0]}


def order(number):
    return 6, 60310, [number]


def power(power_w):
    return 16, 60314, high(power_w)


class TestAtmoce(Battery):
    profile = "atmoce"
    mock = Registers(1, HELD)
    capabilities = {"has_watchdog": False, "rated_capacity_kwh": 7, "rated_discharge_kw": 4.5}
    exchanges = [
        (CHARGE, [(6, 60301, [1]), (6, 60311, [1]), (6, 60313, [2]), power(2000), order(0)]),
        (KEEP_ALIVE, [order(0)]),
        (DISCHARGE, [order(99), power(1500), order(1)]),
        (HOLD, [order(99)]),
        (RELEASE, [order(2), (6, 60311, [0]), (6, 60313, [60]), (6, 60301, [0])]),
    ]
    released = {60301: 0, 60310: [2, 0, 80, 60]}
