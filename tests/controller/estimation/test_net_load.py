"""How much of the load is in doubt, where the meter and the inverter report at different times."""

import pytest

from tests.controller.scripted import site
from thetawatt.controller.estimation.net_load import NetLoad
from thetawatt.controller.model.decision import DeviceState
from thetawatt.controller.model.device import Command, Reading


def last_flows(readings, active, has_missed_a_tick=False):
    """Each reading is grid, battery and PV power, 5 s after the one before."""
    net_load = NetLoad(site(), stale_after_s=30)
    net_load.has_missed_a_tick = has_missed_a_tick
    for n, (grid_kw, battery_kw, pv_kw) in enumerate(readings):
        meter = Reading(grid_kw=grid_kw, pv_kw=pv_kw)
        flows = net_load.estimate(meter, DeviceState(50, battery_kw), True, active, 5.0 * n)
    return flows


def test_a_meter_that_shows_the_sun_but_not_the_batterys_answer_is_doubted():
    flows = last_flows([(0, 1, 0), (0, 1, 0), (-0.4, 0.6, 0.4)], Command.window(0, 5, 1))
    assert flows.load_kw - flows.doubt_kw == pytest.approx(1)


def test_the_doubt_of_a_first_reading_does_not_cancel_that_of_the_second():
    readings = [(0, 0.6, 1), (3, -3.9, 1)]  # the meter has caught two thirds of the move
    flows = last_flows(readings, Command.window(-5, 5, 0.6), has_missed_a_tick=True)
    assert flows.load_kw - flows.doubt_kw == pytest.approx(1.6)


def test_the_sun_under_a_slack_cap_does_not_hide_a_load():
    readings = [(3.5, -4, 1), (3.5, -4, 1), (4.5, -4, 1.1)]
    assert last_flows(readings, Command.forced(-4, pv_limit_kw=5)).load_kw == pytest.approx(1.6)
