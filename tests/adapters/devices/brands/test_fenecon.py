import pytest

from tests.adapters.devices.harness import (
    CHARGE,
    DISCHARGE,
    HOLD,
    KEEP_ALIVE,
    RELEASE,
    Battery,
    ReadOnly,
    connect,
    writes,
)
from tests.adapters.devices.mocks import Registers, high
from thetawatt.controller.model.device import Control


def name_hash(name):
    """Java's, cut to a register."""
    return sum(ord(letter) * 31**n for n, letter in enumerate(reversed(name))) % 0x10000


def summary(offset, *numbers):
    """The offsets of Sum.java, whose table starts at 302."""
    return {302 + offset: [word for number in numbers for word in high(number, "f")]}


# Of its 3 kW of PV, 1 kW is on its own inputs.
INPUTS = {300: [0xFFFF] * 200, 302: 55, 417: 1}
INPUTS |= summary(1, -200) | summary(13, -350) | summary(25, 3000) | summary(95, -100, -100, -150)
INPUTS |= summary(113, -1200) | summary(118, 8800) | {700: name_hash("ManagedSymmetricEss")}


def setpoint(power_w):
    return 16, 706, high(power_w, "f")


class TestFenecon(Battery):
    profile = "fenecon"
    mock = Registers(1, {706: [0, 0]}, INPUTS)
    reads = [(4, 302, 116)]
    capabilities = {"has_watchdog": True, "watchdog_s": 60, "rated_capacity_kwh": 8.8}
    capabilities |= {"rests_on_release": True}
    exchanges = [
        (CHARGE, [setpoint(-1000)]),
        (KEEP_ALIVE, [setpoint(-1000)]),
        (DISCHARGE, [setpoint(2500)]),
        (HOLD, [setpoint(1000)]),
        (RELEASE, [setpoint(0)]),
    ]
    at_start = [setpoint(0)]
    released = {706: [0, 0]}


class TestWithoutWriteAccess(ReadOnly):
    profile, keys, mock = "fenecon", {"variant": "read-only"}, TestFenecon.mock


async def test_another_component_at_its_address_is_never_written(bench):
    device = await connect(bench, "fenecon", {}, {700: name_hash("Battery")})
    assert bench.capabilities.control is Control.NONE
    assert await writes(bench, device.restore()) == []


@pytest.mark.parametrize(("grid_mode", "grid_up"), [(-1, True), (1, True), (2, False)])
async def test_phases_and_an_outage(bench, grid_mode, grid_up):
    reading = await (await connect(bench, "fenecon", {}, {417: grid_mode})).read()
    assert (reading.phase_kw, reading.grid_up) == ((-0.1, -0.1, -0.15), grid_up)
