"""Batteries that do not simply do as they are told, and sensors that only seem to lie."""

from dataclasses import replace
from operator import neg

import pytest

from tests.controller.house import CHARGING, EXPORTING, SUPPLYING, House
from tests.controller.scripted import SETPOINT, WINDOW, site
from thetawatt.controller.model.device import Command
from thetawatt.controller.model.status import FaultKind, Mode, State
from thetawatt.simulator.plant import IDEAL, Physics

devices = pytest.mark.parametrize("device", [WINDOW, SETPOINT], ids=["window", "setpoint"])


def faults(tick):
    return {fault.kind: fault.message for fault in tick.faults}


def planned_low_percent(house):
    return min(step.soc_percent for step in house.loop.schedule())


@devices
async def test_a_reserve_that_the_device_states_is_planned_with(device):
    house = House(EXPORTING, 3, 0, 43, device, site(min_soc_percent=10), tick_s=5)
    # Like some real ones, it keeps that reserve only while it has no command.
    house.plant.on_step.append(
        lambda _: setattr(house.faults, "reserve_percent", 0 if house.plant.order else 40)
    )
    house.inverter.extras = lambda: {"reserve_soc_percent": 40}
    tick = await house.run(600)
    assert planned_low_percent(house) == pytest.approx(40, abs=0.1) == house.plant.soc_percent
    assert (tick.status.reason.split(":")[0], tick.faults) == ("at its lowest SoC", ())


@devices
async def test_a_hidden_reserve_is_reported_learnt_and_forgotten_once_it_is_lowered(device):
    house = House(SUPPLYING, 3, 0, 40, device, site(min_soc_percent=10), tick_s=5)
    house.faults.reserve_percent = 40
    tick = await house.run(120)
    assert "rests at 40%" in faults(tick)[FaultKind.OWN_RESERVE]
    assert planned_low_percent(house) == pytest.approx(40)
    assert tick.status.reason.startswith("at its lowest SoC")
    house.faults.reserve_percent = 0
    assert not (await house.run(300)).faults
    assert planned_low_percent(house) == pytest.approx(10)


@devices
@pytest.mark.parametrize("prices", [EXPORTING, SUPPLYING], ids=["exporting", "supplying"])
@pytest.mark.parametrize("after_s", [0, 60])
async def test_a_calibration_is_named_and_left_to_the_battery(device, prices, after_s):
    house = House(prices, device=device, where=site(max_discharge_kw=3.5))
    if after_s:
        await house.run(after_s)
    house.faults.calibration_kw = -3.5
    tick = await house.run(90)
    assert "acts by itself" in faults(tick)[FaultKind.NOT_OBEYING]
    assert (tick.state, house.plant.order) == (State.FALLBACK, None)
    await house.run(1200)
    assert {kind for tick in house.ticks for kind in faults(tick)} == {FaultKind.NOT_OBEYING}
    house.faults.calibration_kw = None
    tick = await house.run(30)
    assert (tick.state, tick.faults) == (State.CONTROLLING, ())


async def test_a_calibration_is_also_left_to_a_battery_that_rests_on_release():
    house = House(EXPORTING, device=replace(SETPOINT, rests_on_release=True, watchdog_s=60))
    await house.run(10)
    house.faults.calibration_kw = -3.5
    await house.run(80)
    await house.run(200)
    assert all(FaultKind.NOT_OBEYING in faults(tick) for tick in house.ticks)


async def deaf_after(mode, **hardware):
    device = replace(SETPOINT, has_watchdog=False)
    house = House(SUPPLYING, device=device, hardware=hardware, allow_without_watchdog=True)
    house.loop.set_mode(mode, 3600)
    await house.run(10)
    house.inverter.deaf = True
    return house


@pytest.mark.parametrize("mode", [Mode.CHARGE, Mode.HOLD])
@pytest.mark.parametrize("cause", [{"grid_kw": None}, {"soc_percent": None}, {"grid_up": False}])
async def test_a_release_for_a_fault_is_repeated_while_the_fault_lasts(mode, cause):
    house = await deaf_after(mode)
    house.inverter.extras = lambda: cause
    await house.run(100)
    house.inverter.deaf = False
    await house.run(100)
    assert house.plant.order is None
    await house.run(200)
    writes = house.inverter.writes.total
    await house.run(300)
    assert house.inverter.writes.total == writes


@pytest.mark.parametrize("mode", [Mode.CHARGE, Mode.HOLD])
@pytest.mark.parametrize(("deaf_s", "takes_kw"), [(3, 5), (60, 5), (3, 3)])
async def test_a_release_is_repeated_until_the_battery_shows_it(mode, deaf_s, takes_kw):
    house = await deaf_after(mode, max_charge_kw=takes_kw)
    house.loop.set_mode(Mode.OFF, 3600)
    await house.run(deaf_s)
    house.inverter.deaf = False
    await house.run(deaf_s + 12)
    assert house.plant.order is None
    writes = house.inverter.writes.total
    for house.faults.calibration_kw in (4, -5):  # whoever is at work on it now is left alone
        await house.run(150)
    assert house.inverter.writes.total == writes


async def test_a_command_that_was_lost_on_its_way_goes_again():
    house = House(CHARGING, soc_percent=20)
    house.inverter.deaf = True
    await house.run(3)
    house.inverter.deaf = False
    await house.run(15)
    assert house.plant.battery_kw == pytest.approx(-5)


@pytest.mark.parametrize("tick_s", [1, 2, 5, 10])
@pytest.mark.parametrize("physics", [IDEAL, Physics()], ids=["instant", "ramping"])
@pytest.mark.parametrize("flash_backed", [False, True])
async def test_a_load_in_step_with_the_battery_is_no_inverted_meter(tick_s, physics, flash_backed):
    device = replace(SETPOINT, flash_backed=flash_backed)
    house = House(SUPPLYING, 0, 1, device=device, physics=physics, tick_s=tick_s)
    ticks = await house.cycle(2, 10, 1200)
    assert not any(tick.faults for tick in ticks)
    assert sum(tick.status.reason.startswith("testing") for tick in ticks) * tick_s <= 60


@pytest.mark.parametrize("sensor", ["grid", "battery"])
@pytest.mark.parametrize(("period_s", "delay_s"), [(0, 0), (1, 3), (20, 0)])
@pytest.mark.parametrize("rules", [{}, {"charge_from_grid": False}, {"export_to_grid": False}])
async def test_an_inverted_sign_is_found_on_any_meter(sensor, period_s, delay_s, rules):
    house = House(SUPPLYING, 2, where=site(**rules))
    house.faults.meter_period_s, house.faults.meter_delay_s = period_s, delay_s
    house.faults.sensors[f"{sensor}_kw"] = neg
    await house.run(30)
    house.faults.extra_load_kw = 1
    tick = await house.run(800)
    assert f"sign of {sensor} power" in faults(tick)[FaultKind.SIGN]


async def test_an_owners_hold_is_not_broken_for_a_test_of_the_signs():
    house = House(SUPPLYING, 2)
    house.loop.set_mode(Mode.DISCHARGE, 600)
    house.faults.sensors["grid_kw"] = neg
    while not (await house.run(1)).status.reason.startswith("testing"):
        pass
    house.loop.set_mode(Mode.HOLD, 120)
    await house.run(110)
    assert {tick.status.active for tick in house.ticks} == {Command.forced(0)}
    assert FaultKind.SIGN in faults(await house.run(120))
