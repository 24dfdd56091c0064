"""No load can wear the flash out."""

import random
from dataclasses import replace

import pytest

from tests.controller.house import CHARGING, SUPPLYING, House
from tests.controller.scripted import SETPOINT, WINDOW, Bench, site
from thetawatt.controller.model.site import DemandCharge, Grid, Pv
from thetawatt.controller.model.status import FaultKind, Mode

FLASH_SETPOINT = replace(SETPOINT, flash_backed=True, can_curtail=True)
FLAT = {"import_price": 0.3, "export_price": 0.05}


async def test_a_load_that_keeps_passing_the_power_limit_is_latched_out():
    where = site(max_discharge_kw=2)
    house = House(FLAT, 1, 0, 90, FLASH_SETPOINT, where, hardware={"max_discharge_kw": 5})
    ticks = await house.cycle(3, 10, 3600)
    assert house.inverter.writes.flash <= 40
    assert max(tick.measurement.battery_kw for tick in ticks[600:]) <= 2
    assert min(tick.measurement.grid_kw for tick in ticks[600:]) > -0.1


async def test_a_net_load_that_keeps_changing_sign_at_the_reserve_is_latched_out():
    where = site(reserve_soc_percent=30)
    house = House(FLAT, 0, 1, 30, FLASH_SETPOINT, where, tick_s=2)
    await house.cycle(2, 10, 7200)
    assert house.inverter.writes.flash <= 40
    assert house.plant.soc_percent > 29.8


async def test_a_hold_that_is_latched_out_is_said_to_wait():
    bench = Bench(FLASH_SETPOINT, where=site(Grid(max_import_kw=6)))
    bench.loop.set_mode(Mode.HOLD, 3600)
    for bench.inverter.load_kw in (1, 9) * 15 + (1,):
        status = (await bench.run(10)).status
        is_held = status.active.power_kw == 0
        assert is_held != ("waiting" in status.reason or "a limit" in status.reason)
    assert not is_held


async def test_a_mode_that_is_stored_on_taking_over_counts_though_the_power_is_not():
    bench = Bench(replace(SETPOINT, flash_on_take_over=True), flash_writes_per_day=10)
    for _ in range(50):
        await bench.wanting(-2, -2).run(60)
        tick = await bench.wanting(-5, 5).run(60)
    assert bench.inverter.writes.flash == tick.flash_writes_today == 10
    assert FaultKind.WRITE_BUDGET in bench.faults


@pytest.mark.parametrize("device", [WINDOW, FLASH_SETPOINT], ids=["window", "setpoint"])
@pytest.mark.parametrize("prices", [CHARGING, SUPPLYING, FLAT | {"export_price": -0.1}])
@pytest.mark.parametrize("budget", [10, 200])
async def test_the_stated_bound_holds_under_any_load(device, prices, budget):
    grid = Grid(
        max_import_kw=5, max_export_kw=3, demand_charge=DemandCharge(price_per_kw=9, interval_s=900)
    )
    where = site(
        grid, Pv(curtail=True, shared_ac_limit_kw=6), min_soc_percent=20, max_discharge_kw=3
    )
    hardware = {"max_discharge_kw": 5, "min_soc_percent": 0}
    house = House(
        prices, 0, 4, 40, device, where, hardware=hardware, tick_s=10, flash_writes_per_day=budget
    )
    noise = random.Random(4)
    for _ in range(1500):
        house.faults.extra_load_kw = noise.choice([0, 3, 5, 9, 12]) * noise.uniform(0.8, 1)
        tick = await house.run(10)
    assert house.inverter.writes.flash == tick.flash_writes_today <= budget + 50
    is_spent = FaultKind.WRITE_BUDGET in {fault.kind for fault in tick.faults}
    assert is_spent == (tick.flash_writes_today >= budget)
