import json

import pytest

from tests.adapters.monitor.fakes import LOST, Watched, local_s
from thetawatt.controller.model.status import Fault, FaultKind
from thetawatt.controller.model.store import MemoryStore

NOON_S = local_s("2024-05-06T12:00")


def test_a_step_holds_mean_powers_and_the_closing_soc():
    watched = Watched().tick(4, battery_kw=1).tick(battery_kw=-4, soc_percent=60).tick()
    past = watched.monitor.past()
    assert past["start_s"] == [NOON_S, NOON_S + 300]
    assert past["battery_kw"] == [0, 2]
    assert past["grid_kw"] == [2, 0]
    assert past["soc_percent"] == [60, 55]


def test_only_the_latest_day_is_kept():
    watched = Watched().tick(3 * 24 * 60)
    past = watched.monitor.past()
    assert past["start_s"] == [NOON_S + 2 * 86400 + 300 * i for i in range(288)]


def test_a_lost_inverter_leaves_a_gap_and_not_zeros():
    past = Watched().tick(5).tick(5, **LOST).tick(5).monitor.past()
    assert past["soc_percent"] == [55, None, 55]
    assert past["theta"] == [0.25, None, 0.25]


def test_time_runs_forward_after_the_clock_is_set_back():
    watched = Watched().tick(60)
    watched.clock.jump(-1800)
    assert watched.tick().monitor.past()["start_s"] == [NOON_S + 300 * i for i in range(7)]


def test_the_past_day_outlives_a_restart():
    first = Watched().tick(5).tick(5, **LOST)
    first.monitor.close()
    store = MemoryStore()
    store.put("past_day", json.loads(json.dumps(first.store.get("past_day"), allow_nan=False)))
    past = Watched(start="2024-05-06T13:00", store=store).tick(soc_percent=70).monitor.past()
    assert past["start_s"] == [NOON_S, NOON_S + 300, NOON_S + 3600]
    assert past["soc_percent"] == [55, None, 70]


def test_a_run_on_a_wrong_clock_leaves_the_past_day_as_it_was():
    first = Watched().tick(5)
    first.monitor.close()
    stored, unset = first.store.get("past_day"), Fault(FaultKind.CLOCK, "it shows 1970")
    Watched(start="1970-01-02T00:00", store=first.store).tick(faults=(unset,)).monitor.close()
    assert first.store.get("past_day") == stored


@pytest.mark.parametrize("rows", [None, [[]], [[1, 2]], [[None]], [["a"] * 9], [[1e999] * 9]])
def test_a_damaged_record_is_dropped(rows):
    store = MemoryStore()
    store.put("past_day", {"version": 1, "rows": rows})
    assert Watched(store=store).tick().monitor.past()["start_s"] == [NOON_S]
