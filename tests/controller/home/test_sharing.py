import asyncio
from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from tests.controller.home.rig import BATTERY, NO_BATTERY, Charger, Home, Inverter, Relay, at
from tests.controller.scripted import measurement
from thetawatt.controller.dispatch.merit import Merit
from thetawatt.controller.model.consumers import Car, CarMode, Load
from thetawatt.controller.model.decision import Decision, DeviceState
from thetawatt.controller.model.device import Command, Control, Reading
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.site import Grid, Pv, SocTarget
from thetawatt.controller.model.status import Mode

CAR = Car(id="car", max_charge_kw=11, energy_kwh=25)
BOILER = Load(id="boiler", power_kw=3, run_s=2 * 3600, done_by=time(7), min_run_s=1200)
HALF = replace(BATTERY, capacity_kwh=4.5, max_charge_kw=2.5, max_discharge_kw=2.5)
PAIR = replace(HALF, id="hall"), replace(HALF, id="shed")


def two_batteries(prices, batteries=PAIR, control=Control.WINDOW, **more):
    devices = {each.id: Inverter(control=control) for each in batteries}
    return Home(devices, prices, batteries=batteries, **{"tick_s": 1, "load_kw": 1.8} | more)


async def test_a_load_runs_its_hours_in_the_cheapest_runs():
    prices = np.full(36, 0.3)
    prices[[2, 10, 11, 12, 13, 20, 21, 22, 23]] = 0.05, *[0.1] * 8
    devices = {"boiler": Relay()}
    home = Home(devices, prices, price_s=900, loads=(BOILER,), battery=NO_BATTERY, tick_s=60)
    await home.run(9)
    assert devices["boiler"].on_s == pytest.approx(7200, abs=60)
    assert list(home.runs_s("boiler")[0]) == pytest.approx([3600, 3600], abs=60)


async def test_a_load_whose_thermostat_opens_is_not_cycled_or_made_up():
    boiler, relay = replace(BOILER, run_s=4 * 3600), Relay(hot_after_s=5400)
    prices = [0.1, 0.1, 0.4, 0.4, 0.4, 0.3, 0.3, 0.5]
    home = Home({"boiler": relay}, prices, loads=(boiler,), tick_s=60)
    await home.run(1.7)
    today = [step for step in home.loop.schedule() if step.end_s <= at("2026-01-13T07:00")]
    assert not any(step.devices["boiler"].power_kw for step in today)
    await home.run(7.2)
    assert [each.is_on for each in relay.offers] == [True, False]
    assert relay.on_s == pytest.approx(7200, abs=60)
    assert not any(tick.faults for tick in home.ticks)


@pytest.mark.parametrize("battery", [NO_BATTERY, BATTERY])
async def test_two_cars_and_a_boiler_share_the_import_limit(battery):
    cars = replace(CAR, id="van"), CAR
    devices = {"van": Charger(late_ticks=1), "car": Charger(), "boiler": Relay()}
    prices, grid = [0.4, 0.35, 0.3, 0.25, 0.2, 0.05, 0.1], Grid(max_import_kw=14)
    home = Home(
        devices,
        prices,
        start="2026-01-13T00:00",
        cars=cars,
        loads=(BOILER,),
        grid=grid,
        battery=battery,
    )
    await home.run(7)
    assert min(devices["van"].taken_kwh, devices["car"].taken_kwh) >= 25
    assert devices["boiler"].on_s >= 7200
    assert 13 < home.column("grid").max() <= 14.02
    powers_kw = np.array([home.column(name) for name in devices])
    assert np.maximum(powers_kw[:, 1:], powers_kw[:, :-1]).sum(axis=0).max() <= 13.6
    assert np.diff((powers_kw > 0).astype(int)).clip(min=0).sum(axis=0).max() == 1


async def test_dimming_holds_grid_charging_and_leaves_solar_and_discharge_free():
    battery = replace(BATTERY, capacity_kwh=30, max_charge_kw=8, max_discharge_kw=8)
    prices, grid = [0.05, 0.6], Grid(dimmed_kw=4.2)
    home = Home({}, prices, battery=battery, grid=grid, tick_s=1, export_price=0.04, load_kw=2)
    inverter = home.devices["battery"]
    inverter.flash_backed = True
    await home.run(ticks=2)
    assert inverter.power_kw == pytest.approx(-8)
    home.signal.is_on = True
    await home.run(ticks=1)
    assert -4.2 <= inverter.power_kw <= -4
    assert home.loop.schedule()[0].battery_kw >= -4.2
    home.pv_kw = 9
    await home.run(ticks=40)
    assert inverter.power_kw <= -7
    home.pv_kw, home.load_kw, home.signal.is_lost = 0, 6, True
    await home.clock.sleep(3600)
    tick = await home.run(ticks=40)
    assert tick.measurement.is_dimmed
    assert inverter.power_kw == pytest.approx(6)


async def test_a_car_and_a_battery_are_dimmed_together():
    car, grid = replace(CAR, mode=CarMode.NOW), Grid(dimmed_kw=4.2)
    home = Home({"car": Charger()}, [0.05, 0.6], cars=(car,), grid=grid, tick_s=1)
    await home.run(ticks=5)
    assert home.grid_kw > 15
    home.signal.is_on = True
    tick = await home.run(ticks=1)
    assert "dimming allows 4.1 kW" in tick.devices["car"].reason
    await home.run(ticks=90)
    assert home.column("grid")[5:].max() <= 4.2 + home.load_kw + 0.02


@pytest.mark.parametrize("control", [Control.WINDOW, Control.SETPOINT])
@pytest.mark.parametrize("mishap", [{"soc_percent": 0}, {"most_kw": 0.3}, {"is_lost": True}])
async def test_one_battery_takes_over_from_another(mishap, control):
    home = two_batteries([0.5, 0.1], control=control)
    home.devices["hall"].soc_percent, home.devices["shed"].soc_percent = 3, 2.9
    await home.run(ticks=5)
    assert home.devices["hall"].power_kw == pytest.approx(1.8)
    vars(home.devices["hall"]).update(mishap)
    home.devices["shed"].soc_percent = 2.8
    await home.run(ticks=20)
    assert np.abs(home.column("grid")[11:]).max() < 0.06
    assert min(home.column("hall").min(), home.column("shed").min()) >= 0
    assert all(fault.message.startswith("hall: ") for fault in home.ticks[-1].faults)


async def test_two_batteries_take_turns_with_no_import_and_have_their_own_worth():
    lossy = replace(PAIR[1], losses=Losses(charge_efficiency=0.9, discharge_efficiency=0.9))
    home = two_batteries([0.5] * 4 + [0.1], (PAIR[0], lossy), tick_s=30)
    home.devices["hall"].soc_percent, home.devices["shed"].soc_percent = 95, 85
    tick = await home.run(3)
    assert np.abs(home.column("grid")).max() < 0.06
    assert abs(tick.devices["hall"].soc_percent - tick.devices["shed"].soc_percent) < 25
    assert tick.devices["hall"].theta > tick.devices["shed"].theta > 0
    assert len(home.devices["hall"].offers) < 12
    for step in home.loop.schedule()[:3]:
        parts_kw = [each.power_kw for each in step.devices.values()]
        assert sum(parts_kw) == pytest.approx(step.battery_kw, abs=0.2)


async def test_a_target_of_one_battery_alone_is_met_in_the_cheapest_hours():
    due = replace(PAIR[0], targets=(SocTarget(soc_percent=100, by=time(2)),))
    home = two_batteries([0.3, 0.3, 0.28, 0.28, 0.1], (due, PAIR[1]), tick_s=60)
    await home.run(4)
    assert home.devices["hall"].soc_percent > 98
    assert home.column("hall")[:115].min() > -1e-9


async def test_a_car_charges_while_the_battery_is_lost():
    home = Home({"car": Charger(), "battery": Inverter(is_lost=True)}, [0.1, 0.5], cars=(CAR,))
    tick = await home.run(ticks=2)
    assert tick.devices["car"].power_kw == pytest.approx(11.04)


async def test_a_charger_that_hangs_holds_up_no_tick():
    class Hung(Charger):
        async def read(self):
            await asyncio.Event().wait()

    home = Home({"car": Hung()}, [0.5, 0.1], cars=(CAR,), tick_s=0.1)
    async with asyncio.timeout(20):
        tick = await home.run(ticks=30)
    assert tick.devices["battery"].power_kw == pytest.approx(0.4)
    assert [fault.kind for fault in tick.faults] == ["device_lost"]
    await home.loop.close()


async def test_a_grid_outage_pauses_a_car():
    home = Home({"car": Charger()}, [0.1, 0.5], cars=(CAR,))
    assert (await home.run(ticks=2)).devices["car"].active.is_on
    home.devices["battery"].reading = lambda: Reading(soc_percent=50, battery_kw=0, grid_up=False)
    assert not (await home.run(ticks=1)).devices["car"].active.is_on


@pytest.mark.parametrize("control", [Control.WINDOW, Control.SETPOINT])
async def test_a_falling_load_is_not_taken_for_a_battery_that_falls_short(control):
    home = two_batteries([0.5, 0.1], control=control)
    home.devices["hall"].soc_percent = 90
    for home.load_kw in np.arange(2.4, 0.2, -0.3):
        await home.run(ticks=1)
        home.load_kw -= 0.3
        home._advance(None)
    assert not home.column("shed").any()


ONE_PHASE = replace(CAR, max_charge_kw=7.4, phases=1, phase=1, energy_kwh=14)


@pytest.mark.parametrize(
    ("cars", "l1_kw"),
    [
        ((ONE_PHASE,), 1),
        ((replace(CAR, energy_kwh=16),), 3.5),
        ((replace(ONE_PHASE, energy_kwh=8), replace(ONE_PHASE, id="van", energy_kwh=8)), 0),
    ],
)
async def test_cars_are_ready_though_one_fuse_slows_them(cars, l1_kw):
    devices, grid = {each.id: Charger() for each in cars}, Grid(max_phase_kw=5.75)
    more = {"start": "2026-01-13T02:00", "battery": NO_BATTERY, "tick_s": 150}
    home = Home(devices, [0.5, 0.4, 0.3, 0.2, 0.1], cars=cars, grid=grid, **more)
    home.l1_kw = l1_kw
    home.know_the_cars()
    await home.run(5)
    assert all(devices[each.id].taken_kwh >= each.energy_kwh for each in cars)
    assert all(len(home.runs_s(each.id)[0]) <= 3 for each in cars)
    assert home.column("grid")[:20].max() == pytest.approx(0.4 + l1_kw)


async def test_batteries_on_phases_of_their_own_are_taken_off_those():
    batteries = replace(PAIR[0], phase=2), replace(PAIR[1], phase=3)
    home = two_batteries([0.05, 0.9], batteries, grid=Grid(max_phase_kw=5.75), load_kw=3)
    tick = await home.run(ticks=4)
    assert min(home.phases_kw[1:]) > 3
    assert tick.measurement.phase_load_kw == pytest.approx((1, 1, 1))


async def test_a_car_that_fills_one_fuse_leaves_the_others_to_the_batteries():
    batteries = replace(PAIR[0], phase=2), replace(PAIR[1], phase=3)
    devices = {"hall": Inverter(), "shed": Inverter(), "car": Charger()}
    cars, grid = (replace(ONE_PHASE, mode=CarMode.NOW),), Grid(max_phase_kw=5.75)
    home = Home(devices, [0.05, 0.9], batteries=batteries, cars=cars, grid=grid, load_kw=3)
    for _ in range(10):
        await home.run(ticks=1)
        assert 4 < max(home.phases_kw) <= 5.77
    assert devices["hall"].power_kw + devices["shed"].power_kw < -4


async def test_the_moves_of_a_battery_left_to_follow_the_meter_are_the_houses():
    home = two_batteries([0.5, 0.1], control=Control.SETPOINT)
    home.devices["hall"].soc_percent = 90
    await home.run(ticks=5)
    for home.load_kw in 0.4, 2.2, 0.9, 1.5, 0.3:
        tick = await home.run(ticks=3)
        assert tick.measurement.load_kw == pytest.approx(home.load_kw)
    assert not home.column("shed").any()


async def test_a_car_that_can_switch_phases_keeps_its_least_run_beside_another():
    cars = replace(CAR, id="van", mode=CarMode.NOW), replace(CAR, switches_phases=True)
    devices = {"van": Charger(is_plugged=False), "car": Charger()}
    home = Home(devices, [0.05, 0.5], cars=cars, grid=Grid(max_phase_kw=3.68), battery=NO_BATTERY)
    await home.run(ticks=2)
    devices["van"].is_plugged = True
    await home.run(ticks=10)
    assert home.column("car").min() > 0
    assert devices["van"].power_kw > 0


async def test_a_small_pump_is_not_taken_for_an_open_thermostat():
    pump, relay = replace(BOILER, power_kw=0.06, done_by=time(1)), Relay()
    home = Home({"boiler": relay}, [0.1, 0.2, 0.5], loads=(pump,), battery=NO_BATTERY, tick_s=120)
    await home.run(3)
    assert relay.on_s == pytest.approx(7200, abs=120)


@pytest.mark.parametrize("grid", [Grid(max_import_kw=7), Grid(max_phase_kw=3.68)])
async def test_a_car_is_ready_while_the_meter_is_lost(grid):
    class Blind(Home):
        async def read(self):
            return Reading()

    charger, car = Charger(), replace(CAR, energy_kwh=12)
    more = {"start": "2026-01-13T02:00", "tick_s": 150, "grid": grid}
    home = Blind({"car": charger}, [0.5, 0.4, 0.3, 0.2, 0.1], cars=(car,), **more)
    await home.run(5)
    assert charger.taken_kwh >= 12
    assert home.column("car").max() < 5.6


async def test_a_car_that_starts_as_the_battery_does_is_no_wrong_sign():
    charger = Charger(is_plugged=False)
    home = Home({"car": charger}, [0.3, 0.3, 0.1], cars=(CAR,), load_kw=0, tick_s=1)
    await home.run(ticks=3)
    charger.is_plugged = True
    home.loop.set_car("car", mode=CarMode.NOW)
    home.loop.set_mode(Mode.DISCHARGE, 600)
    await home.run(ticks=5)
    assert list(home.column("grid")[3:]) == pytest.approx([6.04] * 5)


@pytest.mark.parametrize(("has_timer", "is_stored"), [(True, False), (False, False), (True, True)])
async def test_a_clean_restart_opens_a_relay_whose_timer_is_absent_or_a_stored_setting(
    has_timer, is_stored
):
    relay = Relay(has_watchdog=has_timer, most_flash_writes=int(is_stored))
    home = Home({"boiler": relay}, [0.1, 0.1, 0.5], loads=(BOILER,), battery=NO_BATTERY)
    await home.run(ticks=4)
    await home.loop.close()
    assert relay.reading().is_on == (has_timer and not is_stored)
    if relay.reading().is_on:
        home.restart()
        await home.run(2.1)
        assert list(home.runs_s("boiler")[0]) == pytest.approx([7200], abs=60)


async def test_a_clean_stop_opens_a_relay_that_may_have_lost_its_timer():
    relay = Relay(most_flash_writes=0)
    home = Home({"boiler": relay}, [0.1, 0.1, 0.5], loads=(BOILER,), battery=NO_BATTERY)
    await home.run(ticks=4)
    relay.is_lost = True
    await home.run(ticks=1)
    relay.is_lost = False  # it may have started anew, and closed
    await home.loop.close()
    assert not relay.reading().is_on


async def test_a_car_paused_by_dimming_is_told_that_too_little_is_left():
    car, grid = replace(CAR, mode=CarMode.NOW), Grid(dimmed_kw=3)
    home = Home({"car": Charger()}, [0.05, 0.6], cars=(car,), grid=grid)
    home.signal.is_on = True
    reason = (await home.run(ticks=1)).devices["car"].reason
    assert reason.endswith("dimming allows less than the 4.1 kW that it needs")


async def test_a_new_car_that_a_fuse_holds_back_is_tried_only_once():
    charger, grid = Charger(), Grid(max_phase_kw=2.5)
    prices, more = [0.4] * 4 + [0.1], {"battery": NO_BATTERY, "tick_s": 120}
    home = Home({"car": charger}, prices, cars=(CAR,), grid=grid, **more)
    await home.run(9)
    assert charger.taken_kwh >= 25
    assert list(home.runs_s("car")[0][:-1]) == [CAR.min_run_s]


class Hybrid(Inverter):
    can_curtail, soc_percent = True, 100.0

    @property
    def pv_kw(self):
        cap_kw = self.command and self.command.pv_limit_kw
        return self.sun_kw if cap_kw is None else min(self.sun_kw, cap_kw)

    def reading(self):
        return super().reading()._replace(pv_kw=self.pv_kw)


@pytest.mark.parametrize(
    ("suns_kw", "can_curtail"), [((4, 3), True), ((0, 6), True), ((6, 0.5), True), ((1, 5), False)]
)
async def test_a_cap_on_pv_is_shared_among_the_inverters(suns_kw, can_curtail):
    hall, shed = Hybrid(sun_kw=suns_kw[0], can_curtail=can_curtail), Hybrid(sun_kw=suns_kw[1])
    more = {"export_price": -0.1, "tick_s": 1, "pv": Pv(curtail=True)}
    home = Home({"hall": hall, "shed": shed}, [0.3], batteries=PAIR, **more)
    for home.load_kw in 2, 3.5, 1.5:
        for _ in range(12):
            home.pv_kw = hall.pv_kw + shed.pv_kw
            await home.run(ticks=1)
        assert home.pv_kw == pytest.approx(home.load_kw, abs=0.3)


def test_an_inverter_that_is_left_to_itself_gets_no_share_of_a_cap_on_pv():
    site = Home({}, [0.3], batteries=PAIR).site
    states = {each.id: DeviceState(100.0, 0.0, pv_kw=4.0) for each in PAIR}
    now = measurement(load_kw=5.0, pv_kw=8.0, devices=states)
    wish = Decision(command=Command.window(0.0, 0.0, 0.0, 5.0), reason="")
    (share,) = Merit().share(wish, site, PAIR[:1], now, curtailers=states).values()
    assert share.command.pv_limit_kw == pytest.approx(1.0)
