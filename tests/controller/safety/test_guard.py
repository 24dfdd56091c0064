from dataclasses import replace
from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.controller.scripted import SETPOINT, measurement, site, vetted
from thetawatt.controller.model.decision import Measurement
from thetawatt.controller.model.device import Command
from thetawatt.controller.model.site import Grid, Pv
from thetawatt.controller.model.timing import Timing
from thetawatt.controller.safety.guard import Guard

OPEN = Command.window(-5, 5, 1)


def ends(command):
    return pytest.approx((command.min_kw, command.max_kw))


def test_a_command_within_all_limits_passes_unchanged():
    assert vetted(site(Grid(max_import_kw=11, max_export_kw=11)), OPEN, measurement()) == OPEN


def test_grid_charging_gives_way_to_the_house_at_the_import_limit():
    where = site(Grid(max_import_kw=9), max_charge_kw=6)
    assert vetted(where, Command.forced(-6), measurement(load_kw=7)) == Command.forced(-2)


def test_a_held_battery_covers_load_above_the_import_limit():
    command = vetted(
        site(Grid(max_import_kw=9)), Command.window(-5, 0, 11), measurement(load_kw=11)
    )
    assert ends(command) == (-5, 2)


def test_discharge_stops_at_the_export_limit_and_surplus_above_it_is_stored():
    where = site(Grid(max_export_kw=3))
    assert vetted(where, Command.forced(5), measurement()).power_kw == 4
    assert vetted(where, Command.forced(0), measurement(pv_kw=6)).power_kw == -2


def test_discharge_never_displaces_pv_on_a_hybrid_inverter():
    where = site(pv=Pv(shared_ac_limit_kw=6))
    assert vetted(where, Command.forced(4), measurement(pv_kw=5)) == Command.forced(1)
    assert ends(vetted(where, OPEN, measurement(pv_kw=5, load_kw=9))) == (-5, 1)


def test_the_switches_hold_between_ticks_too():
    assert ends(vetted(site(charge_from_grid=False), Command.forced(-3), measurement())) == (-3, 0)
    assert ends(vetted(site(export_to_grid=False), Command.forced(3), measurement())) == (0, 3)


@pytest.mark.parametrize(("soc", "window"), [(17, (-5, 0)), (30, (-5, 0)), (98, (0, 5))])
def test_the_window_shuts_at_the_reserve_and_the_maximum(soc, window):
    where = site(min_soc_percent=20, reserve_soc_percent=30, max_soc_percent=90)
    assert ends(vetted(where, OPEN, measurement(soc_percent=soc))) == window


@pytest.mark.parametrize(
    "command", [Command.forced(nan), Command.forced(inf), Command(power_kw=0, min_kw=1, max_kw=-1)]
)
def test_nonsense_is_refused(command):
    with pytest.raises(ValueError, match="not a valid command"):
        vetted(site(), command, measurement())


def test_pv_is_only_capped_where_the_site_allows_it():
    command = Command.forced(0, pv_limit_kw=1)
    assert vetted(site(), command, measurement()).pv_limit_kw is None
    assert vetted(site(pv=Pv(curtail=True)), command, measurement()).pv_limit_kw == 1


kw = st.floats(0, 15)


@given(
    window=st.lists(st.floats(-50, 50), min_size=2, max_size=2).map(sorted),
    soc=st.floats(0, 100),
    powers=st.tuples(kw, kw, kw, kw),
    step_s=st.sampled_from([1, 60, 3600]),
)
def test_no_command_passes_a_limit_that_the_battery_can_keep(window, soc, powers, step_s):
    load_kw, pv_kw, import_kw, export_kw = powers
    where = site(
        Grid(max_import_kw=import_kw, max_export_kw=export_kw),
        min_soc_percent=10,
        max_soc_percent=90,
    )
    now = measurement(soc_percent=soc, load_kw=load_kw, pv_kw=pv_kw, step_s=step_s)
    command = vetted(where, Command.window(*window, now.net_load_kw), now)

    assert -5 <= command.min_kw <= command.power_kw <= command.max_kw <= 5
    for power_kw in (command.min_kw, command.max_kw):
        after = soc + 10 * where.battery.stored_kwh(power_kw, step_s)
        assert min(soc, 10) - 1e-9 <= after <= max(soc, 90) + 1e-9
    widest = vetted(where, Command.window(-inf, inf, 0), now)
    grid_kw = now.net_load_kw - command.power_kw
    assert grid_kw <= import_kw + 1e-9 or command.power_kw == widest.max_kw
    assert grid_kw >= -export_kw - 1e-9 or command.power_kw == widest.min_kw


def test_a_doubtful_surplus_does_not_let_a_charge_pass_the_import_limit():
    where = site(Grid(max_import_kw=5))
    now = Measurement(
        time_s=0, step_s=1, soc_percent=50, battery_kw=-4, load_kw=-6, pv_kw=0, doubt_kw=-7
    )
    verdict = Guard(Timing()).judge(Command.forced(-5), None, where, SETPOINT, now)
    assert verdict.command == Command.forced(-4)


def test_a_new_cap_on_pv_leaves_room_at_the_import_limit_for_a_doubtful_load():
    where = site(Grid(max_import_kw=5), Pv(curtail=True))
    now = Measurement(
        time_s=0, step_s=1, soc_percent=50, battery_kw=-4.5, load_kw=1.5, pv_kw=1, doubt_kw=-0.2
    )
    device = replace(SETPOINT, can_curtail=True)
    verdict = Guard(Timing()).judge(Command.forced(-5, 0.5), None, where, device, now)
    assert verdict.command.power_kw == pytest.approx(-3.8)
