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
from tests.adapters.devices.server import IGNORE
from thetawatt.controller.model.device import Control

INPUTS = {33057: high(3000), 33133: [512, *[0] * 17], 33139: 55, 33149: high(1200)} | {
    33257: high(400) + high(-100) + high(50) + high(350)
}


class TestSolis(Battery):
    profile = "solis"
    mock = Registers(1, {43011: 20, 43129: [0] * 8, 43282: 30}, INPUTS)
    reads = [(4, 33057, 2), (4, 33133, 18), (4, 33263, 2)]
    capabilities = {"has_watchdog": True, "watchdog_s": 300}
    exchanges = [
        (CHARGE, [(6, 43135, [1]), (6, 43136, [200]), (6, 43282, [5])]),
        (KEEP_ALIVE, [(6, 43135, [1]), (6, 43136, [200])]),
        (HOLD, [(6, 43135, [1]), (6, 43136, [0])]),
        (DISCHARGE, [(6, 43135, [2]), (6, 43129, [150])]),
        (RELEASE, [(6, 43129, [0]), (6, 43135, [0])]),
    ]
    released = {43129: 0, 43135: [0, 0]}


async def test_a_power_sticks_only_while_a_mode_is_on(bench):
    device = await connect(bench, "solis")
    state = bench.mock.state
    bench.server.rules.append(lambda frame: frame.address != 43135 and not state[43135] and IGNORE)
    await device.apply(CHARGE, 300)
    assert bench.mock.shows({43135: [1, 200], 43282: 5})
    await device.release()
    assert bench.mock.shows(TestSolis.released)


async def test_no_mode_starts_at_an_old_power(bench):
    device = await connect(bench, "solis")
    for command in (CHARGE, DISCHARGE, HOLD, DISCHARGE, CHARGE):
        await device.apply(command, 300)
        assert bench.mock.state[43136 if command is DISCHARGE else 43129] == 0


async def test_firmware_with_no_timeout_register(bench):
    await bench.start(Registers(1, {43129: [0] * 8}, INPUTS))
    device = await bench.open("solis")
    assert await writes(bench, device.apply(CHARGE, 300)) == TestSolis.exchanges[1][1]


async def test_its_direction_reserve_phases_and_a_missing_battery(bench):
    device = await connect(bench, "solis", {}, {33135: 1}, variant="three-phase")
    reading = await device.read()
    assert (reading.battery_kw, reading.reserve_soc_percent) == (1.2, 20)
    assert reading.phase_kw == (-0.4, 0.1, -0.05)
    bench.mock.inputs[33133] = 0  # asleep, it must still be charged
    assert (await device.read()).soc_percent == 55
    bench.mock.inputs[33139] = 0
    assert (await device.read()).soc_percent is None


ARM = (16, 44100, [1, 2, 0, 0xFFFF, 0xFFFF])


def dispatch(mode, tens_of_w):
    return [ARM, (16, 44105, [mode, *high(tens_of_w), 0x55, 0, 100, 0, 0])]


class TestDispatch(Battery):
    profile, keys = "solis", {"variant": "dispatch"}
    mock = Registers(1, {44100: [0] * 13}, INPUTS | {34502: 0xAA55})
    capabilities = {"has_watchdog": True, "flash_backed": False}
    exchanges = [
        (CHARGE, dispatch(2, 200)),
        (KEEP_ALIVE, dispatch(2, 200)),
        (HOLD, dispatch(1, 0)),
        (DISCHARGE, dispatch(2, -150)),
        (RELEASE, [(6, 44105, [1]), (6, 44108, [1]), (6, 44100, [0])]),
    ]
    released = {44100: 0}

    async def test_other_firmware_is_only_read(self, bench):
        await self.connect(bench, {}, {34502: 0})
        assert bench.capabilities.control is Control.NONE
