"""The grid connection, the inverter and the cells set limits that no plan may pass."""

import pytest

from tests.simulator.plants import hourly
from tests.system.rig import STYLES, Rig
from tests.system.situations import (
    charging,
    discharging,
    every_style,
    fault_kinds,
    holding,
    powers_kw,
)
from tests.system.virtual_time import in_virtual_time
from thetawatt.controller.model.status import FaultKind, Mode

# The other two register maps show neither an outage nor the cells' own limits.
telling_styles = pytest.mark.parametrize("style", ["sunspec-124", "sunspec-704", "mqtt"])
# Huawei's hold outlasts its timer, so it is opt-in.
holding_styles = pytest.mark.parametrize("style", [s for s in STYLES if s != "huawei"])
BIGGER_HARDWARE = {"min_soc_percent": 0, "max_soc_percent": 100, "reserve_soc_percent": 0}


@every_style
@pytest.mark.parametrize("load_kw", [7, 11])
@in_virtual_time
async def test_the_next_tick_answers_a_load_step_at_the_import_limit(style, load_kw, tmp_path):
    limits = {"grid": {"max_import_kw": 9}, "battery": {"max_charge_kw": 6}}
    async with charging(style, tmp_path, **limits) as rig:
        await rig.run(63)
        assert rig.plant.battery_kw == pytest.approx(-6)
        rig.plant.faults.extra_load_kw = load_kw - 1
        await rig.run(13)
        assert 8.5 < rig.plant.grid_kw <= 9.01


@every_style
@in_virtual_time
async def test_the_next_tick_answers_a_load_drop_at_the_export_limit(style, tmp_path):
    async with discharging(style, tmp_path, 3, grid={"max_export_kw": 2.5}) as rig:
        await rig.run(63)
        assert rig.plant.grid_kw < -0.5
        rig.plant.faults.extra_load_kw = -2.5
        await rig.run(13)
        assert -2.51 <= rig.plant.grid_kw < -2


@every_style
@pytest.mark.parametrize(
    "limit", [{"pv": {"shared_ac_limit_kw": 6}}, {"grid": {"max_export_kw": 5}}]
)
@in_virtual_time
async def test_discharge_does_not_displace_pv_even_as_the_sun_comes_out(style, limit, tmp_path):
    async with discharging(style, tmp_path, 1, 2, battery={"max_discharge_kw": 4}, **limit) as rig:
        await rig.run(63)
        assert (rig.plant.pv_kw, rig.plant.battery_kw) == (2, pytest.approx(3.8, abs=0.25))
        rig.plant.play(hourly(load_kw=1, pv_kw=5))
        await rig.run(70)
        assert (rig.plant.pv_kw, rig.plant.battery_kw) == (
            pytest.approx(5),
            pytest.approx(0.8, abs=0.25),
        )
        assert all(step.pv_kw + step.battery_kw < 6.01 for step in rig.loop.schedule()[:4])


@every_style
@in_virtual_time
async def test_a_load_above_the_ac_limit_does_not_hide_the_sun(style, tmp_path):
    data = hourly(9, 2, import_price=[0.7, 0.1], export_price=0)
    async with Rig(style, tmp_path, data, 100, pv={"shared_ac_limit_kw": 6}) as rig:
        await rig.run(63)
        rig.plant.play(hourly(load_kw=9, pv_kw=4))
        await rig.run(70)
        assert (rig.plant.pv_kw, rig.plant.battery_kw) == pytest.approx((4, 1.8), abs=0.25)


@every_style
@in_virtual_time
async def test_export_resumes_soon_after_a_passing_load(style, tmp_path):
    async with discharging(style, tmp_path, 0.5, 3, grid={"max_export_kw": 4}) as rig:
        await rig.run(63)
        rig.plant.faults.extra_load_kw = 6
        await rig.run(40)
        rig.plant.faults.extra_load_kw = 0
        await rig.run(60)
        assert rig.plant.grid_kw < -3.4


@every_style
@in_virtual_time
async def test_a_power_that_met_a_load_ends_with_the_load(style, tmp_path):
    data = hourly(8, 2, import_price=[0.5, 0.1], export_price=[0.15, 0.01])
    async with Rig(style, tmp_path, data, 100) as rig:
        await rig.run(63)
        assert rig.plant.battery_kw == pytest.approx(5)
        rig.plant.faults.extra_load_kw = -7.5
        *_, tick = await rig.run(13)
        assert tick.decision.command.max_kw > 4
        assert rig.plant.battery_kw == pytest.approx(tick.decision.command.power_kw, abs=0.3)


@pytest.mark.parametrize("style", ["sunspec-124", "sunspec-704"])
@in_virtual_time
async def test_a_cold_battery_is_given_the_time_that_it_needs(style, tmp_path):
    prices = [0.13, 0.12, 0.11, 0.1, 0.5]
    data = hourly(0.5, import_price=prices, export_price=0)
    battery = {"targets": [{"soc_percent": 70, "by": "04:00"}]}
    async with Rig(style, tmp_path, data, 10, battery=battery, control={"tick_s": 30}) as rig:
        rig.plant.faults.max_charge_kw = 2
        ticks = await rig.run(4 * 3600)
        assert rig.plant.soc_percent > 69.5
        assert not fault_kinds(ticks)


@every_style
@pytest.mark.parametrize("reported", [True, False])
@in_virtual_time
async def test_full_power_returns_when_a_cold_battery_warms(style, reported, tmp_path):
    async with charging(style, tmp_path) as rig:
        rig.plant.faults.max_charge_kw, rig.plant.faults.reports_limits = 2, reported
        ticks = await rig.run(185)
        assert (rig.plant.battery_kw, fault_kinds(ticks)) == (pytest.approx(-2), set())
        rig.plant.faults.max_charge_kw = 5
        await rig.run(300)  # on flash, a change of size alone may wait this long
        assert rig.plant.battery_kw == pytest.approx(-5)


@telling_styles
@pytest.mark.parametrize("situation", [holding, charging, discharging])
@in_virtual_time
async def test_an_outage_lifts_every_command_at_once(style, situation, tmp_path):
    async with situation(style, tmp_path) as rig:
        await rig.run(63)
        assert rig.plant.order is not None
        rig.plant.faults.grid_down = True
        ticks = await rig.run(11)
        assert (rig.plant.order, fault_kinds(ticks)) == (None, {FaultKind.GRID_OUTAGE})
        await rig.run(120)
        assert rig.plant.battery_kw == 1
        rig.plant.faults.grid_down = False
        assert await rig.time_to_control_s() <= 30


@holding_styles
@pytest.mark.parametrize(
    ("situation", "start_percent", "limit"),
    [
        (charging, 58, "max_soc_percent"),
        (discharging, 62, "min_soc_percent"),
        (discharging, 62, "reserve_soc_percent"),
    ],
)
@in_virtual_time
async def test_soc_limits_hold_on_hardware_that_would_pass_them(
    style, situation, start_percent, limit, tmp_path
):
    limits = {"hardware": BIGGER_HARDWARE, "battery": {limit: 60}}
    async with situation(style, tmp_path, soc_percent=start_percent, **limits) as rig:
        rig.start()
        rig.loop.set_mode(Mode.CHARGE if situation is charging else Mode.DISCHARGE, 3600)
        await rig.run(400)
        assert rig.plant.soc_percent == pytest.approx(60, abs=1)


@every_style
@in_virtual_time
async def test_power_limits_hold_on_hardware_that_would_pass_them(style, tmp_path):
    data = hourly(7, import_price=[0.5, 0.1], export_price=0)
    async with Rig(style, tmp_path, data, 90, {"max_discharge_kw": 8}) as rig:
        await rig.run(15)
        seen_kw = powers_kw(rig)
        await rig.run(120)
        assert min(seen_kw) == pytest.approx(max(seen_kw)) == pytest.approx(5)
