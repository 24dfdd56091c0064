from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from tests.controller.home.rig import BATTERY, NO_BATTERY, ZONE, Charger, Home, Inverter, at
from thetawatt.controller.estimation.needs import next_s
from thetawatt.controller.model.consumers import Car, CarMode
from thetawatt.controller.model.device import Control
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.site import Grid

CAR = Car(id="car", max_charge_kw=11, energy_kwh=20, ready_by=time(6, 30))
NIGHT = [0.35, 0.30, 0.25, 0.10, 0.09, 0.12, 0.25, 0.30, 0.40]  # from 22:00


def home_with(charger, prices=NIGHT, car=CAR, battery=NO_BATTERY, tick_s=60, **more):
    return Home({"car": charger}, prices, cars=(car,), battery=battery, tick_s=tick_s, **more)


async def test_a_car_charges_in_the_cheapest_hours_in_whole_amps():
    home = home_with(charger := Charger())
    home.know_the_cars()
    assert (await home.run(ticks=1)).devices["car"].reason.startswith("waiting: ")
    planned_kwh = sum(
        s.devices["car"].power_kw * (s.end_s - s.start_s) for s in home.loop.schedule()
    )
    assert planned_kwh / 3600 == pytest.approx(20, abs=0.1)
    tick = await home.run(6)
    on_s = home.column("time")[home.column("car") > 0]
    assert at("2026-01-13T01:00") <= on_s[0] < on_s[-1] <= at("2026-01-13T03:05")
    assert charger.taken_kwh == pytest.approx(20, abs=0.2)
    assert {each.current_a for each in charger.offers} <= {0, *range(6, 17)}
    assert tick.devices["car"].reason.startswith("done")
    assert max(sample.load_kw for sample in home.store.history()) == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("most_kw", [3.6, 7.2])
async def test_a_slow_car_is_ready_the_first_time_and_planned_at_its_power_the_next(most_kw):
    car = replace(CAR, energy_kwh=24)
    home = home_with(charger := Charger(most_kw=most_kw), car=car, tick_s=120)
    await home.run(8.5)
    assert charger.taken_kwh >= 24
    charger.is_plugged = False
    await home.run(ticks=1)
    charger.is_plugged = True
    await home.run(ticks=1)
    planned_kw = max(step.devices["car"].power_kw for step in home.loop.schedule())
    assert planned_kw == pytest.approx(most_kw)
    assert not home.faults("target")


async def test_a_car_too_slow_for_its_deadline_is_reported_within_minutes():
    home = home_with(Charger(most_kw=2.3), tick_s=60)
    await home.run(2.5)
    said_s, message = home.faults("target")[0]
    assert said_s - home.column("time")[home.column("car") > 0][0] <= 240
    assert "will be late" in message


async def test_a_new_car_that_proves_fast_goes_back_to_waiting_for_the_cheap_hours():
    home = home_with(charger := Charger())
    await home.run(2.9)
    assert any("to see how fast" in tick.devices["car"].reason for tick in home.ticks)
    assert list(home.runs_s("car")[0]) == [CAR.min_run_s]
    assert charger.taken_kwh < 1.2


async def test_a_car_that_tapers_is_ready_though_the_last_hour_is_the_cheapest():
    charger = Charger(most_kw=10.4, full_kwh=24, taper_kwh=2)
    prices = [0.5, 0.4, 0.3, 0.2, 0.1]
    home = home_with(charger, prices, replace(CAR, energy_kwh=24), start="2026-01-13T02:00")
    await home.run(4.5)
    assert charger.taken_kwh >= 24


async def test_a_need_out_of_reach_charges_at_once_and_says_so():
    home = home_with(charger := Charger(), [0.9, 0.1], start="2026-01-13T05:00")
    tick = await home.run(ticks=1)
    assert charger.command.current_a == 16
    assert tick.devices["car"].progress.short_kwh == pytest.approx(3.5)
    assert "3.5 kWh will be late" in tick.faults[0].message
    await home.run(2)
    assert charger.taken_kwh == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("control", [Control.WINDOW, Control.SETPOINT])
@pytest.mark.parametrize("is_steered", [True, False])
async def test_the_battery_gives_nothing_to_a_car_on_cheap_power(is_steered, control):
    car = replace(
        CAR, max_charge_kw=7, phases=1, energy_kwh=2, ready_by=time(23), is_steered=is_steered
    )
    charger, inverter = Charger(late_ticks=3, is_plugged=False), Inverter(control=control)
    devices = {"car": charger, "battery": inverter}
    home = Home(devices, [0.09, 0.35], cars=(car,), tick_s=10, export_price=0.33)
    await home.run(ticks=6)
    charger.is_plugged = True
    if not is_steered:
        await charger.apply(type(inverter.command).taking(7.0, 30, 1), 0)
    await home.run(0.9)
    assert charger.taken_kwh >= 2
    assert home.column("battery").max() <= 0
    assert is_steered or len(charger.offers) == 1
    assert max(sample.load_kw for sample in home.store.history()) < 0.7


async def test_the_battery_supplies_a_car_where_that_pays():
    car = replace(CAR, energy_kwh=4, ready_by=time(0))
    home = home_with(Charger(), [0.5, 0.5, 0.05], car, BATTERY, load_kw=0.1)
    home.devices["battery"].soc_percent = 90
    await home.run(2)
    assert home.devices["car"].taken_kwh >= 4
    assert home.column("grid").clip(min=0).sum() / 60 < 0.3


@pytest.mark.parametrize(("loss_kw", "is_worth_it"), [(0.0, True), (0.3, False)])
async def test_a_car_waits_for_the_battery_only_if_that_pays_for_its_running(loss_kw, is_worth_it):
    """What the cheap hour has no room for costs 0.24, or comes through the battery."""
    car = replace(CAR, max_charge_kw=3.68, phases=1, energy_kwh=6, ready_by=time(2))
    battery = replace(BATTERY, losses=Losses(running_loss_kw=loss_kw))
    home = home_with(
        Charger(), [0.2, 0.24, 0.3, 0.3, 0.05], car, battery, load_kw=0, export_price=0
    )
    home.devices["battery"].soc_percent = 0
    theta = (await home.run(ticks=1)).devices["car"].theta
    assert theta == pytest.approx(0.2 / 0.95**2 if is_worth_it else 0.24, abs=0.002)


@pytest.mark.parametrize("seed", range(3))
async def test_prices_that_hardly_differ_start_a_car_at_most_three_times(seed):
    prices = 0.2 + 0.001 * np.random.default_rng(seed).integers(0, 2, 40)
    home = home_with(charger := Charger(), prices, price_s=900, tick_s=150)
    await home.run(8.5)
    assert charger.taken_kwh >= 20
    assert len(home.runs_s("car")[0]) <= 3


@pytest.mark.parametrize("mode", [CarMode.SOLAR, CarMode.AUTOMATIC])
async def test_a_wandering_surplus_keeps_the_least_times_on_and_off(mode):
    car = replace(CAR, max_charge_kw=3.7, phases=1, energy_kwh=10, mode=mode)
    home = home_with(Charger(), [0.3] * 12 + [0.12], car, start="2026-06-01T10:00")
    for surplus_kw in np.random.default_rng(1).uniform(1.0, 1.8, 120) * np.repeat([1, 0.4, 1], 40):
        home.pv_kw = home.load_kw + surplus_kw
        await home.run(ticks=1)
    on_s, off_s = home.runs_s("car")
    assert 2 <= len(on_s) <= 4
    assert min(*on_s[:-1], *off_s) >= 600


@pytest.mark.parametrize(
    ("plugged", "clock", "hours"),
    [
        ("2026-03-28T22:40", time(6), (6 + 1 / 3, 24)),
        ("2026-10-24T22:40", time(6), (8 + 1 / 3, 24)),
        ("2026-03-28T22:40", time(2, 30), (2 + 5 / 6, 24)),
        ("2026-10-24T22:40", time(2, 30), (3 + 5 / 6, 25)),
    ],
)
async def test_a_car_is_ready_on_the_local_clock(plugged, clock, hours):
    first_s = next_s(clock, at(plugged), ZONE)
    spans_s = first_s - at(plugged), next_s(clock, first_s, ZONE) - first_s
    assert np.array(spans_s) / 3600 == pytest.approx(hours)
    car = replace(CAR, ready_by=clock, energy_kwh=24)
    home = home_with(
        charger := Charger(), [0.4, 0.1, 0.1, 0.2, 0.3], car, start=plugged, tick_s=120
    )
    home.know_the_cars()
    await home.run(hours[0])
    assert charger.taken_kwh == pytest.approx(24.2, abs=0.2)
    assert len(home.runs_s("car")[0]) == 1


async def test_a_car_that_stops_by_itself_leaves_the_plan_and_keeps_its_offer():
    car = replace(CAR, energy_kwh=25)
    home = home_with(charger := Charger(full_kwh=4), [0.05, 0.3], car, BATTERY)
    tick = await home.run(0.5)
    assert "full or asleep" in tick.devices["car"].reason
    assert not any(step.devices["car"].power_kw for step in home.loop.schedule())
    await home.run(3)
    assert home.devices["battery"].power_kw == pytest.approx(0.4)
    assert all(each.current_a >= 6 for each in charger.offers)
    assert not home.faults("not_obeying")


async def test_a_car_that_sleeps_through_its_restart_is_reported_and_may_wake():
    home = home_with(charger := Charger(), [0.05, 0.5, 0.1, 0.1, 0.5], tick_s=120)
    await home.run(1.5)
    charger.most_kw = 0
    await home.run(0.8)
    assert "wake it" in home.faults("not_obeying")[-1][1]
    charger.most_kw = 11
    assert not (await home.run(1.8)).faults
    assert charger.taken_kwh >= 20


@pytest.mark.parametrize("has_counter", [True, False])
async def test_a_session_survives_a_restart(has_counter):
    home = home_with(
        charger := Charger(has_counter=has_counter),
        [0.1, 0.1, 0.5],
        grid=Grid(max_import_kw=12),
        tick_s=20,
    )
    while charger.taken_kwh < 9:
        await home.run(ticks=1)
    charger.is_lost, charger.offers = True, []
    home.restart()
    await home.run(ticks=6 * has_counter + 1)
    charger.is_lost = False
    await home.run(1.2)
    assert charger.taken_kwh == pytest.approx(20, abs=0.1 if has_counter else 0.4)
    assert len(home.runs_s("car")[0]) == 1


async def test_a_restart_does_not_start_a_paused_car():
    home = home_with(charger := Charger())
    await home.run(ticks=2)
    home.restart()
    await home.run(ticks=3)
    assert [each.current_a for each in charger.offers] == [0, 0]


async def test_an_soc_sets_the_need_and_the_owner_has_the_last_word():
    home = home_with(charger := Charger(soc_percent=50), car=replace(CAR, capacity_kwh=60))
    assert (await home.run(ticks=1)).devices["car"].progress.left_kwh == pytest.approx(20)
    home.loop.set_car("car", soc_percent=56, mode=CarMode.NOW)
    await home.run(1)
    assert charger.taken_kwh == pytest.approx(4, abs=0.2)
    charger.is_plugged = False
    await home.run(ticks=1)
    assert home.loop.site.cars[0].wish == CAR.wish


async def test_a_fuse_turns_a_car_down_and_then_off_within_its_least_run():
    car = replace(CAR, mode=CarMode.NOW)
    home = home_with(charger := Charger(), car=car, grid=Grid(max_phase_kw=5.75), tick_s=1)
    for home.l1_kw, current_a in (0, 16), (3, 11), (5, 0):
        tick = await home.run(ticks=70)
        assert charger.command.current_a == current_a
    assert "least pause" in tick.devices["car"].reason


async def test_a_small_surplus_goes_to_one_phase():
    car = replace(CAR, mode=CarMode.SOLAR, switches_phases=True)
    home = home_with(charger := Charger(), car=car)
    for home.pv_kw, command in (2.5, (9, 1)), (8, (11, 3)):
        await home.run(0.25)
        assert (charger.command.current_a, charger.command.phases) == command


async def test_a_limit_that_never_expires_stays_safe_for_the_fuse():
    car, grid = replace(CAR, mode=CarMode.NOW), Grid(max_phase_kw=5.75)
    home = home_with(charger := Charger(has_watchdog=False), car=car, grid=grid)
    await home.run(ticks=2)
    assert charger.command.current_a == 6
    assert "allow_without_watchdog" in home.faults("not_possible")[0][1]


async def test_a_flat_night_rate_is_used_from_its_start_so_a_slow_car_is_ready():
    car, charger = replace(CAR, energy_kwh=20), Charger(most_kw=3.6)
    home = home_with(charger, [0.3, 0.3, 0.1], car, tick_s=180)
    await home.run(8.5)
    assert home.column("car")[:40].max() == 0
    assert charger.taken_kwh >= 20


@pytest.mark.parametrize("late_s", [60, 120])
async def test_a_car_whose_readings_come_late_is_not_taken_for_the_house(late_s):
    charger, grid = Charger(late_ticks=late_s // 20, is_plugged=False), Grid(max_import_kw=12)
    home = home_with(charger, [0.1, 0.1, 0.5], grid=grid, tick_s=20)
    await home.run(ticks=7)
    charger.is_plugged = True
    await home.run(0.3)
    assert [each.current_a for each in charger.offers] == [0, 16]
    assert max(sample.load_kw for sample in home.store.history()) < 0.5


async def test_a_wrong_clock_at_boot_does_not_wipe_the_past_prices():
    home = home_with(Charger(), real_time_prices=True)
    await home.run(ticks=2)
    kept = home.store.get("real_time_prices")
    booted = home_with(Charger(), real_time_prices=True, start="2020-01-01T00:00")
    booted.store = home.store
    booted.restart()
    await booted.run(ticks=2)
    assert booted.faults("clock")
    assert kept is not None
    assert home.store.get("real_time_prices") is kept


async def test_a_restart_does_not_take_a_car_on_one_phase_for_a_slow_one():
    car = replace(CAR, mode=CarMode.SOLAR, switches_phases=True)
    home = home_with(Charger(), car=car)
    home.pv_kw = 2.5
    await home.run(ticks=3)
    home.restart()
    await home.run(ticks=5)
    home.loop.set_car("car", mode=CarMode.AUTOMATIC)
    assert not (await home.run(ticks=1)).faults
