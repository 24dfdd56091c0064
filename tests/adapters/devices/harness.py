"""What a brand's test file builds on: a class of facts gives all of its usual tests.

Take the facts from the maker's documents or other drivers, never from our profile.
"""

from importlib import import_module
from itertools import pairwise, permutations

import pytest

from thetawatt.adapters.devices.engine.capabilities import capabilities_from
from thetawatt.adapters.devices.loading import with_variants
from thetawatt.config.sections.inverter import InverterSettings
from thetawatt.controller.model.device import Command, Control, DeviceError

CHARGE, DISCHARGE, HOLD = Command.forced(-2), Command.forced(1.5), Command.forced(0)
NO_DISCHARGE, NO_CHARGE = Command.window(-5, 0, 1), Command.window(0, 5, -1)
KEEP_ALIVE, RELEASE, RESTORE = "keep_alive", "release", "restore"
VALID_S = 90


async def do(device, action):
    if isinstance(action, Command):
        await device.apply(action, VALID_S)
    else:
        await getattr(device, action)(*[VALID_S] * (action == KEEP_ALIVE))


async def writes(bench, call):
    bench.mock.take_writes()
    await call
    return bench.mock.take_writes()


async def figures(device):
    reading = await device.read()
    return pytest.approx((reading.soc_percent, reading.battery_kw, reading.grid_kw, reading.pv_kw))


def brand(profile):
    """The first class of facts in a profile's test file."""
    module = import_module(f"tests.adapters.devices.brands.test_{profile.replace('-', '_')}")
    return next(each for name, each in vars(module).items() if name.startswith("Test"))


async def connect(bench, profile, *changes, **keys):
    """Opens a brand's device, after these changes to the state of its mock."""
    return await brand(profile).connect(bench, *changes, **keys)


class Meter:
    """A meter that exports 0.35 kW."""

    profile: str
    keys: dict = {}  # more of the site file, such as `variant` or `token`
    mock = None  # from mocks.py
    reads = None  # of one poll, if they matter
    grid_kw = -0.35
    phase_kw = ()

    async def test_reading(self, bench):
        await bench.start(self.mock)
        meter = bench.meter(self.profile, **self.keys)
        await meter.read()
        bench.mock.take_reads()
        reading = await meter.read()
        assert (reading.grid_kw, *reading.phase_kw) == pytest.approx((self.grid_kw, *self.phase_kw))
        assert self.reads in (None, bench.mock.take_reads())


class _Device:
    """A device at 55% SoC, charging 1.2 kW from 3 kW of PV and exporting 0.35 kW."""

    profile: str
    keys: dict = {}
    mock = None
    reads = None
    figures = (55, -1.2, -0.35, 3)  # SoC, and battery, grid and PV power
    capabilities: dict = {}  # fields of `Capabilities` that it must have

    @classmethod
    async def connect(cls, bench, *changes, **keys):
        await bench.start(cls.mock, *changes)
        return await bench.open(cls.profile, **cls.keys | keys)

    async def test_reading(self, bench):
        device = await self.connect(bench)
        assert await figures(device) == self.figures
        assert self.reads in (None, bench.mock.take_reads())
        assert {
            key: getattr(bench.capabilities, key) for key in self.capabilities
        } == self.capabilities


class ReadOnly(_Device):
    async def test_it_is_never_written(self, bench):
        device = await self.connect(bench)
        assert bench.capabilities.control is Control.NONE
        with pytest.raises(DeviceError, match="read-only"):
            await device.apply(CHARGE, VALID_S)
        assert await writes(bench, device.restore()) == []


class Battery(_Device):
    exchanges: list  # (command, KEEP_ALIVE, RELEASE or RESTORE; its exact writes), in turn
    released: dict  # part of its mock's state, once a killed run has been undone
    at_start: list = []  # what is written to an untouched device, as it cannot be read

    @property
    def commands(self):
        return list(dict.fromkeys(x for x, _ in self.exchanges if isinstance(x, Command)))

    async def test_exchanges(self, bench):
        device = await self.connect(bench)
        for number, (action, expected) in enumerate(self.exchanges):
            assert await writes(bench, do(device, action)) == expected, f"{number}: {action}"
            assert (await device.read()).command_in_force, f"{number}: {action}"
        assert device.writes.total == sum(len(expected) for _, expected in self.exchanges)
        await device.release()
        assert await writes(bench, device.release()) == []
        assert await writes(bench, device.keep_alive(VALID_S)) == []

    async def test_the_next_run_undoes_what_a_killed_one_left(self, bench):
        device = await self.connect(bench)
        assert await writes(bench, device.restore()) == self.at_start
        for command in self.commands:
            for action in (command, self.commands[0], RESTORE):  # the first two are killed
                await device.open()
                await do(device, action)
            assert bench.mock.shows(self.released), command
            assert bench.store.get("modbus_saved_settings") is None

    @pytest.mark.parametrize("flash_backed", [None, True])
    async def test_no_call_costs_more_flash_writes_than_it_says(self, bench, flash_backed):
        keys = self.keys | {"flash_backed": flash_backed}
        device = await self.connect(bench, **keys)
        most = bench.capabilities.most_flash_writes
        settings = InverterSettings(profile=self.profile, host="127.0.0.1", **keys)
        profile = with_variants(settings, "inverter")
        assert capabilities_from(profile, settings).most_flash_writes == most
        actions = [x for pair in permutations([*self.commands, RESTORE], 2) for x in pair]
        totals = [0]
        for action in actions:
            await do(device, action)
            totals.append(device.writes.flash)
        assert max(after - before for before, after in pairwise(totals)) <= most
        assert bench.capabilities.wears_flash or not totals[-1]
        if flash_backed:
            assert totals[-1] + device.writes.keep_alive == len(bench.mock.take_writes())
