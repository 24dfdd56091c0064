import asyncio
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.controller.scripted import START_S, WINDOW, Bench, site
from thetawatt.controller.model.device import Control, DeviceError, Reading
from thetawatt.controller.model.forecast import FeedData
from thetawatt.controller.model.status import FaultKind, Mode, State


async def charging(**options):
    bench = Bench(**options)
    tick = await bench.run()
    assert tick.state is State.CONTROLLING
    assert bench.inverter.battery_kw < -1
    return bench


def crash(*_):
    raise RuntimeError("boom")


async def test_it_resets_the_device_first_and_hands_it_back_last():
    bench = await charging()
    assert await bench.loop.close() is None
    assert bench.inverter.calls == ["restore", *bench.inverter.applied(), "restore", "close"]


async def test_a_hand_back_that_fails_is_reported():
    bench = await charging()
    bench.inverter.failing = {"open", "restore"}
    assert "check the cable" in await bench.loop.close()


async def test_a_dry_run_decides_but_never_writes():
    bench = Bench(dry_run=True)
    bench.loop.set_mode(Mode.CHARGE, 60)
    tick = await bench.run(120)
    await bench.loop.close()
    assert (tick.state, bench.inverter.calls) == (State.DRY_RUN, ["close"])
    assert tick.decision.command.power_kw < -1


@pytest.mark.parametrize(
    "device",
    [
        replace(WINDOW, has_watchdog=False),
        replace(WINDOW, control=Control.NONE),
        replace(WINDOW, watchdog_s=6),
    ],
)
async def test_a_device_that_could_be_left_forced_gets_no_command(device):
    bench = Bench(device)
    tick = await bench.run(60)
    assert (tick.state, set(bench.faults)) == (State.FALLBACK, {FaultKind.NO_CONTROL})
    assert bench.inverter.applied() == []


async def test_the_owner_may_opt_in_to_a_device_without_a_watchdog():
    await charging(device=replace(WINDOW, has_watchdog=False), allow_without_watchdog=True)


@pytest.mark.parametrize(
    ("values", "kind", "after_s"),
    [
        ({"grid_up": False}, FaultKind.GRID_OUTAGE, 0),
        ({"age_s": 31}, FaultKind.READING, 0),
        ({"soc_percent": None}, FaultKind.READING, 35),
    ],
)
async def test_a_bad_reading_hands_back_and_control_returns_with_a_good_one(values, kind, after_s):
    bench = await charging()
    bench.misread(**values)
    tick = await bench.run(after_s)
    assert (tick.state, bench.inverter.command) == (State.FALLBACK, None)
    assert set(bench.faults) == {kind}
    bench.misread()
    await bench.run()
    assert bench.inverter.battery_kw < -1


async def test_a_lost_inverter_is_retried_with_back_off():
    bench = await charging(tick_s=1)
    opens = []
    bench.inverter.failing = {"read", "open"}
    bench.inverter._may_fail = lambda name: opens.append(name) or crash()
    tick = await bench.run(600)
    assert not tick.inverter_up
    assert 55 <= len(opens) <= 65
    bench.inverter._may_fail = lambda name: None
    assert (await bench.run(11)).state is State.CONTROLLING


async def test_without_prices_the_inverter_takes_over():
    bench = await charging()
    bench.feeds.now = FeedData()
    await bench.run()
    assert (set(bench.faults), bench.inverter.command) == ({FaultKind.NO_PRICES}, None)


async def test_a_failing_planner_keeps_its_command_only_to_the_end_of_the_interval(caplog):
    bench = await charging(tick_s=20)
    bench.loop.cycle.planner.plan = crash
    await bench.run(600)
    assert bench.inverter.battery_kw < -1
    await bench.run(3000)
    assert (set(bench.faults), bench.inverter.command) == ({FaultKind.SOLVER}, None)
    assert len([record for record in caplog.records if record.levelname == "ERROR"]) == 1


async def test_a_failing_observer_does_not_stop_the_loop():
    bench = await charging()
    seen = []
    bench.loop.observers += [SimpleNamespace(observe=crash), SimpleNamespace(observe=seen.append)]
    await bench.run(15)
    assert [tick.state for tick in seen] == [State.CONTROLLING] * 3


async def test_a_separate_meter_supplies_grid_power_and_its_failure_is_named():
    async def read():
        if not working:
            raise DeviceError("no answer; check its address")
        return Reading(grid_kw=2.5)

    working = True
    bench = Bench(sensors={"meter": SimpleNamespace(read=read)})
    assert (await bench.run()).measurement.grid_kw == 2.5
    working = False
    await bench.run(40)
    assert bench.faults == {FaultKind.READING: "meter: no answer; check its address"}


async def test_a_manual_mode_passes_the_guard_and_expires_whatever_the_wall_clock_does():
    bench = Bench(where=site(min_soc_percent=48), prices=[0.3] * 72)
    bench.loop.set_mode(Mode.DISCHARGE, 120)
    assert (await bench.run()).state is State.MANUAL
    assert bench.inverter.battery_kw == 5
    bench.inverter.soc_percent = 48
    await bench.run()
    assert bench.inverter.battery_kw == 0
    bench.clock.jump(-3600)
    await bench.run(120)
    assert bench.loop.mode is Mode.AUTOMATIC


async def test_reserve_and_target_survive_a_restart_unless_the_file_changed():
    bench = Bench()
    bench.loop.set_reserve(40)
    bench.loop.set_target(80, START_S + 7200)
    battery = Bench(store=bench.store).loop.site.battery
    assert (battery.reserve_soc_percent, battery.deadlines) == (40, ((START_S + 7200, 80),))
    edited = Bench(store=bench.store, where=site(reserve_soc_percent=10))
    assert edited.loop.site.battery.reserve_soc_percent == 10


async def test_a_reserve_that_the_file_replaced_does_not_return_with_the_old_file():
    bench = Bench(where=site(reserve_soc_percent=30))
    bench.loop.set_reserve(5)
    Bench(store=bench.store, where=site(reserve_soc_percent=10))
    restored = Bench(store=bench.store, where=site(reserve_soc_percent=30))
    assert restored.loop.site.battery.reserve_soc_percent == 30


async def test_a_target_outlives_a_reserve_that_the_file_no_longer_allows():
    bench = Bench()
    bench.loop.set_reserve(95)
    bench.loop.set_target(80, START_S + 7200)
    battery = Bench(store=bench.store, where=site(max_soc_percent=90)).loop.site.battery
    assert (battery.reserve_soc_percent, battery.deadlines) == (0, ((START_S + 7200, 80),))


async def test_off_outlasts_days_and_restarts_until_it_is_changed():
    bench = Bench()
    bench.loop.set_mode(Mode.OFF, float("inf"))
    bench.clock.advance(30 * 86_400)
    assert bench.loop.mode is Mode.OFF
    for _ in range(2):
        bench = Bench(store=bench.store)
        tick = await bench.run()
        assert (tick.status.active, tick.faults) == (None, ())
        assert tick.status.reason == "set to off by hand, until it is changed"
    bench.loop.set_mode(Mode.AUTOMATIC, 60)
    assert (await Bench(store=bench.store).run()).state is State.CONTROLLING


async def test_off_for_a_stated_time_serves_that_out_across_a_restart():
    bench = Bench()
    bench.loop.set_mode(Mode.OFF, 600)
    again = Bench(store=bench.store)
    assert again.loop.mode is Mode.OFF
    again.clock.advance(601)
    assert again.loop.mode is Mode.AUTOMATIC


@pytest.mark.parametrize(
    ("ask", "edit", "told"),
    [
        (lambda loop: loop.set_mode(Mode.CHARGE, 600), {}, "the mode charge ended"),
        (lambda loop: loop.set_reserve(40), {"reserve_soc_percent": 10}, "the reserve of 40%"),
        (lambda loop: loop.set_target(95, START_S + 7200), {"max_soc_percent": 90}, "of 95%"),
    ],
)
async def test_an_override_that_a_restart_drops_is_told_once(ask, edit, told):
    bench = Bench()
    ask(bench.loop)
    again = Bench(store=bench.store, where=site(**edit))
    await again.run()
    assert told in again.faults[FaultKind.DROPPED]
    again.clock.advance(600)
    assert FaultKind.DROPPED not in {fault.kind for fault in (await again.run()).faults}
    assert (await Bench(store=bench.store, where=site(**edit)).run()).faults == ()


@pytest.mark.parametrize(
    "ask",
    [
        lambda loop: loop.set_reserve(float("nan")),
        lambda loop: loop.set_reserve(101),
        lambda loop: loop.set_target(80, START_S - 1),
        lambda loop: loop.set_mode(Mode.CHARGE, float("inf")),
    ],
)
def test_impossible_requests_are_refused(ask):
    with pytest.raises(ValueError, match="must"):
        ask(Bench().loop)


async def test_a_device_that_refuses_its_measurements_is_still_released():
    bench = await charging()
    bench.inverter.failing = {"read"}
    await bench.run(10)
    assert bench.inverter.command is None


async def test_it_is_released_even_if_it_takes_longer_than_a_tick_to_refuse_them():
    bench = Bench(tick_s=0.01)
    await bench.run()

    async def open_slowly():
        await asyncio.sleep(0.02)
        return WINDOW

    bench.inverter.open, bench.inverter.failing = open_slowly, {"read"}
    for _ in range(3):
        await bench.run()
        await asyncio.sleep(0.03)
    assert bench.inverter.command is None


async def test_a_lost_device_with_no_watchdog_is_not_said_to_drop_its_command():
    bench = Bench(replace(WINDOW, has_watchdog=False), allow_without_watchdog=True)
    await bench.run()
    bench.inverter.failing = {"open", "read"}
    status = (await bench.run(120)).status
    assert status.active == bench.inverter.command
    assert status.reason.startswith("not sent yet: the last command stands; ")


async def test_a_spent_budget_never_delays_the_release_of_what_a_crash_left():
    crashed = await charging(flash_writes_per_day=1)
    bench = Bench(store=crashed.store, flash_writes_per_day=1)
    bench.inverter.command, bench.inverter.failing = (
        crashed.inverter.command,
        {"restore", "release"},
    )
    await bench.run()
    bench.inverter.failing = set()
    await bench.run()
    assert bench.inverter.command is None


async def test_a_setting_that_cannot_be_put_back_does_not_block_control():
    bench = Bench()
    bench.inverter.failing = {"restore"}
    assert (await bench.run()).state is State.CONTROLLING


async def test_a_refused_command_is_reported_even_if_the_release_fails_too():
    bench = Bench()
    bench.inverter.failing = {"apply", "release"}
    await bench.run()
    assert bench.faults[FaultKind.WRITE_FAILED].startswith("apply failed")


async def test_a_device_that_we_may_not_command_is_released_once_and_then_left_to_its_owner():
    bench = Bench(replace(WINDOW, has_watchdog=False))
    await bench.run()
    bench.misread(command_in_force=False)
    await bench.run(600)
    await bench.loop.close()
    assert bench.inverter.calls == ["restore", "close"]


async def test_the_prices_are_still_published_during_a_fallback():
    bench = await charging()
    bench.misread(grid_up=False)
    assert (await bench.run()).decision.import_price == 0.05
