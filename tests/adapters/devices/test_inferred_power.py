"""Devices that show SoC and a meter, but no battery power."""

import random

import pytest

from tests.adapters.devices.conftest import BATTERY
from tests.adapters.devices.sunspec_map import (
    SunSpecMap,
    battery,
    common,
    der_controls,
    der_storage,
    inverter,
    meter,
    modules,
    storage,
)
from thetawatt.adapters.devices.engine.inferred_power import InferredPower
from thetawatt.controller.model.device import Command

SHAPES = {
    "124 alone": [storage()],
    "PV alone": [storage(), modules(("PV 1", 900))],
    "802 without W": [storage(), battery(W=None)],
    "704 and 713": [der_controls(), der_storage()],
    "an output that includes PV": [inverter(W=3000), storage(ChaSt=4)],
}


@pytest.mark.parametrize("shape", SHAPES)
async def test_a_command_counts_once_the_meter_has_answered_it(bench, shape):
    registers = SunSpecMap(common(), *SHAPES[shape], meter(W=40))
    device = await bench.sunspec(registers)
    assert any("shows no battery power" in note for note in bench.capabilities.notes)
    assert (await device.read()).battery_kw == 0
    await device.apply(Command.forced(-2), 60)
    for raw_w, battery_kw in ((40, 0), (140, -1), (240, -2), (500, -2), (240, -2)):
        registers["203.W"] = raw_w
        assert (await device.read()).battery_kw == pytest.approx(battery_kw)
    await device.release()
    registers["203.W"] = 40
    assert (await device.read()).battery_kw == pytest.approx(0)


async def test_an_output_that_turns_out_to_include_pv_is_no_longer_believed(bench):
    registers = SunSpecMap(common(), inverter(W=500), storage(ChaSt=3), meter())
    device = await bench.sunspec(registers)
    assert (await device.read()).battery_kw == 0.5
    registers["103.W"], registers["124.ChaSt"] = 4000, 6
    assert [(await device.read()).battery_kw for _ in range(6)] == [None] * 4 + [0, 0]


@pytest.mark.parametrize("delay_s", [0, 2, 6])
def test_a_loop_on_the_meter_does_not_wind_up_on_a_slow_inverter(delay_s):
    inferred, dice = InferredPower(BATTERY), random.Random(delay_s)
    on_the_way, command = [0.0] * (delay_s + 1), None
    for second in range(120):
        grid_kw = 0.4 + dice.uniform(-0.01, 0.01) - on_the_way.pop(0)
        net_kw = grid_kw + inferred.update(50, grid_kw, command, second)
        command = Command.forced(net_kw + 1)  # export 1 kW
        on_the_way.append(command.power_kw)
        assert grid_kw > -1.3
    assert grid_kw < -0.9


def test_a_meter_that_clipped_pv_holds_still_does_not_hide_a_lower_power():
    inferred = InferredPower(BATTERY)
    inferred.update(50, -2, None, 0)
    assert inferred.update(50, -4, Command.forced(2), 1) == 2
    assert [inferred.update(50, -4, Command.forced(0.5), second) for second in (2, 20)] == [2, 0.5]


@pytest.mark.parametrize("last", [(49, 0), (48, -2)], ids=["SoC turns round", "the house exports"])
def test_a_trend_counts_on_a_still_meter_until_it_is_contradicted(last):
    inferred, readings = InferredPower(BATTERY), [(50, 0), (49, 0), (48, 0), last]
    seen_kw = [inferred.update(*each, None, 324 * step) for step, each in enumerate(readings)]
    assert seen_kw == [0, 0, 1, 0]


def test_in_its_own_mode_the_trend_of_soc_stands_in():
    inferred, dice, soc_percent, seen_kw = InferredPower(BATTERY), random.Random(1), 80.0, {}
    for second in range(0, 4 * 3600, 5):
        soc_percent -= (second < 3600) * 1.2 * 5 / 36 / BATTERY.capacity_kwh
        seen_kw[second] = inferred.update(round(soc_percent), dice.gauss(0, 0.01), None, second)
    assert seen_kw[3000] == pytest.approx(1.2, rel=0.05)
    assert seen_kw[14_000] < 0.1


@pytest.mark.parametrize(("soc_percent", "power_kw"), [(100, -2), (0, 2)])
def test_a_full_or_empty_battery_does_nothing(soc_percent, power_kw):
    inferred, command = InferredPower(BATTERY), Command.forced(power_kw)
    assert {inferred.update(soc_percent, second % 7, command, second) for second in range(30)} == {
        0
    }
