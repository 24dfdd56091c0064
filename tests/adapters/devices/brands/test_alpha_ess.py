from dataclasses import replace

from tests.adapters.devices import conftest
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
    writes,
)
from tests.adapters.devices.mocks import Registers, high
from thetawatt.controller.model.device import Command


def count_down(mock, frame):
    mock.state[0x888] = max(mock.state[0x888] - 1, 0)


def dispatch(power, mode, soc):
    return [(16, 0x880, [1, 0, power, 0, 32000, mode, soc, 0, 90])]


class TestAlphaEss(Battery):
    profile = "alpha-ess"
    mock = Registers(
        85,
        {0x1B: high(-400) + high(100) + high(-50) + high(-350), 0xA1: high(500)}
        | {0x100: [512, 0, 550, *[0] * 43], 0x119: 101, 0x126: -1200, 0x12C: [5000, 5350]}
        | {0x41F: [0] * 22, 0x420: 1000, 0x424: 1500, 0x880: [0] * 9},
        on_write=count_down,
    )
    reads = [(3, 0x21, 2), (3, 0xA1, 2), (3, 0x100, 46), (3, 0x41F, 22)]
    capabilities = {"has_watchdog": True, "rated_capacity_kwh": 10.1, "rated_discharge_kw": 5.35}
    exchanges = [
        (CHARGE, dispatch(30_000, 2, 250)),
        (KEEP_ALIVE, dispatch(30_000, 2, 250)),
        (DISCHARGE, dispatch(33_500, 2, 0)),
        (HOLD, dispatch(32_000, 2, 125)),
        (NO_DISCHARGE, dispatch(27_000, 1, 250)),
        (NO_CHARGE, dispatch(32_000, 19, 0)),
        (RELEASE, [(16, 0x880, [0])]),
    ]
    released = {0x880: 0}


async def test_limits_that_a_model_leaves_at_zero_stop_nothing(bench):
    device = await connect(bench, "alpha-ess", {0x12C: [0, 0]})
    assert await writes(bench, device.apply(Command.forced(-9), 90)) == dispatch(23_000, 2, 250)


async def test_its_phases_and_a_missing_battery(bench):
    device = await connect(bench, "alpha-ess", {0x100: [0, 0, 0]}, variant="three-phase")
    reading = await device.read()
    assert (reading.soc_percent, reading.phase_kw) == (None, (-0.4, 0.1, -0.05))


async def test_its_targets_stay_within_the_sites_soc_range(bench, monkeypatch):
    battery = replace(conftest.BATTERY, min_soc_percent=15, max_soc_percent=95)
    monkeypatch.setattr(conftest, "BATTERY", battery)
    device = await connect(bench, "alpha-ess")
    assert await writes(bench, device.apply(CHARGE, 90)) == dispatch(30_000, 2, 237)
    assert await writes(bench, device.apply(DISCHARGE, 90)) == dispatch(33_500, 2, 38)
