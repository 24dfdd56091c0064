"""Cars and a boiler over their real protocols, judged from their side."""

import asyncio

import pytest

from tests.simulator.plants import START_S, hourly
from tests.system.home import HomeRig
from tests.system.virtual_time import in_virtual_time
from thetawatt.controller.model.consumers import Car, CarMode, Visit
from thetawatt.controller.model.site import Battery, Grid, Site
from thetawatt.simulator.home.appliances import Vehicle
from thetawatt.simulator.home.observer import HomeObserver
from thetawatt.simulator.observer import Observer, Rule
from thetawatt.simulator.plant import Plant

DEAR_THEN_CHEAP = hourly(import_price=[0.5] + [0.1] * 47)


@pytest.mark.parametrize("end", ["stop", "crash"])
@in_virtual_time
async def test_a_restart_switches_no_car_and_a_death_leaves_the_fallback(tmp_path, end):
    async with HomeRig(tmp_path, DEAR_THEN_CHEAP) as rig:
        car, van, boiler = rig.appliances.values()
        await rig.run(0)
        rig.loop.set_car("car", mode=CarMode.NOW)
        await rig.run(700)
        assert (car.offer, van.offer) == (16, 0)
        switched = set()
        rig.plant.on_step.append(lambda _: switched.add((car.offer > 0, van.offer > 0)))
        await getattr(rig, end)()
        assert car.offer == (6 if end == "stop" else 16)
        await asyncio.sleep(5)
        await rig.run(120)
        assert (switched, car.offer) == ({(True, False)}, 16)
        rig.home_observer.excused_until_s = float("inf")
        await getattr(rig, end)()
        await asyncio.sleep(65)
        assert (car.offer, van.offer, boiler.offer) == (6, 0, 0)  # two at 6 A would be too much


@in_virtual_time
async def test_the_signal_on_a_relays_input_dims_the_car(tmp_path):
    async with HomeRig(tmp_path, DEAR_THEN_CHEAP) as rig:
        await rig.run(0)
        rig.loop.set_car("car", mode=CarMode.NOW)
        await rig.run(700)
        rig.plant.faults.dimmed = True
        await rig.run(15)
        assert rig.appliances["car"].offer == 6


@in_virtual_time
async def test_a_clock_that_ran_a_day_ahead_does_not_put_off_the_deadline(tmp_path):
    async with HomeRig(tmp_path, DEAR_THEN_CHEAP) as rig:
        rig.judged = False
        for jump_s in (0, 86_400, -86_400):
            rig.clock.jump(jump_s)
            *_, tick = await rig.run(400)
        assert tick.devices["van"].progress.due_s == START_S + 9 * 3600


@pytest.mark.parametrize(
    ("rule", "steps"),
    [
        (None, [(10, 0), (0, 3600)]),
        (Rule.CURRENT, [(5, 0)]),
        (Rule.CYCLING, [(0, 0), (10, 60)]),
        (Rule.OVERLOAD, [(16, 0), (16, 60)]),
        (Rule.WATCHDOG, [(10, 0), (10, 4000)]),
        (Rule.LATE, [(0, 0), (0, 3000), (6, 3000), (6, 1300)]),
        (Rule.DIMMING, [(10, 0), (10, 60)]),
    ],
)
def test_the_observer_sees_each_rule_broken(rule, steps):
    battery = Battery(capacity_kwh=1, max_charge_kw=0.001, max_discharge_kw=0.001)
    site = Site(timezone=None, battery=battery, grid=Grid(max_import_kw=10, dimmed_kw=4.2))
    plant = Plant(site, hourly(), START_S)
    plant.faults.dimmed = rule is Rule.DIMMING
    car = Vehicle(plant, Car(id="car", max_charge_kw=11), [Visit(START_S, START_S + 7200, 6)])
    observer = Observer(plant, site, 60, 5)
    HomeObserver(observer, [car], lease_s=3700)
    plant.advance(1)
    for current_a, after_s in steps:
        plant.advance(after_s)
        car.tell(current_a)
    assert {each.rule for each in observer.violations} == {rule} - {None}
