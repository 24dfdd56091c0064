"""Learning a battery's losses and capacity from its readings, mostly against bslib."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.controller.estimation.batteries import (
    ALL,
    DAY,
    ac_coupled,
    as_read,
    dc_coupled,
    learn,
    plain,
    recorded,
)
from tests.controller.house import CHARGING, House
from tests.controller.planning.rig import make_site
from thetawatt.adapters.monitor.monitor import Monitor
from thetawatt.adapters.web import replies
from thetawatt.cli.check.device import check_capacity
from thetawatt.cli.check.report import Report
from thetawatt.cli.site_model import site_model
from thetawatt.config.site import SiteFile
from thetawatt.controller.model.store import MemoryStore

KEY = "soc_spans.battery"


def site(**settings):
    """As its label says: 10 kWh and 3.5 kW."""
    return make_site(**{"max_charge_kw": 3.5, "max_discharge_kw": 3.5, "learnable": ALL} | settings)


def model(rows, where=None, **more):
    return learn(where or site(), rows, **more).models["battery"]


def from_file(**battery):
    battery = {"capacity_kwh": 10, "max_charge_kw": 3.5, "max_discharge_kw": 3.5} | battery
    return site_model(SiteFile.model_validate({"timezone": "UTC", "battery": battery}))


def shifted(rows, percent):
    return rows + np.outer(percent, (0, 1, 0, 0))


def ticks(rows):
    return np.arange(len(rows))


TROUBLES = {
    "whole percent": as_read,
    "noise": lambda rows: as_read(rows, soc_noise=0.3, power_noise_kw=0.01),
    "small corrections": lambda rows: as_read(shifted(rows, 3 * (ticks(rows) // 450 % 2))),
    "calibrations": lambda rows: as_read(shifted(rows, -12 * (ticks(rows) // 1000 % 2))),
    "gaps": lambda rows: as_read(rows)[ticks(rows) % 250 > 20],
}
each_trouble = pytest.mark.parametrize("trouble", TROUBLES)


@each_trouble
def test_it_finds_the_capacity_and_the_running_loss_of_a_measured_system(trouble):
    found = model(TROUBLES[trouble](recorded(ac_coupled)))
    assert found.learnt == ("running_loss_kw", "capacity_kwh")
    assert found.capacity_kwh == pytest.approx(8.99, rel=0.02)
    # Of its 36 W, the default efficiencies already hold a part.
    assert 0.02 <= found.running_loss_kw <= 0.04


@each_trouble
def test_a_battery_that_is_as_its_file_says_teaches_nothing(trouble):
    where = make_site(learnable=ALL)
    learning = learn(where, TROUBLES[trouble](recorded(plain)))
    assert learning.applied(where) is where
    assert learning.models["battery"].measured_capacity_kwh == pytest.approx(10, rel=0.02)


def test_the_measured_round_trip_is_what_came_out_of_what_went_in():
    rows = recorded(ac_coupled)
    kwh = rows[:, 2][np.abs(rows[:, 2]) > 0.02] / 30
    left_kwh = 0.95 * 8.99 * (rows[-1, 1] - rows[0, 1]) / 100
    true = (kwh[kwh > 0].sum() + left_kwh) / -kwh[kwh < 0].sum()
    assert model(as_read(rows)).measured_round_trip == pytest.approx(true, abs=0.02)


def test_solar_losses_of_a_hybrid_are_not_taken_for_the_batterys():
    found = model(as_read(recorded(dc_coupled)), site(capacity_kwh=6.4))
    assert found.capacity_kwh == pytest.approx(5.84, rel=0.02)
    assert found.running_loss_kw == pytest.approx(0.032, abs=0.008)
    assert found.charge_efficiency == 0.95


def test_power_read_at_the_cells_does_not_make_the_plan_hopeful():
    found = model(as_read(recorded(dc_coupled, True)), site(capacity_kwh=5))
    assert found.learnt == ()
    assert (found.measured_capacity_kwh, found.measured_round_trip) == pytest.approx(
        (5.84, 0.948), rel=0.02
    )


def test_readings_that_make_no_sense_or_are_too_few_teach_nothing():
    rows = as_read(recorded(ac_coupled))
    blind_to_solar = rows.copy()
    blind_to_solar[:, 2] = np.where(rows[:, 3] > 0, rows[:, 2].clip(0), rows[:, 2])
    for senseless in (rows[: 2 * DAY], rows * (1, 1, -1, 1), rows * (1, 0, 1, 1), blind_to_solar):
        assert model(senseless) == model(rows[:0])
    assert model(rows, is_power_inferred=True) == model(rows[:0])


def test_what_is_learnt_stays_within_bounds():
    found = model(as_read(recorded(plain, 4.0, 0.75)))
    assert found.measured_capacity_kwh == pytest.approx(4, rel=0.03)
    assert (found.capacity_kwh, found.charge_efficiency, found.running_loss_kw) == (5, 0.8, 0)


def test_what_the_owner_has_set_wins():
    rows = as_read(recorded(plain, 8.0, 0.88))
    free = model(rows, from_file())
    assert (free.charge_efficiency, free.capacity_kwh) == pytest.approx((0.88, 8), rel=0.01)
    one = model(rows, from_file(charge_efficiency=0.95))
    assert one.charge_efficiency == 0.95
    assert 0.95 * one.discharge_efficiency == pytest.approx(0.88**2, abs=0.01)
    assert model(rows, from_file(learn=False)).learnt == ()
    assert (
        model(as_read(recorded(ac_coupled)), from_file(running_loss_kw=0.1)).running_loss_kw == 0.1
    )


def test_a_loss_counts_once():
    rows = as_read(recorded(ac_coupled))
    all_in = from_file(charge_efficiency=0.9, discharge_efficiency=0.9)
    assert model(rows, all_in).running_loss_kw == 0
    spread = model(rows, from_file(running_loss_kw=0))
    assert spread.charge_efficiency**2 == pytest.approx(spread.measured_round_trip, abs=0.005)


def test_restarts_lose_little_and_later_readings_leave_the_past_unchanged():
    rows, store, other = as_read(recorded(ac_coupled)), MemoryStore(), MemoryStore()
    for day in np.array_split(rows, 14):
        found = model(day, store=store)
        store.put(KEY, json.loads(json.dumps(store.get(KEY))))
    assert found == model(rows[:0], store=store)
    assert found.capacity_kwh == pytest.approx(8.99, rel=0.015)

    model(rows, store=(store := MemoryStore()))
    model(np.concatenate([rows[: 7 * DAY], as_read(recorded(plain))[7 * DAY :]]), store=other)
    one, two = store.get(KEY)["spans"], other.get(KEY)["spans"]
    assert (one[:80], one[-1] != two[-1]) == (two[:80], True)
    assert model(rows[:0], site(capacity_kwh=12), store=store).measured_capacity_kwh is None


@pytest.mark.parametrize(
    "spans", [7, [[1]], [["x"] * 9], [[1e17] * 9] * 9, [[-1, 9, 9] + [0] * 6] * 9]
)
def test_damaged_state_counts_as_none(spans):
    store = MemoryStore()
    store.put(KEY, {"version": 1, "capacity_kwh": 10, "spans": spans})
    assert model(np.empty((0, 4)), store=store).learnt == ()


@pytest.mark.parametrize(("file_kwh", "warnings"), [(5, 1), (9.5, 0)])
def test_check_names_a_capacity_that_is_far_off(file_kwh, warnings):
    where, store, lines = site(capacity_kwh=file_kwh), MemoryStore(), []
    found_kwh = model(as_read(recorded(ac_coupled)), where, store=store).measured_capacity_kwh
    check_capacity(where, store, Report(lines.append))
    told = f"says {file_kwh} kWh, and its power and SoC show {found_kwh} kWh"
    assert [told in line for line in lines] == [True] * warnings


def test_several_batteries_add_up():
    one = site().battery
    both = replace(one, id="hall"), replace(one, id="shed", learnable=frozenset())
    where = replace(site(capacity_kwh=20), batteries=both)
    planned = learn(where, as_read(recorded(ac_coupled))).applied(where)
    assert [each.capacity_kwh for each in planned.batteries] == pytest.approx([8.99, 10], rel=0.01)
    assert planned.battery.capacity_kwh == pytest.approx(18.99, rel=0.01)
    assert planned.battery.losses == planned.batteries[0].losses


async def test_the_daemon_learns_plans_with_it_and_shows_it():
    where, store = site(), MemoryStore()
    learn(where, as_read(recorded(plain, 8.0, 0.88)), store)
    known = len(store.get(KEY)["spans"])
    house = House(CHARGING, soc_percent=10, where=where, store=store, tick_s=10)
    house.loop.observers.append(monitor := Monitor(house.loop, store, house.clock))
    await house.run(10)
    first = house.loop.schedule()[0]
    assert first.soc_percent == pytest.approx(10 + 100 * 3.5 * 0.88 / 8, abs=0.5)
    await house.run(1500)
    assert len(store.get(KEY)["spans"]) == known + 1

    (shown,) = json.loads(b"".join(replies.one_site(monitor)))["now"]["battery_models"]
    assert "capacity_kwh" in shown["learnt"]
    series = 'thetawatt_charge_efficiency_ratio{device="battery",site="home"}'
    metrics = b"".join(replies.metrics({"home": monitor})).decode()
    assert f"{series} {shown['charge_efficiency']}" in metrics
