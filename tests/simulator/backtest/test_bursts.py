import numpy as np
import pytest

from tests.controller.planning.rig import make_site, table
from thetawatt.controller.forecasting.bursts import BurstMeter
from thetawatt.controller.model.store import MemoryStore
from thetawatt.simulator.backtest.replay import replay

HOURS = np.arange(6 * 288) // 12 % 24
MORNING = (HOURS >= 7) & (HOURS < 11)
KETTLE = MORNING & (np.arange(len(HOURS)) % 12 == 8)


def eight_to_ten(load_kw):
    """Surplus pays well until noon, when there is more than enough to fill the battery."""
    sell, pv_kw = np.where(MORNING, 0.12, 0), np.where(MORNING, 2, 6 * (abs(HOURS - 13) < 3))
    data = table(0.35, sell, load_kw, pv_kw, step_s=300)
    span = range(4 * 288, 5 * 288 + 10 * 12)
    trace, _ = replay(make_site(capacity_kwh=4), data, span, 0)
    return trace.grid_kw[-24:], trace.soc_percent[-24:]


def test_a_battery_that_waits_for_noon_keeps_a_little_for_the_kettle():
    grid_kw, soc_percent = eight_to_ten(0.5 + 3 * KETTLE)
    assert grid_kw.max() < 0.1
    assert soc_percent.max() < 20
    assert eight_to_ten(0.5 + 0.25 * MORNING)[1].max() < 1e-6


def test_bursts_are_measured_by_surplus_and_outlive_a_restart():
    store = MemoryStore()
    meter = BurstMeter(store, 5)
    for _ in range(100):
        meter.add(2.0, 360)
        meter.add(-1.1, 3240)
        meter.end_interval()
    surplus_kw, drawn_kw, size_kwh = BurstMeter(store, 5).bursts
    assert np.interp([0.1, 0.8, 5], surplus_kw, drawn_kw) == pytest.approx([0, 0.2, 0], abs=0.005)
    assert size_kwh == pytest.approx(0.1)
