"""Runs one style of device for days, through seeded faults, and measures what matters."""

import asyncio
import gc
import re
import sys
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

import numpy as np
import psutil

from tests.simulator.plants import START_S
from tests.soak.faults import faults_for
from tests.system.home import WHOLE_HOME, HomeRig
from tests.system.rig import Rig
from tests.system.virtual_time import PlanningThread, in_virtual_time
from thetawatt.controller.cycle import warm_up
from thetawatt.controller.model.status import FaultKind
from thetawatt.controller.safety.budget import PROTECTIVE_WRITES
from thetawatt.simulator.generated import generate_site_data

DAY_S = 86_400
RECOVERY_S = 30
# History is bounded, but takes ten weeks to fill, at about 400 of Python's memory blocks a day.
GROWTH_BLOCKS = 3000
GROWTH_BLOCKS_PER_DAY = 600
_DURATIONS_S = (3, 12, 25, 45, 90, 300, 600)
_OFTEN = ["load_step", "cycling_load"] * 2
_METERS_S = [(0, 0), (1, 2), (20, 0), (1, 4), (5, 0), (10, 1), (20, 4)]  # period and delay
_FAULTS_PER_METER = 9
_PLANNING_S = 7
# Faults that change the device behind the daemon's back, until any command has had to expire.
_UNSEEN = ("link", "device_reboot", "broker", "stale", "crash", "damaged")
_EXPIRED_S = 65
_CRASHES_UNTIL = 0.5  # of the run; after that one daemon lives on, so that a leak would show

# The hardware can do more than the site file allows, so only the controller keeps the limits.
_HARDWARE = {"min_soc_percent": 0, "max_soc_percent": 100, "max_charge_kw": 6}
_SITE = {
    "battery": {"min_soc_percent": 10, "max_soc_percent": 95},
    "grid": {"max_import_kw": 5, "max_export_kw": 5},
    "pv": {"shared_ac_limit_kw": 7, "curtail": True},
}


@dataclass
class Result:
    style: str
    ticks: int = 0
    commands: int = 0
    faults: Counter = field(default_factory=Counter)
    faults_on_a_command: int = 0  # those that struck while a command stood
    recoveries_s: list = field(default_factory=list)
    growth_blocks: int = 0
    growth_mb: float = 0.0
    cpu_s: float = 0.0
    problems: list = field(default_factory=list)
    violations: int = 0
    statuses: int = 0
    needs: int = 0  # sessions and days of a load that were judged
    most_flash_writes: int = 0  # in a day
    ticks_without_budget: int = 0

    def observe(self, tick):
        self.ticks += 1
        self.most_flash_writes = max(self.most_flash_writes, tick.flash_writes_today)
        self.ticks_without_budget += any(f.kind is FaultKind.WRITE_BUDGET for f in tick.faults)
        for fault in tick.faults:
            if fault.kind is FaultKind.INTERNAL and fault.message not in self.problems:
                self.problems.append(fault.message)


class _StatusCheck:
    """Has the observer compare each tick's status with the device, once a message could arrive."""

    def __init__(self, rig):
        self.can_know, self.count = True, 0
        self._rig = rig

    def observe(self, tick):
        if self.can_know:
            asyncio.get_running_loop().call_later(0.2, self._compare, tick)

    def _compare(self, tick):
        if self.can_know and self._rig.loop and tick is self._rig.loop.latest:
            active, self.count = tick.status.active, self.count + 1
            self._rig.observer.compare(active and (active.min_kw, active.max_kw))


def _fit_meter(rig, period_s, delay_s):
    rig.plant.faults.meter_period_s, rig.plant.faults.meter_delay_s = period_s, delay_s
    rig.observer.notice_s = rig.timing.tick_s + 2 + 2 * period_s + delay_s


def _data(days, seed):
    """Export pays nearly as much as import costs, so that the battery is often forced."""
    dawn_at_start = ZoneInfo("Asia/Karachi")
    data = generate_site_data(START_S, (days + 3) * DAY_S, dawn_at_start, seed)
    swing = -0.15 * np.sin(data.edges_s[:-1] * 2 * np.pi / (4 * 3600))
    price = np.round(data.export_price + swing, 5)
    return replace(data, import_price=price + 0.04, export_price=price)


def _story(ticks):
    """What the status said, without repeats."""
    reasons = (re.sub(r"[-\d.]+", "#", tick.status.reason) for tick in ticks)
    return " | ".join(list(dict.fromkeys(reasons))[:4])


def _memory(rig):
    rig.ticks.clear()
    gc.collect()
    return sys.getallocatedblocks(), psutil.Process().memory_info().rss / 1e6


def _shuffled_for_ever(names, random):
    while True:
        yield from random.sample(names, len(names))


@in_virtual_time
async def soak(style, days, fault_count, seed=1, tick_s=5):
    result, random, started_cpu_s = Result(style), Random(f"{style} {seed}"), time.process_time()
    warm_up()  # as the daemon does; a kernel that loaded later would look like a leak
    running, fatal = faults_for(style)
    early = _shuffled_for_ever([*running, *fatal, *_OFTEN], random)
    late = _shuffled_for_ever([*running, *_OFTEN], random)
    meters = _shuffled_for_ever(_METERS_S, random)
    slot_s = days * DAY_S / fault_count
    crashes_end = round(_CRASHES_UNTIL * fault_count)
    settled = crashes_end + (fault_count - crashes_end) // 4
    with TemporaryDirectory() as folder:
        site = _SITE | {"control": {"tick_s": tick_s}}
        make_rig = HomeRig if style == WHOLE_HOME else partial(Rig, style)
        async with make_rig(Path(folder), _data(days, seed), 50, _HARDWARE, **site) as rig:
            rig.judged, rig.planning, status = False, PlanningThread(_PLANNING_S), _StatusCheck(rig)
            rig.also_observing += [result, status]
            rig.start()
            for number in range(fault_count):
                if number == settled:
                    before = _memory(rig)
                if number % _FAULTS_PER_METER == 0:
                    _fit_meter(rig, *next(meters))
                name = next(early if number < crashes_end else late)
                duration_s = random.choice([s for s in _DURATIONS_S if s < slot_s / 2])
                await asyncio.sleep(random.uniform(60, slot_s - duration_s - 120))
                result.faults[name] += 1
                result.faults_on_a_command += rig.plant.order is not None
                what = f"{name} for {duration_s} s from {rig.clock.monotonic_s():.0f} s"
                status.can_know = not name.startswith(_UNSEEN)
                if style == WHOLE_HOME and name.startswith((*_UNSEEN, "clock")):
                    rig.home_observer.excused_until_s = rig.plant.time_s + duration_s + _EXPIRED_S
                async with (running | fatal)[name](rig, random):
                    await asyncio.sleep(duration_s)
                result.recoveries_s.append(recovery_s := await rig.time_to_control_s())
                asyncio.get_running_loop().call_later(_EXPIRED_S, setattr, status, "can_know", True)
                if recovery_s > RECOVERY_S:
                    result.problems.append(
                        f"control took {recovery_s:.0f} s after {what}: {_story(rig.ticks)}"
                    )
                await asyncio.sleep((number + 1) * slot_s - rig.clock.monotonic_s())
                result.problems += [
                    f"{found.rule} at {found.time_s - START_S:.0f} s, near {what}: {found.detail}"
                    for found in rig.observer.violations
                ]
                rig.observer.violations.clear()
            after = _memory(rig)
            if problem := await rig.stop():
                result.problems.append(f"the battery was not handed back: {problem}")
    result.violations, result.commands = rig.observer.violation_count, rig.observer.commands_judged
    result.growth_blocks, result.growth_mb = after[0] - before[0], after[1] - before[1]
    if result.growth_blocks > GROWTH_BLOCKS + GROWTH_BLOCKS_PER_DAY * days * (1 - _CRASHES_UNTIL):
        result.problems.append(f"memory grew by {result.growth_blocks} blocks")
    result.statuses = status.count
    result.needs = rig.home_observer.needs_judged if style == WHOLE_HOME else 0
    if result.most_flash_writes > rig.timing.flash_writes_per_day + PROTECTIVE_WRITES:
        result.problems.append(f"a day took {result.most_flash_writes} flash writes")
    rig.planning.shutdown()
    result.cpu_s = time.process_time() - started_cpu_s
    return result
