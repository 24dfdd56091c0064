from dataclasses import replace
from math import inf, nan

import pytest

from tests.controller.scripted import site
from thetawatt.controller.model.device import Reading
from thetawatt.controller.safety.validation import UntrustedError, Validator

GOOD = Reading(soc_percent=64, battery_kw=1, grid_kw=0.5, pv_kw=2)


@pytest.fixture
def measure():
    validator = Validator(site(), tick_s=5, stale_after_s=30)
    return lambda at_s, **values: validator.measure(replace(GOOD, **values), at_s, at_s)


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
    assert replace(measure(30, **values), time_s=0) == first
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
    assert measure(5, battery_kw=3).net_load_kw == 1.5
    with pytest.raises(UntrustedError, match="whatever the battery does"):
        measure(40)


def test_missing_pv_counts_as_zero_with_one_warning(measure, caplog):
    assert {measure(t, pv_kw=[None, nan][t % 2]).pv_kw for t in range(0, 36_000, 5)} == {0}
    assert len(caplog.records) == 1
