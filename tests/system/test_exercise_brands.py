"""`check --exercise` on the brands' own mocks: HTTP, Home Assistant, modes and a mere limit."""

import asyncio
import copy
from math import inf

import click
import pytest

from tests.adapters.devices.brands import test_deye as deye
from tests.adapters.devices.brands import test_ha_solax as solax
from tests.adapters.devices.brands import test_ha_tesla as tesla
from tests.adapters.devices.brands import test_sonnen as sonnen
from tests.adapters.devices.harness import brand
from tests.adapters.devices.mocks import TOKEN, table
from tests.cli.replay import replay
from tests.system.test_exercise import _disk_without_a_thread  # noqa: F401
from tests.system.virtual_time import LoopClock, in_virtual_time
from thetawatt.cli.check.recording import Recording
from thetawatt.cli.check.report import Report
from thetawatt.cli.check.visit import visit
from thetawatt.config.site import SiteFile

FULL_W = 4000
FREE = (-inf, inf)


class Played:
    """A battery in a steady house. `window_w` is what its controls allow, and `show` reports."""

    profile: str
    load_w = 1800  # less PV
    facts = None  # of a variant
    controls: tuple = ()  # of the mock's state, which must be as they were

    def __init__(self, mock, obeys):
        self.mock, self.state, self.obeys, self.seen_w = mock, mock.state, obeys, []
        self.step(0)

    def step(self, duration_s):
        low_w, high_w = self.window_w(duration_s) if self.obeys else FREE
        self.seen_w.append(battery_w := min(max(self.load_w, low_w), high_w))
        self.show(battery_w, self.load_w - battery_w)

    def settings(self):
        return copy.deepcopy([self.state[name] for name in self.controls])

    def sense(self, prefix, **states):
        for name, state in states.items():
            self.state[f"sensor.{prefix}_{name}"]["s"] = str(state)


class Sonnen(Played):
    profile, setpoint_w = "sonnen", 0

    def settings(self):
        return self.state[sonnen.STATUS]["OperatingMode"]

    def window_w(self, _):
        for _, url, *body in self.mock.take_writes():
            if not body:
                *_, way, power_w = url.split("/")
                self.setpoint_w = int(power_w) * (1 if way == "discharge" else -1)
        return (self.setpoint_w,) * 2 if self.settings() == "1" else FREE

    def show(self, battery_w, grid_w):
        shown = {"Pac_total_W": battery_w, "GridFeedIn_W": -grid_w, "Production_W": 0}
        self.state[sonnen.STATUS] |= shown


class BatterX(Played):
    profile = "batterx"

    def settings(self):
        return {3: 2, 4: 2} | self.state["switches"]

    def window_w(self, _):
        charges, discharges = self.settings().values()
        return (-FULL_W, -FULL_W) if charges == 1 else FREE if discharges else (-inf, 0)

    def show(self, battery_w, grid_w):
        shown = {"1121": {"1": -battery_w}, "2913": {"0": grid_w}, "1634": {"0": 0}}
        self.state["/api.php?get=currentstate"] |= shown


class Varta(Played):
    profile, left_s = "varta", 0

    def settings(self):
        return self.window_w(0)[1] >= FULL_W

    def window_w(self, duration_s):
        self.left_s = 120 if self.mock.take_writes() else max(self.left_s - duration_s, 0)
        self.state |= table({1073: int(self.left_s)} | ({} if self.left_s else {1074: -FULL_W}))
        return -inf, -self.state[1074] % 0x10000

    def show(self, battery_w, grid_w):
        self.state |= table({1066: -battery_w, 1078: -grid_w})


class Tesla(Played):
    profile, controls = "ha-tesla", (tesla.RESERVE, tesla.FROM_GRID)

    def window_w(self, _):
        if float(self.state[tesla.RESERVE]["s"]) < 100:
            return FREE
        return (-FULL_W, -FULL_W) if self.state[tesla.FROM_GRID]["s"] == "on" else (-inf, 0)

    def show(self, battery_w, grid_w):
        self.sense("my_home", battery_power=battery_w / 1e3, grid_power=grid_w / 1e3, solar_power=0)


class Solax(Played):
    profile, controls, left_s, power_w = "ha-solax", (solax.MODE,), 0, 0

    def window_w(self, duration_s):
        self.left_s -= duration_s
        if solax.PRESS in self.mock.take_writes():
            mode, power, duration = (
                self.state[name]["s"] for name in (solax.MODE, solax.POWER, solax.DURATION)
            )
            self.left_s, self.power_w = float(duration) * (mode != "Disabled"), -float(power)
        return (self.power_w,) * 2 if self.left_s > 0 else FREE

    def show(self, battery_w, grid_w):
        self.sense(
            "solax", battery_power_charge=-battery_w, measured_power=-grid_w, pv_power_total=0
        )


class Deye(Played):
    """Its timeout is written, and this one never runs out."""

    profile, controls, facts = "deye", (1100, 1109), deye.TestRemote

    def window_w(self, _):
        share = (self.state[1109] + 0x8000) % 0x10000 - 0x8000
        return (10 * share,) * 2 if self.state[1100] else FREE

    def show(self, battery_w, grid_w):
        self.state |= table({590: battery_w, 622: [grid_w // 3] * 3 + [grid_w], 672: [0, 0]})


async def exercised(folder, kind, *, obeys=True, stop_s=None):
    """The report's lines by level and subject. The device must end as it began."""
    loop, facts, lines = asyncio.get_running_loop(), kind.facts or brand(kind.profile), []
    mock = await facts.mock.start()
    played, clock = kind(mock, obeys), LoopClock(1.7e9)
    before = played.settings()
    loop.followers.append(played.step)
    settings = SiteFile(
        timezone="UTC",
        battery={"capacity_kwh": 10, "max_charge_kw": 4, "max_discharge_kw": 4},
        inverter={"profile": kind.profile} | mock.keys | facts.keys,
        control={"allow_without_watchdog": True},
        state_dir=folder / "state",
    )
    recording = Recording(folder / "device.jsonl", settings, clock)
    report = Report(lambda line: lines.append(click.unstyle(line)))
    task = asyncio.create_task(visit(settings, report, clock, recording, "battery"))
    await asyncio.wait([task], timeout=stop_s)
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled() if stop_s else task.result() is None
    assert clock.monotonic_s() < 295
    await asyncio.sleep(1)
    await mock.stop()
    recording.save()
    assert (played.settings(), played.seen_w[-1]) == (before, played.load_w)
    assert TOKEN not in "".join(lines) + (folder / "device.jsonl").read_text()
    found = {level: {} for level in ("ok", "note", "warning", "problem")}
    for line in lines:
        found[line[:8].strip()].update([line[8:].split(": ", 1)])
    assert "restore" in found["ok"], lines
    return found, played


PROVEN = {
    Sonnen: "charge hold discharge",
    BatterX: "charge hold",
    Varta: "hold discharge",
    Tesla: "charge hold",
    Solax: "charge hold discharge watchdog",
}


@pytest.mark.parametrize("kind", PROVEN)
@in_virtual_time
async def test_a_right_device_passes_and_its_recording_replays(tmp_path, kind):
    found, _ = await exercised(tmp_path, kind)
    assert not found["problem"]
    assert found["ok"].keys() >= {*PROVEN[kind].split(), "delay", "meter", "release"}, found
    assert len(await replay(tmp_path / "device.jsonl")) > 60


@pytest.mark.parametrize("kind", PROVEN)
@in_virtual_time
async def test_one_that_accepts_commands_and_ignores_them_is_caught(tmp_path, kind):
    found, _ = await exercised(tmp_path, kind, obeys=False)
    assert "allow remote control" in found["problem"]["hold"], found


@pytest.mark.parametrize("kind", PROVEN)
@in_virtual_time
async def test_an_interruption_restores_it(tmp_path, kind):
    _, played = await exercised(tmp_path, kind, stop_s=30)
    assert min(played.seen_w) <= 0


@in_virtual_time
async def test_a_timeout_that_no_setting_changes_is_not_blamed_on_one(tmp_path):
    found, _ = await exercised(tmp_path, Deye)
    assert found["problem"]["watchdog"].endswith("check its firmware and inverter.variant")


@pytest.mark.parametrize("kind", [BatterX, Varta])
@in_virtual_time
async def test_spare_pv_does_not_pass_for_obedience(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(kind, "load_w", -3000)
    found, _ = await exercised(tmp_path, kind, obeys=False)
    assert not found["ok"].keys() & {"charge", "hold"}
    assert "no spare PV" in found["problem"]["exercise"]
