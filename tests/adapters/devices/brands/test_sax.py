from tests.adapters.devices.harness import (
    KEEP_ALIVE,
    NO_DISCHARGE,
    RELEASE,
    Battery,
    ReadOnly,
    connect,
)
from tests.adapters.devices.mocks import Registers
from thetawatt.controller.model.device import Command, Control


class TestSax(ReadOnly):
    profile = "sax"
    mock = Registers(64, {43: [4600, 3500, 3, 55, 16384 - 1200, 16384 - 350]})
    reads = [(3, 46, 3)]
    figures = (55, -1.2, -0.35, None)


class TestUnlocked(Battery):
    profile, keys = "sax", {"variant": "unlocked"}
    mock, reads, figures = TestSax.mock, TestSax.reads, TestSax.figures
    capabilities = {"control": Control.LIMIT, "has_watchdog": False}
    exchanges = [
        (NO_DISCHARGE, [(16, 43, [0])]),
        (KEEP_ALIVE, [(16, 43, [0])]),
        (Command.window(-5, 1.2, 0), [(16, 43, [1200])]),
        (RELEASE, [(16, 43, [4600])]),
    ]
    at_start = [(16, 43, [4600])]
    released = {43: [4600, 3500]}


async def test_a_raw_zero_is_no_power(bench):
    reading = await (await connect(bench, "sax", {47: [0, 0]})).read()
    assert (reading.battery_kw, reading.grid_kw) == (None, None)
