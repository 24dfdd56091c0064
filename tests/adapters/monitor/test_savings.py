import json
from dataclasses import replace
from math import nan

import numpy as np
import pytest

from tests.adapters.monitor.fakes import COVERING, LOST, SITE, Watched, local_s
from thetawatt.adapters.monitor.monitor import Monitor
from thetawatt.cli.demo.rig import assembled
from thetawatt.cli.demo.scenario import make_scenario
from thetawatt.controller.model.bill import DemandCharge
from thetawatt.controller.model.site import Grid
from thetawatt.controller.model.status import State
from thetawatt.controller.model.store import MemoryStore

AN_HOUR = 61  # ticks, a minute apart


def savings(watched):
    return watched.monitor.snapshot().savings


def test_covering_the_load_saves_its_import_price():
    today = savings(Watched().tick(AN_HOUR)).today
    assert (today.bill, today.no_battery, today.saved) == pytest.approx((0, 0.8, 0.8))


def test_storing_solar_costs_the_export_that_was_given_up():
    today = savings(Watched().tick(AN_HOUR, load_kw=1, pv_kw=4, battery_kw=-2)).today
    assert (today.bill, today.no_battery) == pytest.approx((-0.1, -0.3))


def test_solar_that_would_be_clipped_earns_nothing_without_the_battery():
    watched = Watched(site=replace(SITE, grid=Grid(max_export_kw=0)))
    watched.tick(AN_HOUR, load_kw=1, pv_kw=4, battery_kw=-3)
    assert savings(watched).today.saved == 0


def test_a_reading_is_billed_at_the_price_under_which_it_was_commanded():
    watched = Watched().tick().tick(decision=COVERING._replace(import_price=9.0))
    assert savings(watched).today.saved == pytest.approx(0.8 / 60)


@pytest.mark.parametrize("states", [[State.DRY_RUN], [State.FALLBACK, State.DRY_RUN] * 2])
def test_nothing_is_claimed_by_a_daemon_that_never_commands(states):
    watched = Watched()
    for state in states:
        watched.tick(AN_HOUR, state=state)
    watched.monitor.close()
    assert (savings(watched).total.no_battery, savings(watched).since_s) == (0, None)
    assert watched.store.get("savings") is None


def test_a_spell_in_the_inverters_own_mode_still_counts():
    watched = Watched().tick().tick(60, state=State.FALLBACK)
    assert savings(watched).today.saved == pytest.approx(0.8)


def test_time_without_a_reading_or_a_price_is_left_out():
    watched = Watched().tick(AN_HOUR).tick(30, **LOST)
    watched.tick(30, decision=COVERING._replace(import_price=nan))
    assert savings(watched).today.saved == pytest.approx(0.8)


@pytest.mark.parametrize("jump_s", [3600, -3600, -40 * 86400, 400 * 86400])
def test_a_clock_that_jumps_and_comes_back_adds_and_loses_nothing(jump_s):
    watched = Watched().tick(AN_HOUR)
    watched.clock.jump(jump_s)
    watched.tick()
    watched.clock.jump(-jump_s)
    watched.tick()
    assert savings(watched).today.saved == savings(watched).total.saved == pytest.approx(0.8)


def test_days_and_months_turn_at_local_midnight():
    watched = Watched(start="2024-05-30T23:00").tick(1 + 2 * 60)
    now = savings(watched)
    assert (now.today.saved, now.month.saved) == pytest.approx((0.8, 1.6))
    now = savings(watched.tick(24 * 60))
    assert (now.today.saved, now.month.saved, now.total.saved) == pytest.approx((0.8, 0.8, 20.8))
    assert now.since_s == local_s("2024-05-30T23:00")


def test_the_day_that_the_clocks_go_back_has_25_hours():
    watched = Watched(start="2024-10-27T00:00").tick(25 * 60)
    assert savings(watched).today.saved == pytest.approx(0.8 * (25 - 1 / 60))


def restarted(watched, start):
    store = MemoryStore()
    store.put("savings", json.loads(json.dumps(watched.store.get("savings"), allow_nan=False)))
    return Watched(start=start, store=store)


def test_savings_go_on_after_a_restart():
    first = Watched().tick(AN_HOUR + 3)
    first.monitor.close()
    same_day = savings(restarted(first, "2024-05-06T18:00").tick(AN_HOUR))
    next_day = savings(restarted(first, "2024-05-07T18:00").tick(AN_HOUR))
    assert same_day.today.saved == pytest.approx(1.64)
    assert (next_day.today.saved, next_day.month.saved) == pytest.approx((0.8, 1.64))
    assert next_day.since_s == local_s("2024-05-06T12:00")


def test_a_crash_loses_under_five_minutes():
    crashed = Watched().tick(AN_HOUR + 4)
    assert savings(restarted(crashed, "2024-05-06T18:00")).total.saved == pytest.approx(0.8)


GOOD = {"version": 1, "since_s": 1.0, "total": [1, 2], "days": {}, "months": {}}


@pytest.mark.parametrize(
    "stored",
    [
        "text",
        [1],
        GOOD | {"version": 2},
        GOOD | {"total": [nan, 1]},
        GOOD | {"total": [10**400, 1]},
        GOOD | {"days": {"2024-05-06": ["1", "2"]}},
        GOOD | {"months": []},
    ],
)
def test_unreadable_savings_are_set_aside_and_counting_starts_again(stored, caplog):
    store = MemoryStore()
    store.put("savings", stored)
    assert savings(Watched(store=store).tick(AN_HOUR)).total.saved == pytest.approx(0.8)
    assert store.get("savings.unreadable") is stored
    assert "starting at 0" in caplog.text


async def test_the_bill_from_readings_agrees_with_the_simulators_own_meter():
    scenario = make_scenario(None, None, 1, SITE.timezone)
    async with assembled(scenario) as rig:
        monitor = Monitor(rig.loop, rig.store)
        rig.loop.observers.append(monitor)
        await rig.loop.run(24 * 60)
    day = scenario.played
    net_kwh = (day.load_kw - day.pv_kw) * np.diff(day.edges_s) / 3600
    no_battery = net_kwh @ np.where(net_kwh > 0, day.import_price, day.export_price)
    assert no_battery - rig.plant.bill() > 1
    total = monitor.snapshot().savings.total
    # A minute between readings, and the battery's ramp after each command, cost a few cents.
    assert (total.bill, total.no_battery) == pytest.approx((rig.plant.bill(), no_battery), abs=0.05)


def test_a_peak_that_the_battery_spares_counts_as_saved():
    fee = DemandCharge(price_per_kw=10, interval_s=900)
    watched = Watched(site=replace(SITE, grid=Grid(demand_charge=fee))).tick(AN_HOUR)
    assert savings(watched).month.saved == pytest.approx(0.8 + 10 * 2)
