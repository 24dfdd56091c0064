import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    RESTORE,
    Battery,
    connect,
)
from tests.adapters.devices.mocks import Registers, high
from thetawatt.controller.model.device import Control

HELD = {10994: high(100) + high(100) + high(150) + high(350), 11028: high(3000)}
HELD |= {30258: high(-1200), 33000: 5500, 52502: [1, 100]}
HELD |= {50000: 0x102, 50207: [300, 1000, -1000, 1]}


class TestSolinteg(Battery):
    profile = "solinteg"
    mock = Registers(255, HELD)
    capabilities = {"has_watchdog": False}
    exchanges = [
        (CHARGE, [(6, 50210, [0]), (6, 50207, [0]), (6, 50000, [0x303]), (6, 50207, [65336])]),
        (KEEP_ALIVE, []),
        (DISCHARGE, [(6, 50207, [150])]),
        (HOLD, [(6, 50207, [0])]),
        (RELEASE, [(6, 50000, [0x102])]),
        (RESTORE, [(6, 50210, [1])]),
    ]
    released = {50000: 0x102, 50210: 1}


@pytest.mark.parametrize(("is_on", "percent"), [(1, 10), (0, None)])
async def test_phases_and_its_own_floor(bench, is_on, percent):
    reading = await (await connect(bench, "solinteg", {52502: is_on})).read()
    assert (reading.phase_kw, reading.reserve_soc_percent) == ((-0.1, -0.1, -0.15), percent)


async def test_a_mode_that_would_stop_its_output_is_not_entered(bench):
    await connect(bench, "solinteg", {50208: 0})
    assert bench.capabilities.control is Control.NONE
