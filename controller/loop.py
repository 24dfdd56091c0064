"""One site's control loop: read, validate, decide, guard, write, publish."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from math import inf

from .controls import Controls
from .decider import Decider
from .driver import Driver, why_not_controlled
from .model.clock import Clock
from .model.decision import Decision, Measurement, PlannedStep
from .model.device import Control, Inverter, Reading, Sensor
from .model.forecast import Feeds, FeedStatus, feed_errors
from .model.site import Site
from .model.status import Fault, FaultKind, Mode, Observer, State, Tick
from .model.store import Store
from .model.timing import Timing
from .safety.governor import Action, Write
from .safety.headroom import Headroom
from .safety.obedience import ObedienceWatch
from .safety.signs import SignWatch
from .safety.soc_latch import SocLatch
from .safety.sun_first import sun_first
from .safety.validation import UntrustedError, Validator

_log = logging.getLogger(__name__)

Faults = dict[FaultKind, str]


class ControlLoop:
    """Implements `RunningSite`. A tick never raises: whatever fails, the inverter takes over."""

    def __init__(
        self,
        site: Site,
        timing: Timing,
        inverter: Inverter,
        feeds: Feeds,
        store: Store,
        clock: Clock,
        *,
        meter: Sensor | None = None,
        executor: Executor | None = None,
        dry_run: bool = False,
    ) -> None:
        self.observers: list[Observer] = []
        self.connections: list[Callable[[], str | None]] = []  # each gives its problem, if any
        self.latest: Tick | None = None
        self._controls = Controls(site, store, clock)
        self.decider = Decider(self._controls.site, store, executor)
        self._timing = timing
        self._feeds = feeds
        self._store = store
        self._clock = clock
        self._dry_run = dry_run
        self._driver = Driver(inverter, meter, timing, store, clock, dry_run=dry_run)
        self._validator = Validator(site, timing.tick_s, timing.stale_after_s)
        self._signs = SignWatch(site.battery)
        self._obedience = ObedienceWatch(site.battery)
        self._latch = SocLatch()
        self._headroom = Headroom()
        self._last_good: tuple[Decision, float, float] | None = None  # and its price interval
        self._logged: set[tuple[str, type]] = set()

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
        if self.latest is None or self.latest.measurement is None:
            return ()
        try:
            return self.decider.schedule(self.latest.measurement)
        except Exception as error:
            self._log_once("planning ahead", error)
            return ()

    def feed_status(self) -> tuple[FeedStatus, ...]:
        return self._feeds.status()

    def set_mode(self, mode: Mode, duration_s: float) -> None:
        self._controls.set_mode(mode, duration_s)

    def set_reserve(self, soc_percent: float) -> None:
        self._controls.set_reserve(soc_percent)

    def set_target(self, soc_percent: float, by_s: float) -> None:
        self._controls.set_target(soc_percent, by_s)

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
        """Hand the battery back. Returns what kept that from happening."""
        return await self._driver.close()

    async def tick(self, *, late: bool = False) -> Tick:
        reading = await self._driver.read()
        started_s = time.perf_counter()
        faults: Faults = {}
        now = None
        try:
            now = self._measure(reading, faults)
            decision = self._decide(now, faults)
            write = self._choose_write(decision, now, faults)
        except Exception as error:
            self._log_once("a tick", error)
            faults[FaultKind.INTERNAL] = f"unexpected {error!r}; please report it with the log"
            decision, write = self._fall_back(faults), self._driver.governor.hand_back()
        decision_seconds = time.perf_counter() - started_s
        await self._driver.write(write)

        if self._store.error:
            faults[FaultKind.STORAGE] = self._store.error
        faults |= self._driver.faults
        if problems := [problem for ask in self.connections if (problem := ask())]:
            faults[FaultKind.CONNECTION] = problems[0]
        self.latest = Tick(
            time_s=self._clock.now_s(),
            state=self._state(decision, faults),
            inverter_up=reading is not None and reading.age_s <= self._timing.stale_after_s,
            measurement=now,
            decision=decision,
            faults=tuple(Fault(kind, message) for kind, message in faults.items()),
            writes=replace(self._driver.inverter.writes),
            flash_writes_today=self._driver.budget.used,
            flash_budget=self._driver.budget.limit,
            decision_seconds=decision_seconds,
            late=late,
        )
        for observer in self.observers:
            try:
                observer.observe(self.latest)
            except Exception as error:
                self._log_once(type(observer).__name__, error)
        return self.latest

    def _measure(self, reading: Reading | None, faults: Faults) -> Measurement | None:
        if reading is None:
            return None
        if not reading.grid_up:
            faults[FaultKind.GRID_OUTAGE] = "the grid is down; control resumes when it returns"
        monotonic_s = self._clock.monotonic_s()
        try:
            now = self._validator.measure(reading, self._clock.now_s(), monotonic_s)
        except UntrustedError as error:
            faults[FaultKind.READING] = self._driver.meter_problem or str(error)
            return None
        standing, device = self._driver.governor.standing, self._driver.device
        follows_meter = device is not None and device.control is Control.WINDOW
        sets_power = standing is not None and (standing.is_forced or not follows_meter)
        asked_kw = standing.power_kw if standing and sets_power else None
        if problem := self._signs.check(now, asked_kw, monotonic_s):
            faults[FaultKind.SIGN] = problem
        return now

    def _decide(self, now: Measurement | None, faults: Faults) -> Decision:
        if now is None or faults:
            return self._fall_back(faults)
        self._update_site()
        decision = self._plan(now, faults)
        if self.mode is not Mode.AUTOMATIC:
            decision = self.decider.guarded(self._controls.overridden(decision), now)
        planned, standing = decision.command, self._driver.governor.standing
        decision, expected = sun_first(decision, self.site, now, standing)
        decision = self._headroom.apply(decision, self.site, now, standing, self._validator.has_pv)
        if decision.command is None:
            return decision
        command = self._signs.steadied(decision.command, standing)
        if command.pv_limit_kw is not None and not self._validator.has_pv:
            command = replace(command, pv_limit_kw=None)  # the load that it follows is unknown too
        command = self._latch.apply(command, self.site.battery, now)
        if command is planned:
            return decision
        return self.decider.guarded(replace(decision, command=command), expected)

    def _plan(self, now: Measurement, faults: Faults) -> Decision:
        try:
            decision = self.decider.decide(now, self._feeds.data())
        except Exception as error:
            self._log_once("planning", error)
            faults[FaultKind.SOLVER] = f"planning failed with {error!r}; please report it"
            if last := self._last_good_now():
                return self.decider.guarded(replace(last, solve_reason=None, urgent=False), now)
            return self._fall_back(faults)
        if (forecast := self.decider.forecast) is None:
            cure = feed_errors(self._feeds) or "check the price source and the system clock"
            faults[FaultKind.NO_PRICES] = f"there is no price for now; {cure}"
        else:
            self._last_good = decision, forecast.edges_s[0], forecast.edges_s[1]
        return decision

    def _update_site(self) -> None:
        site, device = self.site, self._driver.device
        if site.pv.curtail and device is not None and not device.can_curtail:
            site = replace(site, pv=replace(site.pv, curtail=False))
        if site is not self.decider.site and site != self.decider.site:
            self.decider.set_site(site)

    def _fall_back(self, faults: Faults) -> Decision:
        cause = next(iter(faults.values()), "the inverter cannot be reached").split(";")[0]
        decision = Decision(command=None, reason=f"leaving it to the inverter: {cause}")
        if (last := self._last_good_now()) is None:
            return decision
        return replace(decision, import_price=last.import_price, export_price=last.export_price)

    def _last_good_now(self) -> Decision | None:
        """The latest decision of the planner, while its price interval lasts."""
        if self._last_good and self._last_good[1] <= self._clock.now_s() < self._last_good[2]:
            return self._last_good[0]
        return None

    def _choose_write(self, decision: Decision, now: Measurement | None, faults: Faults) -> Write:
        device, governor = self._driver.device, self._driver.governor
        if device is None or self._dry_run:
            return Write(Action.NOTHING)
        if problem := why_not_controlled(device, self._timing):
            faults[FaultKind.NO_CONTROL] = problem
            return governor.hand_back()
        if now is None or decision.command is None:
            return governor.hand_back()
        monotonic_s = self._clock.monotonic_s()
        if problem := self._obedience.check(now, governor.standing, monotonic_s):
            faults[FaultKind.NOT_OBEYING] = problem
        if device.flash_backed and self._driver.budget.spent:
            faults[FaultKind.WRITE_BUDGET] = (
                f"today's {self._driver.budget.limit} flash writes are used up; control resumes "
                "at midnight UTC, or raise control.flash_writes_per_day"
            )
        site = self.decider.site
        return governor.choose(decision.command, decision.urgent, site, device, now, monotonic_s)

    def _state(self, decision: Decision, faults: Faults) -> State:
        if self._dry_run:
            return State.DRY_RUN
        out_of_budget = FaultKind.WRITE_BUDGET in faults and self._driver.governor.standing is None
        if out_of_budget or faults.keys() & {FaultKind.NO_CONTROL, FaultKind.WRITE_FAILED}:
            return State.FALLBACK
        if self.mode is Mode.OFF or (self.mode is not Mode.AUTOMATIC and decision.command):
            return State.MANUAL
        return State.FALLBACK if decision.command is None else State.CONTROLLING

    def _log_once(self, doing: str, error: Exception) -> None:
        if (doing, type(error)) not in self._logged:
            self._logged.add((doing, type(error)))
            _log.error("%s: %s failed", self.site.name, doing, exc_info=error)
