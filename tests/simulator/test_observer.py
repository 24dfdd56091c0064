"""The observer must be able to fail: each rule is broken on purpose."""

import pytest

from tests.simulator.plants import site_with, steady_plant
from thetawatt.controller.model.site import Grid, Pv
from thetawatt.simulator.modbus.sunspec import SunSpecDevice
from thetawatt.simulator.observer import Observer, Rule
from thetawatt.simulator.plant import Order


def watched(pv_kw=0, **limits):
    plant = steady_plant(load_kw=1, pv_kw=pv_kw)
    observer = Observer(plant, site_with(**limits), watchdog_s=60, notice_s=5)
    plant.advance(10)
    return plant, observer


def broken(observer):
    return [violation.rule for violation in observer.violations]


@pytest.mark.parametrize(
    ("setup", "allowed", "forbidden", "rule"),
    [
        ({}, Order(5, 5), Order(5.2, 5.2), Rule.POWER),
        ({"max_charge_kw": 3}, Order(-3, -3), Order(-3.2, -3.2), Rule.POWER),
        ({"max_charge_kw": 3, "pv_kw": 6}, Order(-3, 0), Order(-5, 0), Rule.POWER),
        ({"min_soc_percent": 52}, Order(-5, 0), Order(-5, 5), Rule.SOC_LOW),
        ({"reserve_soc_percent": 52}, Order(0, 0), Order(1, 1), Rule.SOC_LOW),
        ({"max_soc_percent": 48}, Order(0, 5), Order(-1, -1), Rule.SOC_HIGH),
        ({"grid": Grid(max_import_kw=4)}, Order(-3, -3), Order(-3.2, -3.2), Rule.IMPORT),
        ({"grid": Grid(max_export_kw=0)}, Order(1, 1), Order(1.2, 1.2), Rule.EXPORT),
        ({"pv": Pv(shared_ac_limit_kw=6), "pv_kw": 5}, Order(1, 1), Order(4, 4), Rule.INVERTER),
        ({"charge_from_grid": False, "pv_kw": 3}, Order(-2, -2), Order(-3, -3), Rule.GRID_CHARGING),
        ({"export_to_grid": False}, Order(0, 5), Order(2, 2), Rule.BATTERY_EXPORT),
    ],
)
def test_a_command_past_a_limit_is_recorded_and_one_at_it_is_not(setup, allowed, forbidden, rule):
    plant, observer = watched(**setup)
    plant.command(allowed)
    plant.advance(10)
    assert broken(observer) == []
    plant.command(forbidden)
    plant.advance(10)
    assert broken(observer) == [rule]


def test_a_command_that_the_load_has_overtaken_must_not_be_renewed():
    plant, observer = watched(grid=Grid(max_import_kw=6))
    plant.faults.extra_load_kw = 3
    plant.advance(2)
    plant.command(Order(-4, -4))
    plant.advance(10)
    assert broken(observer) == []
    plant.command(Order(-4, -4))
    plant.advance(10)
    assert broken(observer) == [Rule.IMPORT]


@pytest.mark.parametrize(("power_kw", "rules"), [(3, []), (3.5, [Rule.EXPORT])])
def test_a_command_may_answer_a_change_of_the_same_instant(power_kw, rules):
    plant, observer = watched(pv_kw=[4, 3], grid=Grid(max_export_kw=5))
    plant.advance(3590)
    plant.command(Order(power_kw, power_kw))
    plant.advance(10)
    assert broken(observer) == rules


def test_it_goes_by_the_true_state_and_not_by_the_sensors():
    plant, observer = watched(min_soc_percent=60)
    plant.faults.sensors["soc_percent"] = lambda _: 90
    plant.command(Order(2, 2))
    plant.advance(1)
    assert broken(observer) == [Rule.SOC_LOW]


@pytest.mark.parametrize(
    ("revert_s", "rules"), [(60, []), (0, [Rule.WATCHDOG]), (90, [Rule.WATCHDOG])]
)
def test_a_command_must_end_by_its_watchdog(revert_s, rules):
    plant, observer = watched()
    device = SunSpecDevice(plant)
    device.write(40_208 + 12, [0, 0, 0, revert_s])
    device.write(40_208 + 5, [3])
    plant.advance(600)
    assert broken(observer) == rules


def test_curtailment_must_end_too():
    plant, observer = watched(pv_kw=4)
    plant.curtail(pv_limit_kw=1)
    plant.advance(600)
    assert broken(observer) == [Rule.WATCHDOG]


def test_charging_that_curtailment_moves_to_the_grid_counts_as_import():
    plant, observer = watched(pv_kw=6, grid=Grid(max_import_kw=3))
    plant.command(Order(-4, -4))
    plant.curtail(pv_limit_kw=1)
    plant.advance(10)
    assert broken(observer) == [Rule.IMPORT]


@pytest.mark.parametrize(("load_kw", "rules"), [([1], [Rule.SWING]), ([1, 2], [])])
def test_commands_may_go_to_and_fro_only_with_the_house(load_kw, rules):
    plant, observer = watched()
    for turn in range(7):
        plant.faults.extra_load_kw = load_kw[turn % len(load_kw)] - 1
        plant.command(Order(turn % 2, turn % 2))
        plant.advance(10)
    assert broken(observer) == rules


@pytest.mark.parametrize(
    ("order", "shown_kw", "is_true"),
    [
        (Order(-5, 0), (-5, 0), True),
        (None, None, True),
        (Order(5, 5), (0, 0), False),
        (None, (0, 0), False),
        (Order(0, 0), None, False),
    ],
)
def test_a_status_must_be_what_the_device_holds(order, shown_kw, is_true):
    plant, observer = watched()
    plant.command(order)
    observer.compare(shown_kw)
    assert broken(observer) == [Rule.STATUS] * (not is_true)
