"""The cycle as a whole: one for every caller, truthful, and able to steer several devices."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import time
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.controller.house import CHARGING, House
from tests.controller.planning.rig import make_site
from tests.controller.scripted import SETPOINT, START_S, WINDOW, Bench, ScriptedInverter, site
from thetawatt.controller.dispatch.realise import options
from thetawatt.controller.model.clock import VirtualClock
from thetawatt.controller.model.device import Call, Command, Control, Reading, Write, WriteCounts
from thetawatt.controller.model.series import SiteData
from thetawatt.controller.model.site import DemandCharge, Grid, Pv, SocTarget
from thetawatt.controller.model.status import FaultKind, Mode, State
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.model.timing import Timing
from thetawatt.controller.runtime.loop import ControlLoop
from thetawatt.controller.safety.guard import Guard
from thetawatt.simulator.backtest import replay as backtest
from thetawatt.simulator.backtest.device import IDEAL, Hardware, IdealDevice
from thetawatt.simulator.backtest.feeds import ReplayFeeds
from thetawatt.simulator.generated import generate_site_data

FLASH_SETPOINT = replace(SETPOINT, flash_backed=True)
DEVICES = {
    "ideal": IDEAL.capabilities,
    "window": WINDOW,
    "setpoint": FLASH_SETPOINT,
    "no hold": replace(FLASH_SETPOINT, hold_expires=False),
    "modes": replace(WINDOW, control=Control.MODES, blocks_discharge=True),
    "limit": replace(WINDOW, control=Control.LIMIT),
}


class Recorded(IdealDevice):
    sent = None

    def write(self, write):
        if write.call in (Call.APPLY, Call.RELEASE):
            self.sent.append(write.command)
        return super().write(write)


class Live:
    """The backtest's device, behind the port that a real one has."""

    def __init__(self, device, rows):
        self.device, self.writes, self._rows = device, WriteCounts(), rows

    async def open(self):
        return self.device.capabilities

    async def read(self):
        self.row = next(self._rows)
        return self.device.read(*self.row).reading

    async def apply(self, command, valid_s):
        call = Call.RELEASE if command is None else Call.APPLY
        self.writes.flash += self.device.write(Write(call, command)).flash_writes

    async def release(self):
        await self.apply(None, 0)

    async def restore(self):
        pass

    async def keep_alive(self, valid_s):
        pass


@pytest.mark.parametrize("name", DEVICES)
async def test_the_live_loop_and_the_backtest_send_the_same_commands(name, monkeypatch):
    where = make_site(min_soc_percent=10, max_import_kw=5, max_export_kw=4, curtail=True)
    data = generate_site_data(START_S, 3 * 86400, ZoneInfo("UTC"), step_s=300)
    timing = Timing(tick_s=300)
    monkeypatch.setattr("thetawatt.simulator.backtest.device.IdealDevice", Recorded)
    monkeypatch.setattr(Recorded, "sent", replayed := [])
    backtest.replay(where, data, range(len(data)), 50, None, Hardware(DEVICES[name], timing))

    monkeypatch.setattr(Recorded, "sent", sent := [])
    rows = zip(data.load_kw.tolist(), data.pv_kw.tolist(), strict=True)
    inverter, clock = Live(Recorded(where, DEVICES[name], 50), rows), VirtualClock(START_S)
    clock.follow(lambda duration_s: inverter.device.run(*inverter.row, duration_s))
    feeds = ReplayFeeds(where, data, clock.now_s)
    await ControlLoop(where, timing, {"battery": inverter}, feeds, MemoryStore(), clock).run(
        len(data)
    )
    assert len(sent) > 5
    assert sent == replayed[replayed[0] is None :]  # the first release is a restore there


async def test_the_guard_judges_once_a_tick_and_it_is_what_the_device_holds(monkeypatch):
    verdicts, judge = [], Guard.judge
    monkeypatch.setattr(Guard, "judge", lambda *a: verdicts.append(judge(*a)) or verdicts[-1])
    house = House(CHARGING, 1, 0, 20, FLASH_SETPOINT, site(Grid(max_import_kw=5)))
    ticks = await house.cycle(6, 45, 900)
    assert [verdict.command for verdict in verdicts] == [tick.status.active for tick in ticks]


async def test_an_owners_hold_goes_at_once_and_a_wait_is_said():
    bench = Bench(tick_s=1)
    bench.loop.set_mode(Mode.DISCHARGE, 600)
    await bench.run(5)
    bench.loop.set_mode(Mode.HOLD, 600)
    assert ((await bench.run()).status.active.power_kw, bench.inverter.battery_kw) == (0, 0)
    bench.loop.set_mode(Mode.CHARGE, 600)
    status = (await bench.run(5)).status
    assert (status.active.power_kw, status.wanted.power_kw, bench.inverter.battery_kw) == (0, -5, 0)
    assert status.reason.startswith("waiting: a change goes in 24 s, to spare the flash; next, set")
    assert (await bench.run(25)).status.active.power_kw == bench.inverter.battery_kw == -5


@pytest.mark.parametrize("mode", [Mode.HOLD, Mode.AUTOMATIC])
async def test_a_hold_that_the_device_cannot_be_given_is_a_fault(mode):
    bench = Bench(DEVICES["no hold"], [0.3] * 72, site(reserve_soc_percent=50))
    bench.loop.set_mode(mode, 600)
    status = (await bench.run(10)).status
    assert (status.state, status.active, bench.inverter.applied()) == (State.FALLBACK, None, [])
    assert "allow_without_watchdog" in bench.faults[FaultKind.NOT_POSSIBLE]
    assert status.reason.startswith("self-consumption: the device's watchdog does not end a hold")


async def test_a_command_is_shown_until_the_watchdog_of_a_lost_device_ends_it():
    bench = Bench()
    await bench.run()
    bench.inverter.failing = {"open", "read"}
    assert (await bench.run(30)).status.active == bench.inverter.command
    assert (await bench.run(40)).status.active is None


@pytest.mark.parametrize("name", ["modes", "limit"])
async def test_a_device_with_few_commands_gets_only_those_and_is_planned_for(name):
    bench = Bench(DEVICES[name], [0.1, 0.11, 0.12] + [0.5] * 69)
    await bench.run(600)
    ends = {(command.min_kw, command.max_kw) for command in bench.inverter.applied()}
    assert ends == {"modes": {(-5, -5)}, "limit": {(-5, 0)}}[name]
    assert min(step.battery_kw for step in bench.loop.schedule()) == pytest.approx(
        {"modes": -5, "limit": 0}[name]
    )


@pytest.mark.parametrize("flash_backed", [False, True])
def test_a_block_stands_in_for_a_hold_that_the_device_lacks(flash_backed):
    device = replace(SETPOINT, can_hold=False, blocks_discharge=True, flash_backed=flash_backed)
    now, battery = SimpleNamespace(net_load_kw=1.0), site().battery
    first = next(options(Command.forced(0.0), device, battery, now, False))
    assert (first.min_kw, first.max_kw) == (-battery.max_charge_kw, 0)


@pytest.mark.parametrize("tick_s", [299, 300])
async def test_the_length_of_a_tick_does_not_change_how_pv_is_capped(tick_s):
    prices, where = {"import_price": 0.1, "export_price": -0.1}, site(pv=Pv(curtail=True))
    house = House(prices, 1, 6, 100, replace(SETPOINT, can_curtail=True), where, tick_s=tick_s)
    await house.run(3000)
    assert all(tick.status.active.pv_limit_kw == pytest.approx(1) for tick in house.ticks)


async def test_the_stored_peak_is_defended_from_the_first_tick_with_planning_in_a_thread():
    store, fee = MemoryStore(), DemandCharge(price_per_kw=10, interval_s=900)
    store.put("peak_kw", {"version": 1, "numbers": {"2025-05": 2.0}})
    with ThreadPoolExecutor(1) as executor:
        where = site(Grid(demand_charge=fee))
        house = House(CHARGING, 1, 0, 20, where=where, store=store, executor=executor, tick_s=60)
        await house.run(240)
    assert 1.5 < max(house.grid_kw) <= 2.01


@pytest.mark.parametrize("prices", [[0.3], [0.3] * 5 + [0.29, 0.3]], ids=["flat", "one cheap hour"])
async def test_a_drained_battery_is_back_at_its_minimum_within_a_day(prices):
    prices = {"import_price": prices, "export_price": 0}
    house = House(prices, 0.3, 0, 1, WINDOW, site(min_soc_percent=10), tick_s=120)
    await house.run(86_400)
    assert 9 <= house.plant.soc_percent < 12
    charging_h = {int(n // 30) for n, kw in enumerate(np.array(house.battery_kw)[1:]) if kw < -0.02}
    assert len(prices["import_price"]) == 1 or charging_h == {5}


@pytest.mark.parametrize(("by", "is_short"), [(time(0, 30), True), (time(2), False)])
async def test_a_target_that_is_out_of_reach_is_reported(by, is_short):
    bench = Bench(where=site(targets=(SocTarget(soc_percent=100, by=by),)))
    await bench.run()
    assert ("100% by 00:30 is out of reach" in bench.faults.get(FaultKind.TARGET, "")) == is_short


async def test_numpy_readings_are_plain_numbers_to_the_cycle():
    bench = Bench()
    bench.inverter.load_kw = np.float64(1)
    assert not (await bench.run()).faults


def test_one_minute_rows_are_planned_as_their_price_intervals():
    data = generate_site_data(START_S, 2 * 86400, ZoneInfo("UTC"), step_s=60)
    hourly = (column[::60].repeat(60) for column in (data.import_price, data.export_price))
    data = SiteData(data.edges_s, *hourly, data.load_kw, data.pv_kw)
    _, theta = backtest.replay(make_site(), data, range(1440), 50)
    assert np.count_nonzero(np.diff(theta)) < 1440 / 6


class Pair:
    """Two scripted batteries behind one meter."""

    def __init__(self, prices, load_kw, grid=None):
        one = site(grid)
        batteries = (
            replace(
                one.battery, id="hall", capacity_kwh=6, max_charge_kw=2.5, max_discharge_kw=2.5
            ),
            replace(
                one.battery, id="shed", capacity_kwh=4, max_charge_kw=2.5, max_discharge_kw=2.5
            ),
        )
        self.load_kw, bench = load_kw, Bench(prices=prices)
        self.inverters = {each.id: ScriptedInverter(SETPOINT) for each in batteries}
        self.inverters["hall"].load_kw, self.inverters["shed"].load_kw = 0, load_kw
        where, timing = replace(one, batteries=batteries), Timing()
        self.loop = ControlLoop(
            where,
            timing,
            self.inverters,
            bench.feeds,
            bench.store,
            bench.clock,
            sensors={"meter": self},
        )

        bench.clock.follow(self._show_the_meter_to_the_shed)

    def _show_the_meter_to_the_shed(self, _):
        hall, shed = self.inverters.values()
        shed.load_kw = self.load_kw - hall.battery_kw

    @property
    def powers_kw(self):
        return [inverter.battery_kw for inverter in self.inverters.values()]

    async def read(self):
        return Reading(grid_kw=self.load_kw - sum(self.powers_kw))


async def test_two_batteries_keep_one_import_limit():
    pair = Pair([0.05] + [0.5] * 71, 1, Grid(max_import_kw=5))
    for pair.load_kw in (1, 4, 2):
        await pair.loop.run(1)
        assert 4.9 < pair.load_kw - sum(pair.powers_kw) <= 5.02
        assert max(pair.powers_kw) <= 0
