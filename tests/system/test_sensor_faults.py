"""Sensors that say nothing, or the wrong thing."""

from math import inf, isfinite, nan
from operator import neg

import pytest

from tests.simulator.plants import hourly
from tests.system.rig import STYLES, Rig
from tests.system.situations import (
    charging,
    discharging,
    every_style,
    fault_kinds,
    messages,
    powers_kw,
    states,
)
from tests.system.virtual_time import in_virtual_time
from thetawatt.controller.model.status import FaultKind, State


@every_style
@in_virtual_time
async def test_an_inverted_battery_sign_is_reported_and_output_does_not_ramp_up(style, tmp_path):
    data = hourly(3.0, import_price=[0.5, 0.5, 0.1], export_price=0.0)
    async with Rig(style, tmp_path, data, 90, control={"tick_s": 2}) as rig:
        rig.plant.faults.sensors["battery_kw"] = neg
        seen_kw = powers_kw(rig)
        ticks = await rig.run(600)
        assert "sign of battery power looks inverted" in messages(ticks[-1])
        assert max(seen_kw) < 3.1
        assert rig.plant.order is None


@every_style
@in_virtual_time
async def test_an_inverted_meter_is_reported(style, tmp_path):
    async with charging(style, tmp_path, control={"tick_s": 2}) as rig:
        rig.plant.faults.sensors["grid_kw"] = neg
        ticks = await rig.run(120)
        assert any("sign of grid power looks inverted" in messages(tick) for tick in ticks)


@pytest.mark.parametrize("style", ["sunspec-124", "huawei"])
@pytest.mark.parametrize("name", ["battery", "grid"])
@in_virtual_time
async def test_the_invert_setting_cures_an_inverted_sign(style, name, tmp_path):
    async with discharging(style, tmp_path, inverter={f"invert_{name}_power": True}) as rig:
        rig.plant.faults.sensors[f"{name}_kw"] = neg
        ticks = await rig.run(300)
        assert not fault_kinds(ticks)
        assert (ticks[-1].measurement.load_kw, rig.plant.battery_kw) == pytest.approx(
            (1, 5), abs=0.01
        )


@pytest.mark.parametrize(
    ("style", "value"),
    [*((style, None) for style in STYLES), ("kostal", nan), ("mqtt", nan), ("mqtt", inf)],
)
@in_virtual_time
async def test_control_goes_on_without_pv_readings_and_warns_once(style, value, tmp_path, caplog):
    async with charging(style, tmp_path) as rig:
        await rig.run(35)
        rig.plant.faults.sensors["pv_kw"] = lambda _: value
        ticks = await rig.run(900)
        assert states(ticks) == {State.CONTROLLING}
        assert all(isfinite(tick.decision.theta + tick.measurement.load_kw) for tick in ticks)
        assert [sample.load_kw for sample in rig.store.history()] == [pytest.approx(1, abs=0.01)]
        assert rig.plant.battery_kw == pytest.approx(-5)
        assert len([record for record in caplog.records if "PV" in record.message]) == 1


@every_style
@pytest.mark.parametrize("sensor", ["soc_percent", "battery_kw", "grid_kw"])
@in_virtual_time
async def test_a_no_value_marker_is_never_a_number(style, sensor, tmp_path):
    async with charging(style, tmp_path) as rig:
        await rig.run(35)
        rig.plant.faults.sensors[sensor] = lambda _: None
        ticks = await rig.run(90)
        for now in filter(None, (tick.measurement for tick in ticks)):
            assert 20 <= now.soc_percent < 22
            assert (now.load_kw, now.battery_kw) == pytest.approx((1, -5), abs=0.01)
        assert (ticks[-1].state, rig.plant.order) == (State.FALLBACK, None)
        assert fault_kinds(ticks) == {FaultKind.READING}
        rig.plant.faults.sensors.clear()
        assert await rig.time_to_control_s() <= 30


@pytest.mark.parametrize("style", ["sunspec-124", "kostal", "huawei"])
@in_virtual_time
async def test_all_ones_in_a_signed_register_is_minus_one(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        watts = 1 if style == "huawei" else -1  # it counts charging as positive
        rig.plant.faults.sensors["battery_kw"] = lambda _: watts / 1000
        first, *_ = await rig.run(5)
        assert first.measurement.battery_kw == pytest.approx(watts / 1000)


@every_style
@pytest.mark.parametrize("blip_percent", [0, 100])
@in_virtual_time
async def test_a_blip_of_the_soc_changes_no_command(style, blip_percent, tmp_path):
    situation = charging if blip_percent else discharging
    async with situation(style, tmp_path, control={"tick_s": 5}) as rig:
        await rig.run(62)
        seen_kw = powers_kw(rig)
        rig.plant.faults.sensors["soc_percent"] = lambda _: blip_percent
        ticks = await rig.run(5)
        rig.plant.faults.sensors.clear()
        ticks += await rig.run(60)
        assert {round(abs(power_kw), 2) for power_kw in seen_kw} == {5}
        assert not fault_kinds(ticks)


@every_style
@in_virtual_time
async def test_a_lasting_step_of_the_soc_is_accepted_and_planned_for(style, tmp_path):
    async with discharging(style, tmp_path, soc_percent=25, control={"tick_s": 5}) as rig:
        await rig.run(62)
        rig.plant.energy_kwh = 1.2
        ticks = await rig.run(35)
        accepted = next(t for t in ticks if t.measurement and t.measurement.soc_percent < 13)
        assert accepted.decision.solve_reason is not None


@every_style
@in_virtual_time
async def test_a_meter_that_sticks_is_noticed_when_the_battery_moves(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        rig.plant.faults.sensors["grid_kw"] = lambda _: -3.0
        ticks = await rig.run(120)
        assert "the meter stays at -3 kW" in messages(ticks[-1])
        assert rig.plant.order is None


@pytest.mark.parametrize("style", ["sunspec-124", "mqtt"])
@in_virtual_time
async def test_pv_is_not_curtailed_while_it_cannot_be_read(style, tmp_path):
    data = hourly(1, 4, import_price=0.1, export_price=-0.1)
    async with Rig(style, tmp_path, data, 100, pv={"curtail": True}) as rig:
        await rig.run(45)
        assert rig.plant.pv_kw < 2
        rig.plant.faults.sensors["pv_kw"] = lambda _: None
        await rig.run(45)
        assert rig.plant.pv_kw == 4


@in_virtual_time
async def test_readings_that_are_polled_once_a_minute_are_no_fault(tmp_path):
    """As through Home Assistant, where a reversal leaves the old power showing for a while."""
    data = hourly(1.0, import_price=[0.05, 0.7, 0.1], export_price=[0.01, 0.6, 0.05])
    async with Rig("huawei", tmp_path, data, 20) as rig:

        def polled():
            seen = {}
            return lambda value: seen.setdefault((rig.clock.now_s() + 5) // 60, value)

        for name in ("soc_percent", "battery_kw", "grid_kw"):
            rig.plant.faults.sensors[name] = polled()
        ticks = await rig.run(3900)
        assert not {messages(tick) for tick in ticks} - {""}
        assert rig.plant.battery_kw == pytest.approx(5, abs=0.01)
