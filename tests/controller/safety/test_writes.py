"""When the loop writes, and when it holds back."""

import random
from dataclasses import replace

import pytest

from tests.controller.scripted import SETPOINT, WINDOW, Bench, site
from thetawatt.controller.model.decision import Decision
from thetawatt.controller.model.device import Command
from thetawatt.controller.model.site import Grid
from thetawatt.controller.model.status import FaultKind, Mode, State

FLASH_SETPOINT = replace(SETPOINT, flash_backed=True)


async def test_an_unchanged_command_is_written_once_and_then_kept_alive():
    bench = Bench(tick_s=10).wanting(-5, 0)
    await bench.run(86_400)
    assert bench.inverter.writes.flash == 1
    assert bench.inverter.writes.keep_alive == pytest.approx(86_400 / 30, abs=2)


async def test_a_device_with_its_own_timeout_is_kept_alive_at_half_of_it():
    bench = Bench(replace(SETPOINT, watchdog_s=20), tick_s=1).wanting(-2, -2)
    await bench.run(101)
    assert bench.inverter.writes.keep_alive == 10


async def test_changes_within_the_deadband_are_not_written():
    bench = Bench(SETPOINT).wanting(0, 5)
    for load_kw in (1, 1.04, 0.97, 1.2):
        bench.inverter.load_kw = load_kw
        await bench.run()
    assert [command.power_kw for command in bench.inverter.applied()] == [1, 1.2]


@pytest.mark.parametrize(("follows_meter", "powers_kw"), [(True, []), (False, [1])])
async def test_self_consumption_is_commanded_where_a_device_has_none(follows_meter, powers_kw):
    bench = Bench(replace(SETPOINT, follows_meter=follows_meter)).wanting(-5, 5)
    bench.inverter.load_kw = 1
    await bench.run()
    assert [command.power_kw for command in bench.inverter.applied()] == powers_kw


async def test_a_change_on_flash_waits_for_the_interval():
    bench = Bench().wanting(-5, 0)
    await bench.run()
    await bench.wanting(-3, -3).run(25)
    assert bench.inverter.command.max_kw == 0
    await bench.run()
    assert bench.inverter.command == Command.forced(-3)


@pytest.mark.parametrize("device", [WINDOW, SETPOINT, FLASH_SETPOINT])
async def test_the_import_limit_is_protected_on_the_next_tick_whatever_the_budget(device):
    where = site(Grid(max_import_kw=9), max_charge_kw=6)
    bench = Bench(device, where=where, tick_s=1, flash_writes_per_day=1).wanting(-6, -6)
    await bench.run()
    bench.inverter.load_kw = 7
    await bench.run()
    assert -2 <= bench.inverter.battery_kw <= -1.7


async def test_noise_at_the_import_limit_costs_few_flash_writes():
    bench = Bench(where=site(Grid(max_import_kw=9)), tick_s=1).wanting(-5, -5)
    noise = random.Random(1)
    for _ in range(1800):
        bench.inverter.load_kw = 7 + noise.uniform(-0.1, 0.1)
        await bench.run()
        assert bench.inverter.load_kw - bench.inverter.battery_kw <= 9.021
    assert bench.inverter.writes.flash <= 6


async def test_a_spent_budget_hands_back_and_survives_a_restart_until_the_next_day():
    bench = Bench(flash_writes_per_day=3)
    for window in [(-5, 0), (-3, -3), (0, 5), (-3, -3)]:
        tick = await bench.wanting(*window).run(60)
    assert bench.inverter.command is None
    assert (tick.state, set(bench.faults)) == (State.FALLBACK, {FaultKind.WRITE_BUDGET})

    again = Bench(store=bench.store, flash_writes_per_day=3).wanting(-3, -3)
    await again.run(60)
    assert again.inverter.applied() == []
    again.clock.advance(86_400)
    await again.run()
    assert again.inverter.command == Command.forced(-3)


async def test_a_clock_that_jumps_to_and_fro_does_not_renew_the_budget_each_time():
    bench = Bench(flash_writes_per_day=2)
    for turn in range(20):
        bench.clock.jump(86_400 * (-1) ** turn)
        await bench.wanting(*[(-5, 0), (-3, -3)][turn % 2]).run(60)
    assert bench.inverter.writes.flash <= 6


async def test_the_budget_is_renewed_at_the_midnight_after_an_evenings_start():
    bench = Bench(flash_writes_per_day=2)
    await bench.run()
    bench = Bench(store=bench.store, flash_writes_per_day=2)
    bench.clock.jump(2 * 86_400 - 300)
    for turn in range(4):
        await bench.wanting(*[(-5, 0), (-3, -3)][turn % 2]).run(60)
    assert FaultKind.WRITE_BUDGET in bench.faults
    await bench.run(120)
    assert bench.inverter.command == Command.forced(-3)


async def test_soc_that_flickers_at_the_floor_shuts_the_window_once():
    bench = Bench(where=site(min_soc_percent=20)).wanting(-5, 5)
    for turn in range(200):
        bench.inverter.soc_percent = 21 - turn % 2
        await bench.run(35)
    assert [command.max_kw for command in bench.inverter.applied()] == [5, 0]


async def test_a_flash_setpoint_device_follows_the_meter_in_its_own_mode():
    bench = Bench(FLASH_SETPOINT, tick_s=10).wanting(-5, 0)
    for load_kw in (1, -1) * 3:  # steps that confirm the signs, which spares a test of them
        bench.inverter.load_kw = load_kw
        await bench.run(40)
    noise = random.Random(2)
    for _ in range(8640):
        bench.inverter.load_kw = noise.uniform(-1, 1)
        await bench.run()
        assert bench.inverter.battery_kw <= 0 or bench.inverter.command is None
    assert {command.power_kw for command in bench.inverter.applied()} == {0}
    assert bench.inverter.writes.flash < 100


async def test_a_device_that_can_block_discharge_is_told_so():
    bench = Bench(replace(FLASH_SETPOINT, blocks_discharge=True)).wanting(-5, 0)
    await bench.run()
    assert (bench.inverter.command.min_kw, bench.inverter.command.max_kw) == (-5, 0)


async def test_a_window_as_wide_as_the_device_needs_no_keep_alives():
    bench = Bench(replace(WINDOW, rated_charge_kw=5, rated_discharge_kw=5)).wanting(-5, 5)
    tick = await bench.run(3600)
    assert (bench.inverter.command, tick.state) == (None, State.CONTROLLING)
    assert bench.inverter.writes.total == 2


async def test_a_device_that_refuses_is_released_and_not_worn_out():
    bench = Bench(tick_s=10, flash_writes_per_day=50).wanting(-5, 0)
    await bench.run()
    bench.inverter.failing = {"apply"}
    await bench.wanting(-3, -3).run(60)
    assert bench.inverter.command is None
    assert "check the cable" in bench.faults[FaultKind.WRITE_FAILED]
    await bench.run(80_000)
    assert bench.inverter.writes.flash <= 52


async def test_a_dropped_command_is_written_again_and_reported_when_it_keeps_happening():
    bench = Bench().wanting(-3, -3)
    await bench.run()
    bench.misread(command_in_force=False)
    await bench.run(60)
    assert len(bench.inverter.applied()) > 2
    assert "keeps dropping" in bench.faults[FaultKind.NOT_OBEYING]


async def test_a_battery_that_ignores_its_command_is_reported():
    bench = Bench()
    bench.inverter.ignores_commands = True
    bench.loop.set_mode(Mode.HOLD, 3600)
    await bench.run(60)
    assert not bench.faults
    await bench.run(60)
    assert "outside the commanded" in bench.faults[FaultKind.NOT_OBEYING]


@pytest.mark.parametrize("inverted", ["battery_kw", "grid_kw"])
async def test_an_inverted_sign_is_reported_and_the_battery_handed_back(inverted):
    bench = Bench(SETPOINT, tick_s=1).wanting(-4.9, 4.9)
    bench.inverter.distort = lambda r: r._replace(**{inverted: -getattr(r, inverted)})
    await bench.run()
    bench.inverter.load_kw = 1.5
    await bench.run(40)
    assert f"sign of {inverted.removesuffix('_kw')} power" in bench.faults[FaultKind.SIGN]
    assert bench.inverter.command is None
    if inverted == "battery_kw":
        assert max(abs(command.power_kw) for command in bench.inverter.applied()) <= 1.5


async def test_a_battery_sign_that_disagrees_with_soc_is_reported():
    bench = Bench().wanting(-5, 4)
    bench.inverter.load_kw = 3
    bench.misread(battery_kw=-3)
    for _ in range(80):
        bench.inverter.soc_percent -= 3 * 5 / 360
        await bench.run()
    assert "SoC moved" in bench.faults[FaultKind.SIGN]


async def test_a_restless_load_raises_no_false_alarm_on_signs():
    bench = Bench(SETPOINT, tick_s=1).wanting(-4.9, 4.9)
    noise = random.Random(3)
    for _ in range(10_000):
        if noise.random() < 0.3:
            bench.inverter.load_kw = noise.uniform(-6, 6)
        bench.inverter.soc_percent -= bench.inverter.battery_kw / 360
        await bench.run()
        assert FaultKind.SIGN not in bench.faults


@pytest.mark.parametrize(("allowed", "held"), [(False, None), (True, Command.forced(0))])
async def test_a_hold_that_no_watchdog_ends_is_opt_in(allowed, held):
    bench = Bench(replace(FLASH_SETPOINT, hold_expires=False), allow_without_watchdog=allowed)
    await bench.wanting(-2, -2).run()
    assert bench.inverter.command == Command.forced(-2)
    await bench.wanting(0, 0).run(60)
    assert bench.inverter.command == held


async def test_a_setpoint_that_moves_with_the_load_is_tracked_but_never_on_flash():
    bench = Bench(replace(SETPOINT, needs_every_tick=True)).wanting(-2, -2)
    await bench.run(35)
    assert (len(bench.inverter.applied()), bench.inverter.writes.keep_alive) == (6, 1)
    bench = Bench(replace(FLASH_SETPOINT, needs_every_tick=True)).wanting(-2, -2)
    await bench.run(35)
    assert (bench.inverter.applied(), set(bench.faults)) == ([], {FaultKind.NO_CONTROL})


async def test_a_setpoint_that_met_a_load_is_eased_at_once_even_on_flash():
    bench = Bench(FLASH_SETPOINT).wanting(0, 4)
    bench.inverter.load_kw = 6
    await bench.run(60)
    assert bench.inverter.battery_kw == 4
    bench.inverter.load_kw = -2
    await bench.run()
    assert bench.inverter.battery_kw == 0


async def test_a_command_returns_soon_after_a_load_that_its_own_mode_met():
    bench = Bench(FLASH_SETPOINT).wanting(2, 5)
    for load_kw, battery_kw in ((-1, 2), (4, 4), (-1, 2)):
        bench.inverter.load_kw = load_kw
        await bench.run(35)
        assert bench.inverter.battery_kw == battery_kw


async def test_sparing_the_flash_never_ends_in_a_hold_that_no_watchdog_ends():
    bench = Bench(replace(SETPOINT, flash_backed=True, hold_expires=False))
    for turn in range(120):
        bench.wanting(-5, -1 - 3 * (turn % 2))
        await bench.run(100)
    assert all(command.forced_kw for command in bench.inverter.applied())


async def test_an_urgent_wish_does_not_take_a_rationed_device_back_again_and_again():
    def decide(site, planned, now, active, *_):
        # As when a car charges: it is urgent only while the battery is left to feed it.
        return Decision(command=Command.forced(-3), reason="", purpose=1, urgent=active is None)

    bench = Bench(where=site(Grid(max_import_kw=5)), flash_writes_per_day=1)
    bench.loop.cycle.policy.decide, bench.inverter.load_kw = decide, 4
    await bench.run(600)
    assert bench.inverter.applied() == [Command.forced(-1)]
    assert bench.inverter.command is None
