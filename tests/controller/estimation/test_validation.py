from math import inf, nan

import pytest

from tests.controller.planning.rig import make_site
from tests.controller.scripted import site
from thetawatt.controller.estimation.estimator import Estimator
from thetawatt.controller.estimation.validation import UntrustedError
from thetawatt.controller.model.device import Command, Contact, Reading
from thetawatt.controller.model.forecast import NoFeeds
from thetawatt.controller.model.inputs import Inputs

GOOD = Reading(soc_percent=64, battery_kw=1, grid_kw=0.5, pv_kw=2)


@pytest.fixture
def measure():
    estimator = Estimator(site(), stale_after_s=30)

    def measure(at_s, active=None, **values):
        contacts = {"battery": Contact(GOOD._replace(**values))}
        inputs = Inputs(at_s, at_s, 5, site(), contacts, NoFeeds())
        found = estimator.estimate(inputs, {"battery": active}, set())
        if found.now is None:
            raise UntrustedError(found.faults[0].message)
        return found.now

    return measure


def test_load_is_what_grid_battery_and_pv_supply(measure):
    assert measure(0).load_kw == 3.5


def test_a_blip_in_soc_is_ignored_and_a_lasting_step_is_accepted(measure):
    seen = [measure(5 * i, soc_percent=soc).soc_percent for i, soc in enumerate([64, 0, 64, 64])]
    assert seen == [64] * 4
    seen = [measure(20 + 5 * i, soc_percent=51).soc_percent for i in range(5)]
    assert seen == [64, 64, 64, 51, 51]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"soc_percent": None}, "no SoC"),
        ({"soc_percent": nan}, "no SoC"),
        ({"soc_percent": 655}, "impossible"),
        ({"grid_kw": inf}, "no grid power"),
        ({"grid_kw": 4000}, "check its unit"),
        ({"battery_kw": None}, "no battery power"),
        ({"battery_kw": -3000}, "check its unit"),
    ],
)
def test_a_bad_value_is_bridged_for_a_while_and_then_named(measure, values, cause):
    first = measure(0)
    assert measure(30, **values)._replace(time_s=0) == first
    with pytest.raises(UntrustedError, match=cause):
        measure(31, **values)
    assert measure(32).soc_percent == 64


def test_an_old_reading_is_never_used(measure):
    with pytest.raises(UntrustedError, match="no fresh reading"):
        measure(100, age_s=31)


def test_a_missing_meter_does_not_let_battery_power_wind_up_the_load(measure):
    measure(0)
    assert measure(5, grid_kw=None, battery_kw=4).net_load_kw == 1.5


def test_a_stuck_meter_is_noticed(measure):
    measure(0)
    assert measure(5, Command.forced(3), battery_kw=3).net_load_kw == 1.5
    with pytest.raises(UntrustedError, match="whatever the battery does"):
        measure(40, Command.forced(3), battery_kw=3)


def test_missing_pv_counts_as_zero_with_one_warning(measure, caplog):
    assert {measure(t, pv_kw=[None, nan][t % 2]).pv_kw for t in range(0, 36_000, 5)} == {0}
    assert len(caplog.records) == 1


@pytest.mark.parametrize(
    ("rules", "state", "cap_kw", "is_held_back"),
    [
        ({"max_export_kw": 1.5}, {"soc_percent": 100}, None, True),
        ({"shared_ac_limit_kw": 2}, {"soc_percent": 100}, None, True),
        ({"max_export_kw": 0, "max_charge_kw": 1.5}, {"battery_kw": -1.5}, None, True),
        ({"curtail": True}, {"battery_kw": -1.5, "soc_percent": 98}, 2, True),
        ({"curtail": True}, {"battery_kw": -1.5, "soc_percent": 98}, 3, False),
        ({"max_export_kw": 0}, {"battery_kw": -1.5}, None, False),  # the battery takes it all
        ({}, {"soc_percent": 100}, None, False),
    ],
)
def test_pv_at_a_limit_or_a_cap_is_known_to_be_held_back(rules, state, cap_kw, is_held_back):
    where, state = make_site(**rules), {"soc_percent": 50, "battery_kw": 0} | state
    reading = Reading(grid_kw=-1.5 - state["battery_kw"], pv_kw=2, **state)
    inputs = Inputs(0, 0, 1, where, {"battery": Contact(reading)}, NoFeeds())
    active = {"battery": Command.window(-5, 5, -1.5, cap_kw)}
    assert Estimator(where, 30).estimate(inputs, active, set()).now.pv_is_held_back == is_held_back
