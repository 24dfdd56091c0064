"""One site in real time: read, run the cycle, write, publish."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Executor
from math import inf
from typing import TypeVar

from ..cycle import Cycle
from ..dispatch.owner import Controls
from ..model.clock import Clock
from ..model.consumers import CarMode, Wish
from ..model.decision import PlannedStep
from ..model.device import Inverter, Outcome, Sensor, WriteCounts
from ..model.forecast import Feeds, FeedStatus
from ..model.inputs import Inputs
from ..model.site import Site
from ..model.status import Fault, FaultKind, Mode, Observer, Tick
from ..model.store import Store
from ..model.timing import Timing
from .device_session import DeviceSession, SensorSession

T = TypeVar("T")
_NO_OUTCOME = Outcome()


class ControlLoop:
    """Implements `RunningSite`. `devices` and `sensors` are by id. A tick never raises."""

    def __init__(
        self,
        site: Site,
        timing: Timing,
        devices: Mapping[str, Inverter],
        feeds: Feeds,
        store: Store,
        clock: Clock,
        *,
        sensors: Mapping[str, Sensor] | None = None,
        executor: Executor | None = None,
        dry_run: bool = False,
    ) -> None:
        self.observers: list[Observer] = []
        self.connections: list[Callable[[], str | None]] = []  # each gives its problem, if any
        self.latest: Tick | None = None
        self._controls = Controls(site, store, clock)
        self.cycle = Cycle(self._controls.site, timing, store, executor, dry_run=dry_run)
        self._timing = timing
        self._feeds = feeds
        self._store = store
        self._clock = clock
        patience_s = 0.4 * timing.tick_s
        session: type[DeviceSession] = DeviceSession
        if len(devices) > 1:
            from . import unhurried

            session = unhurried.UnhurriedSession
        self._devices = {id_: session(each, clock, patience_s) for id_, each in devices.items()}
        self._sessions = self._devices | {
            id_: SensorSession(each, clock, patience_s) for id_, each in (sensors or {}).items()
        }

    @property
    def site(self) -> Site:
        return self._controls.site

    @property
    def tick_s(self) -> float:
        return self._timing.tick_s

    @property
    def mode(self) -> Mode:
        return self._controls.mode

    def schedule(self) -> tuple[PlannedStep, ...]:
        return self.cycle.schedule()

    def feed_status(self) -> tuple[FeedStatus, ...]:
        return self._feeds.status()

    def set_mode(self, mode: Mode, duration_s: float) -> None:
        self._controls.set_mode(mode, duration_s)

    def set_reserve(self, soc_percent: float) -> None:
        self._controls.set_reserve(soc_percent)

    def set_target(self, soc_percent: float, by_s: float) -> None:
        self._controls.set_target(soc_percent, by_s)

    def set_car(
        self,
        car_id: str,
        *,
        energy_kwh: float | None = None,
        soc_percent: float | None = None,
        ready_by_s: float | None = None,
        mode: CarMode | None = None,
    ) -> None:
        self._controls.set_car(car_id, Wish(energy_kwh, soc_percent, ready_by_s, mode))

    async def run(self, ticks: float = inf) -> None:
        """Tick at a steady rate. Ticks that were missed are dropped, not caught up."""
        due_s, dropped = self._clock.monotonic_s(), 0.0
        while ticks > 0:
            await self.tick(late=dropped > 0 or self._clock.monotonic_s() - due_s > self.tick_s / 2)
            ticks -= 1
            # Only whole ticks are dropped, or one stall would put every site on the same beat.
            dropped = max((self._clock.monotonic_s() - due_s) // self.tick_s - 1, 0.0)
            due_s += (1 + dropped) * self.tick_s
            await self._clock.sleep(max(due_s - self._clock.monotonic_s(), 0.0))

    async def close(self) -> str | None:
        """Hand the devices back. Returns what kept that from happening."""
        steered = self.cycle.steered
        ours = {
            id_: each for id_, each in self._devices.items() if not steered[id_].is_left_on_exit
        }
        outcomes = await _together({id_: each.restore() for id_, each in ours.items()})
        for id_, outcome in outcomes.items():
            steered[id_].limiter.budget.count(outcome.flash_writes)
        await _together({id_: each.close() for id_, each in self._sessions.items()})
        return "; ".join(each.problem for each in outcomes.values() if each.problem) or None

    async def tick(self, *, late: bool = False) -> Tick:
        contacts = await _together({id_: each.read() for id_, each in self._sessions.items()})
        started_s, clock, controls = time.perf_counter(), self._clock, self._controls
        inputs = Inputs(
            time_s=clock.now_s(),
            monotonic_s=clock.monotonic_s(),
            step_s=self.tick_s,
            site=controls.site,
            contacts=contacts,
            feeds=self._feeds,
            mode=controls.mode,
            mode_left_s=controls.mode_left_s,
        )
        writes = self.cycle.step(inputs)
        decision_seconds = time.perf_counter() - started_s
        outcomes = await _together({id_: d.write(writes[id_]) for id_, d in self._devices.items()})
        report = self.cycle.record(dict.fromkeys(writes, _NO_OUTCOME) | outcomes)
        for car_id in self.cycle.consumers.unplugged if self.cycle.consumers else ():
            controls.forget_car(car_id)

        if dropped := controls.dropped:
            report.faults.append(Fault(FaultKind.DROPPED, dropped))
        if self._store.error:
            report.faults.append(Fault(FaultKind.STORAGE, self._store.error))
        for ask in self.connections:
            if problem := ask():
                report.faults.append(Fault(FaultKind.CONNECTION, problem))
        is_up, counts, used, limit = True, WriteCounts(), 0, 0
        for id_ in self.cycle.devices:
            reading = contacts[id_].reading
            is_up = is_up and reading is not None and reading.age_s <= self._timing.stale_after_s
        for session in self._devices.values():
            counts += session.inverter.writes
        for steering in self.cycle.steered.values():
            used, limit = used + steering.limiter.budget.used, limit + steering.limiter.budget.limit
        self.latest = Tick(
            time_s=clock.now_s(),
            inverter_up=is_up,
            measurement=report.measurement,
            decision=report.decision,
            devices=report.devices,
            faults=tuple(report.faults),
            writes=counts,
            flash_writes_today=used,
            flash_budget=limit,
            decision_seconds=decision_seconds,
            late=late,
            battery_models=tuple(self.cycle.learning.models.values()),
        )
        for observer in self.observers:
            try:
                observer.observe(self.latest)
            except Exception as error:
                self.cycle.log_once(type(observer).__name__, error)
        return self.latest


async def _together(calls: dict[str, Awaitable[T]]) -> dict[str, T]:
    """A single call is awaited in place, which spares a task."""
    if len(calls) == 1:
        ((id_, call),) = calls.items()
        return {id_: await call}
    return dict(zip(calls, await asyncio.gather(*calls.values()), strict=True))
