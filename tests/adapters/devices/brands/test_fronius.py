import pytest

from tests.adapters.devices.harness import (
    DISCHARGE,
    HOLD,
    figures,
    writes,
)
from tests.adapters.devices.sunspec_map import SunSpecMap, common, inverter, modules, storage
from thetawatt.controller.model.device import Command


@pytest.mark.parametrize("profile", ["fronius", "sunspec"])
async def test_fronius_frames(bench, profile):
    # Padded so that model 124 lies where a GEN24 in integer mode has it.
    inputs = modules(("", 1000), ("", 2000), ("", 1200), ("", 0))
    own = SunSpecMap(common(Mn="Fronius"), inverter(), (64001, 129), inputs, storage(ChaState=5500))
    meter = SunSpecMap(common(), (203, {"W": -350, "W_SF": 0}))
    await bench.serve({1: own.registers, 200: meter.registers})
    device = await bench.open(profile)
    assert await figures(device) == (55, -1.2, -0.35, 3)
    assert bench.server.take() == [(1, 3, 40070, 42), (1, 3, 40253, 116), (200, 3, 40070, 23)]
    mode = (16, 40348, [3])
    assert await writes(bench, device.apply(Command.forced(-2.009), 90)) == [
        (16, 40358, [90]),
        (16, 40360, [1]),
        (16, 40355, [0x10000 - 4000, 4000]),
        mode,
    ]
    discharge = [(16, 40355, [3000, 0x10000 - 3000]), mode]
    assert await writes(bench, device.apply(DISCHARGE, 90)) == discharge
    assert await writes(bench, device.apply(HOLD, 90)) == [(16, 40355, [0, 0]), mode]
    release = [(16, 40348, [0]), (16, 40355, [10000, 10000])]
    assert await writes(bench, device.release()) == release
    assert await writes(bench, device.restore()) == [(16, 40360, [0]), (16, 40358, [0])]
