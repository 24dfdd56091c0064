"""The rest of SunSpec is in test_sunspec_reading.py and test_sunspec_control.py."""

from itertools import permutations

import pytest

from tests.adapters.devices.harness import CHARGE, DISCHARGE, HOLD, RESTORE, do
from tests.adapters.devices.sunspec_map import (
    SunSpecMap,
    battery,
    common,
    der_controls,
    der_ratings,
    inverter,
    storage,
)
from thetawatt.controller.model.device import Command

LIMIT = {"WMaxLimPctEna": 0, "WMaxLimPct": 100, "WMaxLimPct_SF": 0}
LIMIT |= {"WMaxLimPctEnaRvrt": 1, "WMaxLimPctRvrtTms": 0}


@pytest.mark.parametrize("takes_frames", [True, False])
@pytest.mark.parametrize(
    "model",
    [
        storage(InOutWRte_WinTms=5, OutWRte=9000, InWRte=9000),
        der_controls(WSetMod=0, WSet=7, **LIMIT),
    ],
    ids=["124", "704"],
)
async def test_no_call_costs_more_flash_writes_than_it_says(bench, model, takes_frames):
    registers = SunSpecMap(common(), inverter(), der_ratings(), model, battery())
    device = await bench.sunspec(registers, lambda f: f.function == 16 and not takes_frames and 1)
    actions = [CHARGE, DISCHARGE, HOLD, Command.forced(-1, pv_limit_kw=2), RESTORE]
    costs = []
    for action in (each for pair in permutations(actions, 2) for each in pair):
        before = device.writes.flash
        await do(device, action)
        costs.append(device.writes.flash - before)
    assert 0 < max(costs) <= bench.capabilities.most_flash_writes
