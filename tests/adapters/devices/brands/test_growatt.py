from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    RESTORE,
    Battery,
    ReadOnly,
    figures,
    writes,
)
from tests.adapters.devices.mocks import Registers, high
from thetawatt.controller.model.device import Command, Control

SPH = {1: high(30_000), 1000: [0] * 45, 1011: high(12_000), 1014: 55, 1029: high(3500)}


class TestGrowatt(ReadOnly):
    profile = "growatt"
    mock = Registers(1, {}, SPH)
    reads = [(4, 1, 2), (4, 1009, 22)]

    async def test_requests_are_850_ms_apart(self, bench):
        device = await self.connect(bench)
        start_s = bench.clock.monotonic_s()
        await device.read()
        assert bench.clock.monotonic_s() - start_s >= 1.699


class TestTlXh(ReadOnly):
    profile, keys = "growatt", {"variant": "tl-xh"}
    mock = Registers(
        1,
        {},
        {3000: [0] * 250, 3001: high(30_000), 3043: high(3500)}
        | {3169: 40_000, 3171: 55, 3180: high(12_000)},
    )
    reads = [(4, 3001, 44), (4, 3169, 13)]

    async def test_a_missing_battery_is_not_an_empty_one(self, bench):
        device = await self.connect(bench, {}, {3169: [0, 0, 0]})
        assert (await device.read()).soc_percent is None


class TestWit(ReadOnly):
    profile, keys = "growatt", {"variant": "wit"}
    mock = Registers(
        1,
        {},
        {31000: [0] * 400, 31058: high(30_000), 31112: high(-3500), 31200: high(12_000), 31217: 55},
    )

    async def test_a_second_battery(self, bench):
        device = await self.connect(bench, {}, {31300: high(-2000), 31317: 75})
        assert await figures(device) == (65, -1, -0.35, 3)


RESTART = [(6, 30407, [0]), (6, 30407, [1])]


class TestRemote(Battery):
    profile, keys = "growatt", {"variant": "remote", "options": {"rated_power_w": 5000}}
    mock = Registers(1, {30099: [203, 0], 30404: [100, 12, 10, 0, 20, 0, 0]}, SPH | {31000: 6})
    capabilities = {"has_watchdog": False, "flash_backed": True}
    exchanges = [
        (
            CHARGE,
            [(6, 30100, [1]), (6, 30410, [1]), (6, 30408, [2]), (6, 30409, [40]), (6, 30407, [1])],
        ),
        (KEEP_ALIVE, RESTART),
        (DISCHARGE, [(6, 30409, [0x10000 - 30]), *RESTART]),
        (HOLD, [(6, 30409, [1]), *RESTART]),
        (Command.forced(9), [(6, 30409, [0x10000 - 100]), *RESTART]),
        (Command.forced(0.04), [(6, 30409, [1]), *RESTART]),
        (RELEASE, [(6, 30100, [0]), (6, 30407, [0])]),
        (RESTORE, [(6, 30410, [0])]),
    ]
    released = {30100: 0, 30407: 0, 30410: 0}

    async def test_its_reserve_and_outage(self, bench):
        for state, grid_up in ((6, True), (7, False), (8, False), (9, True)):
            reading = await (await self.connect(bench, {}, {31000: state})).read()
            assert (reading.reserve_soc_percent, reading.grid_up) == (12, grid_up)

    async def test_firmware_with_no_vpp_registers_is_only_read(self, bench):
        await bench.start(TestGrowatt.mock)
        device = await bench.open("growatt", **self.keys)
        assert bench.capabilities.control is Control.NONE
        assert await figures(device) == self.figures
        assert await writes(bench, device.restore()) == []
