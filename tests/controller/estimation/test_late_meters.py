"""Meters that report seldom or late, on a device that takes only a power."""

import random
from dataclasses import replace
from math import inf

import numpy as np
import pytest

from tests.controller.house import CHARGING, EXPORTING, SUPPLYING, House
from tests.controller.scripted import SETPOINT, WINDOW, site
from thetawatt.controller.model.device import Command, Control
from thetawatt.controller.model.site import Grid, Pv
from thetawatt.controller.model.status import Mode
from thetawatt.simulator.plant import IDEAL, Physics

HOLD = Command.forced(0)
RESPONSE_S = 3  # a tick, and the plant's delay and ramp
meters = pytest.mark.parametrize(
    ("period_s", "delay_s"), [(5, 0), (10, 0), (20, 0), (1, 1), (1, 2), (1, 3), (1, 4), (20, 4)]
)


def behind(house, period_s, delay_s, noise_kw=0.0):
    house.faults.meter_period_s, house.faults.meter_delay_s = period_s, delay_s
    noise, samples = random.Random(1), {}

    def sampled(grid_kw):
        sample = (house.plant.time_s - delay_s) // period_s
        return grid_kw + samples.setdefault(sample, noise.gauss(0, noise_kw))

    house.faults.sensors["grid_kw"] = sampled
    return house


@meters
@pytest.mark.parametrize("noise_kw", [0, 0.02])
@pytest.mark.parametrize("control", [Control.SETPOINT, Control.EITHER])
async def test_it_settles_and_meets_a_step_in_time(period_s, delay_s, noise_kw, control):
    house = House(SUPPLYING, device=replace(SETPOINT, control=control))
    behind(house, period_s, delay_s, noise_kw)
    await house.run(61)
    assert np.abs(house.grid_kw).mean() < 0.1
    for extra_kw in (2.5, 0.4, 3.3, -0.9):
        before_kw, house.faults.extra_load_kw = house.plant.load_kw, extra_kw
        tick = await house.run(2 * period_s + delay_s + 47)
        assert np.abs(house.grid_kw[2 * period_s + delay_s + RESPONSE_S :]).max() < 0.15
        low_kw, high_kw = sorted([before_kw, 1.2 + extra_kw])
        assert low_kw - 0.15 < min(house.battery_kw) <= max(house.battery_kw) < high_kw + 0.15
        assert not tick.faults


async def test_a_prompt_meter_is_followed_on_the_next_tick_however_restless_the_load():
    house, noise = House(SUPPLYING, physics=IDEAL), random.Random(2)
    for _ in range(1000):
        house.faults.extra_load_kw = noise.choice(
            [house.faults.extra_load_kw, noise.uniform(-1, 3)]
        )
        house.plant.advance(0)
        await house.run(1)
        assert abs(house.plant.grid_kw) <= 0.051


@meters
@pytest.mark.parametrize("tick_s", [1, 2, 10])
async def test_the_import_limit_holds_without_a_swing(period_s, delay_s, tick_s):
    house = House(CHARGING, 2, 0, 10, where=site(Grid(max_import_kw=5)), tick_s=tick_s)
    behind(house, period_s, delay_s)
    for extra_kw in (0, -0.5, 2):
        house.faults.extra_load_kw = extra_kw
        await house.run(period_s + delay_s + tick_s + 10)
        assert extra_kw > 0 or max(house.grid_kw) < 5.03
        await house.run(90)
        assert 4.9 < min(house.grid_kw[30 // tick_s :]) <= max(house.grid_kw) < 5.03


@meters
async def test_a_cap_on_pv_settles(period_s, delay_s):
    prices, where = {"import_price": 0.1, "export_price": -0.1}, site(pv=Pv(curtail=True))
    house = House(prices, 1, 6, 100, replace(SETPOINT, can_curtail=True), where)
    behind(house, period_s, delay_s)
    for extra_kw in (0, 2, 0.5):
        house.faults.extra_load_kw = extra_kw
        await house.run(90)
        await house.run(60)
        assert np.abs(house.grid_kw).max() < 0.4
        assert np.ptp(house.grid_kw) < 0.05


@pytest.mark.parametrize(("period_s", "delay_s", "tick_s"), [(1, 3, 1), (2, 0, 1), (10, 1, 5)])
async def test_a_meter_that_turns_late_is_learnt_anew(period_s, delay_s, tick_s):
    house = House(SUPPLYING, tick_s=tick_s)
    await house.cycle(2, 20, 400)
    await behind(house, period_s, delay_s).cycle(2, 45, 180)
    house.faults.extra_load_kw = 1
    await house.run(25)
    await house.run(40)
    assert np.abs(house.grid_kw).max() < 0.1


@pytest.mark.parametrize("period_s", [3, 10])
async def test_a_battery_that_reports_more_slowly_than_the_meter_settles_too(period_s):
    house, samples = House(SUPPLYING, physics=Physics()), {}
    house.faults.sensors["battery_kw"] = lambda kw: samples.setdefault(
        house.plant.time_s // period_s, kw
    )
    for extra_kw in (0, 2.5, 0.4):
        house.faults.extra_load_kw = extra_kw
        await house.run(67)
        assert np.abs(house.grid_kw[period_s + 5 :]).max() < 0.1


@meters
@pytest.mark.parametrize("tick_s", [1, 5])
@pytest.mark.parametrize("device", [SETPOINT, replace(WINDOW, flash_backed=False)], ids=["P", "W"])
async def test_an_export_beside_pv_settles_short_of_the_limit(period_s, delay_s, tick_s, device):
    house = House(EXPORTING, 0.3, 4.6, 90, device, site(Grid(max_export_kw=5)), tick_s=tick_s)
    behind(house, period_s, delay_s)
    for extra_kw in (0, 0.5, 0.1, 2, 0):
        house.faults.extra_load_kw = extra_kw
        await house.run(80)
        await house.run(45)
        assert -4.99 < min(house.grid_kw) <= max(house.grid_kw) < -4.6


@pytest.mark.parametrize(("prices", "pv_kw"), [(CHARGING, 0), (EXPORTING, 2)], ids=["in", "out"])
async def test_a_move_that_the_meter_shows_in_part_opens_no_room_at_a_limit(prices, pv_kw):
    where, caught_s = site(Grid(max_import_kw=5, max_export_kw=5)), []
    house = House(prices, 0.6, pv_kw, 50, where=where, tick_s=5)
    house.loop.set_mode(Mode.HOLD, 60)
    await house.run(55)
    before_kw = house.plant.grid_kw

    def caught_on_the_way(grid_kw):
        if abs(grid_kw - before_kw) > 1 and house.plant.time_s < min(caught_s, default=inf) + 1:
            caught_s.append(house.plant.time_s)
            return (grid_kw + before_kw) / 2
        return grid_kw

    house.faults.sensors["grid_kw"] = caught_on_the_way
    await house.run(60)
    assert caught_s
    assert max(abs(0.6 - pv_kw - (t.status.active or HOLD).power_kw) for t in house.ticks) < 5.03
