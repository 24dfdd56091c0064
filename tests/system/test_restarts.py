"""Exits, crashes, clocks and disks, and the wear on the device's flash memory."""

from zoneinfo import ZoneInfo

import pytest

from tests.simulator.plants import START_S
from tests.system.rig import STYLES, Rig
from tests.system.situations import (
    charging,
    discharging,
    every_modbus_style,
    every_style,
    fault_kinds,
    holding,
    states,
)
from tests.system.virtual_time import in_virtual_time
from thetawatt.controller.model.status import FaultKind, Mode, State
from thetawatt.simulator.generated import generate_site_data

DAY_S = 86_400
LONG_WATCHDOG = {"watchdog_s": 1800}
saving_styles = pytest.mark.parametrize("style", ["sunspec-124", "huawei"])
every_command = pytest.mark.parametrize(
    ("style", "situation"),
    [
        (style, situation)
        for style in STYLES
        for situation in (charging, discharging, holding)
        if (style, situation) != ("huawei", holding)
    ],
)


def storage_settings(rig):
    model = rig.device.models[124]
    return [model[name] for name in ("StorCtl_Mod", "InOutWRte_RvrtTms", "ChaGriSet", "OutWRte")]


@every_command
@in_virtual_time
async def test_the_watchdog_ends_a_killed_daemons_command(style, situation, tmp_path):
    async with situation(style, tmp_path) as rig:
        await rig.run(45)
        assert rig.plant.battery_kw != pytest.approx(1)
        await rig.crash()
        await rig.clock.sleep(65)
        assert (rig.plant.order, rig.plant.battery_kw) == (None, 1)


@pytest.mark.parametrize("allowed", [False, True])
@in_virtual_time
async def test_a_hold_that_no_watchdog_ends_is_opt_in_and_undone_at_the_next_start(
    allowed, tmp_path
):
    async with holding("huawei", tmp_path, control={"allow_without_watchdog": allowed}) as rig:
        rig.judged = False
        await rig.run(45)
        await rig.crash()
        await rig.clock.sleep(600)
        assert (rig.plant.battery_kw == 0) == bool(rig.observer.violations) == allowed
        rig.start()
        rig.loop.set_mode(Mode.OFF, 3600)
        await rig.run(15)
        assert rig.plant.order is None


@every_command
@in_virtual_time
async def test_a_clean_exit_hands_the_battery_back(style, situation, tmp_path):
    async with situation(style, tmp_path, control=LONG_WATCHDOG) as rig:
        await rig.run(45)
        assert rig.plant.order is not None
        assert await rig.stop() is None
        await rig.clock.sleep(30 if style == "kostal" else 0)  # only silence releases it
        assert rig.plant.order is None


@every_style
@pytest.mark.parametrize("situation", [charging, discharging])
@in_virtual_time
async def test_a_restart_that_wants_normal_mode_resets_the_device(style, situation, tmp_path):
    async with situation(style, tmp_path, control=LONG_WATCHDOG) as rig:
        await rig.run(45)
        await rig.crash()
        assert abs(rig.plant.battery_kw) == pytest.approx(5)
        rig.start()
        rig.loop.set_mode(Mode.OFF, 3600)
        await rig.run(35)
        assert rig.plant.order is None


@in_virtual_time
async def test_settings_are_restored_after_any_number_of_crashes(tmp_path):
    async with charging("sunspec-124", tmp_path) as rig:
        before = storage_settings(rig)
        for _ in range(3):
            await rig.run(25)
            assert storage_settings(rig) == [3, 60, 1, -10_000]
            await rig.crash()
        await rig.run(25)
        await rig.stop()
        assert storage_settings(rig) == before


@every_modbus_style
@in_virtual_time
async def test_a_steady_command_changes_no_register_and_every_write_is_counted(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        *_, before = await rig.run(65)
        seen, write = set(), rig.device.write

        def recording(address, words):
            assert list(rig.device.read(address, len(words))) == list(words)
            seen.add(address)
            write(address, words)

        rig.device.write = recording
        *_, after = await rig.run(600)
        assert rig.plant.battery_kw == -5
        assert seen
        assert (after.writes.flash, after.writes.volatile) == (
            before.writes.flash,
            before.writes.volatile,
        )
        assert after.writes.total == rig.plant.writes


@pytest.mark.parametrize("style", ["sunspec-124", "sunspec-704"])
@in_virtual_time
async def test_a_typical_day_takes_under_a_hundred_flash_writes(style, tmp_path):
    data = generate_site_data(START_S, 3 * DAY_S, ZoneInfo("UTC"))
    async with Rig(style, tmp_path, data, control={"tick_s": 60}) as rig:
        ticks = await rig.run(DAY_S)
        assert 0 < ticks[-1].writes.flash < 100
        assert not fault_kinds(ticks)


@in_virtual_time
async def test_the_write_budget_survives_restarts_and_never_refuses_a_release(tmp_path):
    async with charging("sunspec-124", tmp_path, control={"flash_writes_per_day": 12}) as rig:
        for _ in range(5):
            ticks = await rig.run(25)
            await rig.crash()
        assert FaultKind.WRITE_BUDGET in fault_kinds(ticks)
        assert rig.plant.order is None


@every_style
@pytest.mark.parametrize("by_s", [-50 * 365 * DAY_S, -DAY_S, 3600, 365 * DAY_S])
@in_virtual_time
async def test_a_jump_of_the_clock_leaves_no_command_standing(style, by_s, tmp_path):
    async with charging(style, tmp_path) as rig:
        await rig.run(45)
        rig.clock.jump(by_s)
        ticks = await rig.run(120)
        assert len(ticks) == 12
        assert rig.plant.battery_kw > 0, "the cheap hour is not now, as far as it knows"
        assert fault_kinds(ticks) <= {FaultKind.NO_PRICES, FaultKind.CLOCK}
        rig.clock.jump(-by_s)
        assert await rig.time_to_control_s() <= 30


@saving_styles
@in_virtual_time
async def test_a_full_disk_is_reported_and_control_goes_on(style, tmp_path):
    async with charging(style, tmp_path) as rig:
        await rig.run(45)
        rig.disk.full = True
        ticks = await rig.run(1000)
        assert (states(ticks), fault_kinds(ticks)) == ({State.CONTROLLING}, {FaultKind.STORAGE})
        rig.disk.full = False
        assert not (await rig.run(1000))[-1].faults


@pytest.mark.parametrize("obstacle", ["full", "not a folder"])
@in_virtual_time
async def test_it_starts_on_a_disk_that_takes_nothing_and_still_restores_on_exit(
    obstacle, tmp_path
):
    async with charging("sunspec-124", tmp_path) as rig:
        if obstacle == "full":
            rig.disk.full = True
        else:
            rig.state_file.parent.touch()
        before = storage_settings(rig)
        ticks = await rig.run(125)
        assert (len(ticks), fault_kinds(ticks)) == (13, {FaultKind.STORAGE})
        assert rig.plant.battery_kw == pytest.approx(-5)
        await rig.stop()
        assert storage_settings(rig) == before


@saving_styles
@pytest.mark.parametrize("kept_bytes", [0, 50, 5000])
@in_virtual_time
async def test_it_starts_with_a_damaged_state_file(style, kept_bytes, tmp_path):
    async with charging(style, tmp_path) as rig:
        await rig.run(905)
        await rig.crash()
        rig.state_file.write_bytes(rig.state_file.read_bytes()[:kept_bytes] + b"\xff" * 9000)
        assert await rig.time_to_control_s() <= 30
        assert not (await rig.run(1000))[-1].faults
