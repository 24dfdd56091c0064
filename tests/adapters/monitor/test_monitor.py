import pytest

from tests.adapters.monitor.fakes import LOST, Watched
from thetawatt.adapters.monitor.snapshot import Action
from thetawatt.controller.model.device import Command
from thetawatt.controller.model.status import State


def test_health_follows_the_loop_and_the_inverter():
    watched = Watched()
    assert "starting" in watched.monitor.problem()
    assert watched.tick().monitor.problem() is None
    assert "check its cable" in watched.tick(**LOST).monitor.problem()
    assert watched.tick(state=State.FALLBACK).monitor.problem() is None
    watched.clock.advance(130)
    assert "has not ticked for 190 s" in watched.monitor.problem()


def test_a_jump_of_the_wall_clock_is_not_a_stuck_loop():
    watched = Watched().tick()
    watched.clock.jump(86400)
    assert watched.monitor.problem() is None


def test_a_tick_never_works_out_the_plan():
    watched = Watched().tick(20)
    watched.monitor.snapshot()
    assert watched.running.plans_made == 0


@pytest.mark.parametrize(
    ("window", "action"),
    [
        ((-5, -5), Action.CHARGE),
        ((-5, -1), Action.CHARGE),
        ((-5, 0), Action.STORE_SURPLUS),
        ((0, 0), Action.HOLD),
        ((-5, 5), Action.SELF_CONSUME),
        ((0, 5), Action.COVER_LOAD),
        ((3, 5), Action.DISCHARGE),
    ],
)
def test_each_window_has_its_word(window, action):
    assert Action.of(Command.window(*window, 1)) is action


@pytest.mark.parametrize(("state", "setpoint_kw"), [(State.DRY_RUN, 2), (State.FALLBACK, None)])
def test_a_command_that_is_not_sent_is_no_action(state, setpoint_kw):
    snapshot = Watched().tick(state=state).monitor.snapshot()
    assert (snapshot.action, snapshot.setpoint_kw) == (Action.OWN_MODE, setpoint_kw)
