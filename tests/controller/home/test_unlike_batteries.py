"""Batteries that differ in speed, losses or wear, once there is history to plan with."""

from dataclasses import replace
from datetime import time

import numpy as np
import pytest

from tests.controller.home.rig import BATTERY, Home, Inverter, at
from thetawatt.controller.model.device import Control
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.site import SocTarget
from thetawatt.controller.model.store import Sample


def battery(id_, kwh, kw, **more):
    return replace(BATTERY, id=id_, capacity_kwh=kwh, max_charge_kw=kw, max_discharge_kw=kw, **more)


SLOW, FAST = battery("slow", 6, 1.5), battery("fast", 3, 3.5)
THREE = SLOW, battery("fast", 2, 2), battery("small", 1, 1.5)
RISING = [0.2, 0.15, 0.12, 0.1] + [0.5] * 8 + [0.2]


def home_with(batteries, prices, soc_percent=0.0, control=Control.WINDOW, load_kw=1.5, **more):
    devices = {b.id: Inverter(soc_percent=soc_percent, control=control) for b in batteries}
    home = Home(devices, prices, batteries=batteries, load_kw=load_kw, **{"tick_s": 120} | more)
    starts_s = at("2026-01-12T22:00") + 900 * np.arange(-96 * 7, 0)
    home.store.add_history(Sample(each, load_kw, 0.0) for each in starts_s.tolist())
    home.restart()
    return home


def never_oppose(home):
    powers_kw = np.array([home.column(each.id) for each in home.site.batteries])
    return (powers_kw.min(axis=0) * powers_kw.max(axis=0) >= 0).all()


@pytest.mark.parametrize("control", [Control.WINDOW, Control.SETPOINT])
@pytest.mark.parametrize("batteries", [(SLOW, FAST), THREE])
async def test_a_slow_battery_starts_early_and_a_fast_one_waits_for_the_cheapest(
    batteries, control
):
    home = home_with(batteries, RISING, control=control)
    tick = await home.run(ticks=2)
    assert home.devices["slow"].power_kw == pytest.approx(-1.5)
    assert tick.devices["slow"].theta > 0.2 / 0.95 > tick.devices["fast"].theta
    parts = home.loop.schedule()[0].devices
    assert (parts["slow"].power_kw, parts["fast"].power_kw) == pytest.approx((-1.5, 0))
    await home.run(ticks=118)
    assert min(each.soc_percent for each in home.devices.values()) > 92
    assert home.column("fast")[:60].min() > -0.05
    assert never_oppose(home)


@pytest.mark.parametrize(("efficiency", "wear"), [(0.75, 0.0), (0.95, 0.12)])
async def test_a_spread_too_small_for_one_battery_is_left_to_the_other(efficiency, wear):
    def flawed(each, efficiency, wear):
        losses = Losses(charge_efficiency=efficiency, discharge_efficiency=efficiency)
        return replace(each, losses=losses, wear_per_kwh=wear)

    batteries = battery("good", 4.5, 2.5), flawed(battery("poor", 4.5, 2.5), efficiency, wear)
    whole = flawed(BATTERY, (0.95 + efficiency) / 2, wear / 2)
    home = home_with(batteries, [0.2] * 3 + [0.27] * 8 + [0.2], battery=whole)
    await home.run(3)
    assert home.devices["good"].soc_percent > 95
    assert home.devices["poor"].soc_percent < 1


async def test_a_battery_that_may_not_buy_does_not_make_the_other_buy():
    solar = replace(FAST, charge_from_grid=False)
    home = home_with((SLOW, solar), [0.3, 0.5, 0.5, 0.1], export_price=0.01)
    home.devices["slow"].soc_percent = 70
    await home.run(1)
    assert min(home.column("slow").min(), home.column("fast").min()) >= 0


async def test_they_follow_a_restless_load_with_few_writes_and_one_may_go_silent():
    home = home_with((SLOW, FAST), [0.5] * 5 + [0.1], soc_percent=90.0, load_kw=0.9, tick_s=60)
    for home.load_kw in np.random.default_rng(0).uniform(0.4, 1.4, 120):
        await home.run(ticks=1)
    assert np.abs(home.column("grid")).max() < 0.06
    assert sum(len(each.offers) for each in home.devices.values()) <= 12
    home.devices["slow"].is_lost = True
    await home.run(ticks=10)
    assert np.abs(home.column("grid")[-7:]).max() < 0.06


async def test_each_meets_a_target_that_they_share():
    targets = (SocTarget(soc_percent=80, by=time(3)),)
    batteries = tuple(replace(each, targets=targets) for each in (SLOW, FAST))
    whole = replace(BATTERY, targets=targets)
    home = home_with(batteries, [0.5, 0.45, 0.4, 0.35, 0.3, 0.1], battery=whole)
    await home.run(5)
    assert min(each.soc_percent for each in home.devices.values()) > 78


async def test_one_far_below_its_reserve_is_filled_too():
    batteries = SLOW, replace(FAST, reserve_soc_percent=75)
    home = home_with(batteries, [0.1, 0.1, 0.5], battery=replace(BATTERY, reserve_soc_percent=25))
    await home.run(2)
    assert home.devices["fast"].soc_percent > 95


@pytest.mark.parametrize(
    ("soc_percent", "limit", "prices", "power_kw"),
    [(0.0, "max_discharge_kw", RISING, -1.5), (100.0, "max_charge_kw", [0.3, *RISING], 1.5)],
)
async def test_a_limit_that_holds_only_while_it_is_empty_or_full_is_not_planned_with(
    soc_percent, limit, prices, power_kw
):
    home = home_with((SLOW, FAST), prices, soc_percent)
    for each in home.devices.values():
        each.reading = lambda read=each.reading: read()._replace(**{limit: 0.0})
    await home.run(ticks=2)
    assert sum(each.power_kw for each in home.devices.values()) == pytest.approx(power_kw)


async def test_a_lone_battery_that_gives_nothing_at_its_own_reserve_is_still_charged():
    async def charged_percent(at_reserve_kw):
        home = Home({}, [0.2, 0.5, 0.5, 0.5, 0.1], load_kw=1.5, tick_s=120)
        device = home.devices["battery"]
        device.soc_percent, read = 20.0, device.reading
        device.reading = lambda: read()._replace(
            max_discharge_kw=5.0 if device.soc_percent > 20 else at_reserve_kw,
            reserve_soc_percent=20.0,
        )
        await home.run(1)
        return device.soc_percent - 20

    assert await charged_percent(0.0) == await charged_percent(5.0) > 20
