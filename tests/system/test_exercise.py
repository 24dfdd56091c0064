"""`check --exercise` against simulated devices, right and wrong, judged from the plant's side."""

import asyncio
import random
from dataclasses import replace
from math import inf

import click
import pytest

from tests.cli.replay import replay
from tests.simulator.plants import hourly
from tests.system.rig import BATTERY, STYLES, Rig
from tests.system.virtual_time import InlineExecutor, in_virtual_time
from thetawatt.adapters.state.sqlite_store import SqliteStore
from thetawatt.cli.check.recording import Recording
from thetawatt.cli.check.report import Report
from thetawatt.cli.check.visit import visit
from thetawatt.config.site import SiteFile
from thetawatt.controller.safety.budget import WriteBudget
from thetawatt.simulator.faults import Link


class Run:
    """What was printed, and what the plant went through."""

    def __init__(self, rig):
        self.rig, self.plant, self.lines, self.seen = rig, rig.plant, [], []
        self.report = Report(lambda line: self.lines.append(click.unstyle(line)))
        plant = rig.plant
        plant.on_step.append(
            lambda _: self.seen.append((plant.battery_kw, plant.grid_kw, plant.soc_percent))
        )

    def of(self, level):
        pairs = (line[8:].split(": ", 1) for line in self.lines if line.startswith(level))
        return dict(pairs)


async def exercised(
    folder, style, *faults, data=None, soc_percent=50, stop_s=None, record=False, **sections
):
    sections["control"] = {"tick_s": 1} | sections.get("control", {})
    async with Rig(style, folder, data or hourly(0.6), soc_percent, **sections) as rig:
        rig.judged, run = False, Run(rig)
        for fault in faults:
            fault(rig)
        settings = SiteFile.model_validate(rig.sections | {"state_dir": folder / "state"})
        started_s = rig.clock.monotonic_s()
        recording = Recording(folder / "device.jsonl", settings, rig.clock) if record else None
        task = asyncio.create_task(visit(settings, run.report, rig.clock, recording, "battery"))
        await asyncio.wait([task], timeout=stop_s)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled() if stop_s else task.result() is None
        assert rig.clock.monotonic_s() - started_s < 295
        await asyncio.sleep(0.1)
        run.left = rig.plant.order
        if recording:
            recording.save()
        return run


@pytest.fixture(autouse=True)
def _disk_without_a_thread(monkeypatch):
    class Inline(InlineExecutor):
        def __init__(self, _):
            pass

    monkeypatch.setattr("thetawatt.cli.service.parts.ThreadPoolExecutor", Inline)


def faults(**values):
    def fault(rig):
        for name, value in values.items():
            setattr(rig.plant.faults, name, value)

    return fault


def reads(**factors):
    return faults(sensors={name: lambda kw, by=by: by * kw for name, by in factors.items()})


def obeys(change):
    """The plant gets `change(order, previous)` in place of each order."""

    def fault(rig):
        plant, command = rig.plant, rig.plant.command
        plant.command = lambda order: command(change(order, plant.order))

    return fault


def times(by):
    return obeys(lambda x, _: x and x._replace(min_kw=by * x.min_kw, max_kw=by * x.max_kw))


def slow(delay_s):
    return lambda rig: setattr(rig.plant, "physics", replace(rig.plant.physics, delay_s=delay_s))


def no_watchdog(rig):
    for watchdog in rig.plant._watchdogs[1:]:
        watchdog.on_expiry = lambda: None


def short_watchdog(rig):
    written = rig.device.written

    def then_shorten(addresses):
        written(addresses)
        rig.device._watchdog.deadline_s = rig.plant.time_s + 16

    rig.device.written = then_shorten


def deaf_to_release(rig):
    receive = rig.device.receive
    rig.device.receive = lambda payload: b"release" in payload or receive(payload)


def noisy(seed, every_s):
    """A 2 kW hob that switches about that often, over 0.1 kW of jitter."""

    def fault(rig):
        rng, state = random.Random(seed), {"on": False, "until_s": 0}

        def step(_):
            if rig.plant.time_s >= state["until_s"]:
                state.update(
                    on=not state["on"], until_s=rig.plant.time_s + every_s * rng.uniform(0.3, 1.7)
                )
            rig.plant.faults.extra_load_kw = 2 * state["on"] + rng.uniform(-0.1, 0.1)

        rig.plant.on_step.append(step)

    return fault


LATE = faults(meter_period_s=5, meter_delay_s=8)
ALL = {"charge", "hold", "discharge", "delay", "meter", "watchdog", "release", "restore"}


@pytest.mark.parametrize("style", STYLES)
@in_virtual_time
async def test_a_right_device_passes_at_low_power_and_is_restored(tmp_path, style):
    run = await exercised(tmp_path, style)
    assert not run.of("problem")
    # A Huawei's hold outlives its watchdog, so it needs the owner's word.
    assert run.of("ok").keys() >= ALL - ({"hold"} if style == "huawei" else set())
    assert max(abs(battery_kw) for battery_kw, *_ in run.seen) <= 1.51
    assert run.left is None or style == "kostal"
    assert ("rests until its timeout" in run.of("ok")["release"]) == (style == "kostal")
    if style == "sunspec-124":
        assert run.rig.device.models[124]["ChaGriSet"] == 0
    used = WriteBudget(200, SqliteStore(run.rig.state_file, InlineExecutor())).used
    assert f"it took {used} flash writes" in run.of("ok")["restore"]
    assert 0 < used <= min(run.plant.writes, 40) or style == "mqtt"


@pytest.mark.parametrize("style", ["sunspec-124", "mqtt"])
@in_virtual_time
async def test_a_recorded_exercise_replays(tmp_path, style):
    await exercised(tmp_path, style, record=True)
    readings = await replay(tmp_path / "device.jsonl")
    assert {round(each["battery_kw"], 1) for each in readings[1:]} >= {-1, 0, 0.6}


WRONG = {
    "meter's sign": ("sunspec-124", reads(grid_kw=-1), "meter", "inverter.invert_grid_power: true"),
    "meter's scale": ("kostal", reads(grid_kw=1 / 3), "meter", "shows 0.33"),
    "deaf meter": ("mqtt", reads(grid_kw=0), "meter", "does not see the battery"),
    "battery's sign": (
        "kostal",
        reads(battery_kw=-1),
        "sign",
        "obeys; set inverter.invert_battery",
    ),
    "battery's scale": (
        "mqtt",
        reads(battery_kw=10),
        "scale",
        "obeys; check mqtt.readings.battery",
    ),
    "both signs": ("kostal", reads(battery_kw=-1, grid_kw=-1), "sign", "meter is inverted too"),
    "command's sign": ("mqtt", times(-1), "sign", "agrees; correct the command's"),
    "command's scale": ("kostal", times(0.1), "scale", "agrees; correct the command's"),
    "ignores all": ("sunspec-704", faults(disobeys=True), "charge", "allow remote control"),
    "no charge": ("kostal", faults(max_charge_kw=0), "charge", "a cold battery"),
    "drops writes": ("sunspec-124", faults(link=Link.FORGETS_WRITES), "exercise", "does not obey"),
    "slow": ("mqtt", slow(35), "delay", "control.min_write_interval_s"),
    "no watchdog": ("sunspec-704", no_watchdog, "watchdog", "still stood"),
    "short watchdog": ("kostal", short_watchdog, "watchdog", "inverter.device_watchdog_s: 1"),
    "no release": ("mqtt", deaf_to_release, "release", "went on"),
}


@pytest.mark.parametrize(("style", "fault", "subject", "cure"), WRONG.values(), ids=WRONG)
@in_virtual_time
async def test_a_wrong_device_is_caught(tmp_path, style, fault, subject, cure):
    run = await exercised(tmp_path, style, fault)
    assert cure in run.of("problem").get(subject, ""), run.lines
    assert "restore" in run.of("ok")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(2))
@in_virtual_time
async def test_a_noisy_house_and_a_late_meter_do_not_mislead_it(tmp_path, seed, sign):
    run = await exercised(tmp_path, "kostal", noisy(seed, 60), LATE, reads(grid_kw=sign))
    assert run.of("problem").keys() == (set() if sign > 0 else {"meter"}), run.lines
    assert "inverted" in run.of("problem")["meter"] if sign < 0 else run.of("ok").keys() >= ALL


@in_virtual_time
async def test_a_meter_that_the_house_drowns_is_said_to_be_unproven(tmp_path):
    run = await exercised(tmp_path, "kostal", noisy(2, 10), LATE)
    assert (run.of("problem"), run.of("warning")["meter"][:10]) == ({}, "not proven")


@in_virtual_time
async def test_one_of_two_batteries_is_exercised_while_the_other_makes_up_for_it(tmp_path):
    """The other hides each step from the meter, and goes on feeding a charge that has ended."""
    async with (
        Rig("kostal", tmp_path, hourly(0.6)) as a,
        Rig("sunspec-124", tmp_path, hourly(0.6)) as b,
    ):
        a.judged = b.judged = False
        b.plant.on_step.append(lambda _: faults(extra_load_kw=-a.plant.battery_kw)(b))
        run = Run(a)
        a.plant.faults.sensors["grid_kw"] = lambda kw: kw - b.plant.battery_kw
        rigs = {"hall": a, "shed": b}
        batteries = [BATTERY | {"name": x, "inverter": rigs[x].sections["inverter"]} for x in rigs]
        settings = SiteFile(timezone="UTC", batteries=batteries, state_dir=tmp_path / "state")
        await visit(settings, run.report, a.clock, exercised="hall")
    assert (run.of("problem"), b.plant.writes) == ({}, 0), run.lines
    assert run.of("ok").keys() >= {"charge", "hold", "discharge", "meter", "restore"}, run.lines


@pytest.mark.parametrize(
    ("soc_percent", "sections", "lowest_kw", "highest_kw", "untried"),
    [
        (21, {"battery": {"reserve_soc_percent": 20}}, -inf, inf, "discharge"),
        (89.5, {"battery": {"max_soc_percent": 90}}, -inf, inf, "charge"),
        (50, {"grid": {"max_import_kw": 1.2, "max_export_kw": 0}}, 0, 1.2, None),
        (50, {"battery": {"charge_from_grid": False, "export_to_grid": False}}, 0, 0.6, "charge"),
    ],
)
@in_virtual_time
async def test_it_keeps_to_the_limits(
    tmp_path, soc_percent, sections, lowest_kw, highest_kw, untried
):
    run = await exercised(tmp_path, "kostal", soc_percent=soc_percent, **sections)
    assert not run.of("problem"), run.lines
    assert run.of("warning").keys() & {"charge", "hold", "discharge"} == {untried} - {None}
    assert all(lowest_kw - 0.01 <= kw <= highest_kw + 0.01 for _, kw, _ in run.seen)
    assert all(20 <= percent <= 90 for *_, percent in run.seen)


@in_virtual_time
async def test_a_charge_gives_way_to_a_load_at_the_fuse(tmp_path):
    def oven(rig):
        asyncio.get_running_loop().call_later(20, faults(extra_load_kw=3), rig)

    run = await exercised(tmp_path, "kostal", oven, grid={"max_import_kw": 4}, stop_s=24)
    assert max(grid_kw for _, grid_kw, _ in run.seen) > 4.5
    assert run.seen[-2][1] <= 4


@pytest.mark.parametrize("style", ["sunspec-124", "huawei", "mqtt"])
@in_virtual_time
async def test_an_interruption_restores_the_device(tmp_path, style):
    run = await exercised(tmp_path, style, stop_s=22)
    assert min(battery_kw for battery_kw, *_ in run.seen) < -0.9
    assert (run.left, "restore" in run.of("ok")) == (None, True)


@in_virtual_time
async def test_a_device_that_falls_silent_is_said_not_to_be_restored(tmp_path):
    def cut(rig):
        asyncio.get_running_loop().call_later(20, faults(link=Link.SILENT), rig)

    run = await exercised(tmp_path, "sunspec-124", cut)
    assert "thetawatt release" in run.of("problem")["restore"]


@in_virtual_time
async def test_a_spent_budget_stops_it(tmp_path):
    await exercised(tmp_path, "sunspec-124", control={"flash_writes_per_day": 3})
    run = await exercised(tmp_path, "sunspec-124", control={"flash_writes_per_day": 3})
    assert "used up" in run.of("problem")["exercise"]
    assert run.plant.writes == 0
