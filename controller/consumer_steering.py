"""The cycle's last stages for one car or switchable load: what it asks for, and what it is sent."""

from datetime import datetime
from math import floor, inf, nan

from .estimation.needs import Duty, Need, Session
from .model.consumers import IDLE_KW, Car, CarMode, Load
from .model.device import Call, Command, Contact, Outcome, Plug, Write
from .model.inputs import Inputs
from .model.site import Site
from .model.status import DeviceStatus, Fault, FaultKind, Kind, State
from .model.store import Store
from .model.timing import Timing
from .planning.joint import Request
from .safety.budget import WriteBudget
from .safety.write_limiter import WriteLimiter

_ADJUST_S, _ADJUST_SLOWLY_S = 30.0, 300.0  # slowly on flash, and for a single amp
_ONE_PHASE_KW = 3.7  # a larger load is spread over more
_SHORT_KWH = 0.1
_ALL_SHARE = 0.98  # of the most that a car takes; a wish for more is a wish for all
_OFF = Command.taking(0.0)


class ConsumerSteering:
    """Each tick: `begin`, `wish`, then `within` for its `command`; then `write` and `record`."""

    uptake: Session | Duty

    def __init__(
        self, device: Car | Load, site: Site, timing: Timing, store: Store, dry_run: bool
    ) -> None:
        self.device, self.id = device, device.id
        budget = WriteBudget(timing.flash_writes_per_day, store, device.id)
        self.limiter = WriteLimiter(timing, budget)
        self.faults: list[Fault] = []
        self.is_steered = isinstance(device, Load) or device.is_steered
        self.is_left_alone = dry_run or not self.is_steered
        self.is_up = self.is_stepless = self.is_pressed = False
        self.least_kw = self.wanted_kw = self.short_kwh = 0.0
        self.theta, self.reason = nan, "starting"
        self._timing, self._dry_run, self._zone = timing, dry_run, site.timezone
        self._contact, self._write = Contact(), Write(Call.NOTHING)
        self.command: Command | None = None
        self.need: Need | None = None  # the one in progress
        self.requests: list[Request] = []
        self._time_s = self._now_s = self._step_s = 0.0
        self._phased_s = -inf

    @property
    def slack_s(self) -> float:
        """How long it could still wait."""
        if (need := self.need) is None or need.mode is CarMode.SOLAR:
            return inf
        if need.mode is CarMode.NOW:
            return -inf
        return need.due_s - need.margin_s - self._time_s - 3600 * need.kwh / need.most_kw

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Who gets a scarce connection first. A car comes after a load, as it can take any rest."""
        need = self.need
        return not self.is_pressed, isinstance(self.device, Car), need.due_s if need else inf

    @property
    def is_held_on(self) -> bool:
        is_young = self.uptake.since_switch_s(self._time_s) < self.device.min_run_s
        return is_young and self.uptake.offered_kw > 0

    @property
    def phases_held(self) -> float:
        """As a multiple of the fewest that it can go down to."""
        return 1.0

    @property
    def is_left_on_exit(self) -> bool:
        """A run that the device's own timer is sure to end goes on, which bridges a restart.

        A timer that is a stored setting would cut the owner's own runs short, so it is put back.
        """
        able, command, limiter = self._contact.capabilities, self.command, self.limiter
        is_timed = able and able.has_watchdog and not able.most_flash_writes and limiter.is_sure
        is_running = command and command.is_on and command == limiter.active
        return self.is_left_alone or bool(is_timed and is_running)

    @property
    def expected_kw(self) -> float:
        """What it will take under this tick's command."""
        command, uptake = self.command, self.uptake
        if command is None or self.is_left_alone:
            return uptake.power_kw
        if uptake.is_declining:
            return 0.0
        return min(-command.power_kw + 0.0, self.need.most_kw if self.need else inf)

    def _requests(self) -> list[Request]:
        """What to plan for. One that takes nothing of what it is offered has nothing kept."""
        uptake, run_s = self.uptake, self.device.min_run_s
        is_on, starts = uptake.offered_kw > 0, uptake.kept.get("starts", 0.0)
        needs = uptake.needs[uptake.is_declining :] if self.is_up else []
        return [
            Request(self.id, need, self.least_kw, run_s, is_on, starts, self.is_stepless)
            for need in needs
            if need.kwh
        ]

    def begin(self, device: Car | Load, inputs: Inputs, clock_s: float | None) -> None:
        """`clock_s` is the local time, and None while the clock is wrong."""
        contact, limiter = inputs.contacts.get(self.id, Contact(is_writable=False)), self.limiter
        self.device, self._contact, self.faults = device, contact, []
        self._time_s, self._now_s, self._step_s = inputs.time_s, inputs.monotonic_s, inputs.step_s
        self.command, self.theta, self.short_kwh = None, nan, 0.0
        limiter.budget.advance(clock_s, self._now_s)
        reading, able = contact.reading, contact.capabilities
        if able and not self.is_left_alone:
            if reading is None or not limiter.is_sure:
                limiter.expire(able, self._now_s)
            if contact.is_new or (reading and not reading.command_in_force):
                limiter.doubt(able, self._now_s, has_lapsed=not contact.is_new)
        self.is_stepless = able is not None and not able.current_step_a
        problem = self._problem()
        self.is_up = problem is None and clock_s is not None
        if problem:
            self.faults.append(Fault(FaultKind.DEVICE_LOST, f"{self.id}: {problem}"))
        if self.is_up:
            self._observe()
        else:
            self.uptake.miss(self._time_s)
            self.reason = f"left to itself: {(problem or 'the clock is wrong').split(';')[0]}"
        needs = self.uptake.needs
        self.need, self.requests = needs[0] if needs and needs[0].kwh else None, self._requests()

    def wish(self, planned_kw: float, reason: str) -> None:
        """Bend the plan's power for the deadline, and for the least times on and off."""
        device, uptake, need = self.device, self.uptake, self.need
        is_on, power_kw = uptake.offered_kw > 0, planned_kw
        self.is_pressed = False
        if need is None:
            power_kw, reason = self._when_served()
        elif uptake.is_declining:
            power_kw, reason = self._when_declining()
        elif need.mode is CarMode.NOW:
            power_kw, self.is_pressed = need.most_kw, True
        elif need.mode is CarMode.AUTOMATIC:
            pause_s = device.min_pause_s * (is_on and device.min_pause_s > self._step_s)
            if (late_s := self._step_s + pause_s - self.slack_s) > 1e-6:
                self.is_pressed = late_s > 0.75 * uptake.needs[0].margin_s + pause_s
                needed_kw = need.most_kw
                if self.is_stepless and isinstance(device, Car):
                    needed_kw *= min(late_s / self._step_s, 1.0)
                if needed_kw > power_kw + 1e-6:
                    power_kw, reason = needed_kw, f"{self.doing} at once: {self.due_in_words()}"
            elif late_s + need.doubt_s > 1e-6 and power_kw < need.most_kw:
                why = f"to see how fast it can, as {self.due_in_words()}"
                power_kw, reason = need.most_kw, f"{self.doing} {why}"
            if is_on and not power_kw and need.kwh < self.least_kw * device.min_run_s / 3600:
                power_kw, reason = self.least_kw, f"{self.doing}: too little is left for a new run"
            hours = max(need.due_s - self._time_s, 0.0) / 3600
            self.short_kwh = max(self.short_kwh, need.kwh - need.most_kw * hours)
            if self.short_kwh > _SHORT_KWH and not need.is_guess:
                self._report_shortfall()
            else:
                self.short_kwh = 0.0
        passed_s = uptake.since_switch_s(self._time_s)
        if power_kw and not is_on and passed_s < device.min_pause_s:
            power_kw, reason = 0.0, f"waiting out its least pause; next, {reason}"
        elif not power_kw and self.is_held_on and (need or isinstance(device, Load)):
            power_kw, reason = self.least_kw, f"{self.doing} for its least run time; next, {reason}"
        self.wanted_kw, self.reason = power_kw, reason

    def within(self, rooms_kw: list[float], wanted_kw: float) -> Command:
        """The nearest command that the device takes, and that every limit has room for."""
        raise NotImplementedError

    def weights(self, command: Command | None = None) -> tuple[float, ...]:
        """How much of its power counts against the import limit, each fuse, and dimming."""
        phase, share = self.device.phase, self._share_of_a_phase(command)
        if phase is None or share < 1:
            return 1.0, share, share, share, 1.0
        return 1.0, *(float(n == phase) for n in (1, 2, 3)), 1.0

    def write(self) -> Write:
        able, self._write = self._contact.capabilities, Write(Call.NOTHING)
        # With nothing known of it yet, as after a restart, it keeps what it holds.
        is_known = self.command is not None or self.limiter.active is not None
        if able and is_known and self._contact.is_writable and not self.is_left_alone:
            self._write = self.limiter.write(self.command, able, self._now_s)
        return self._write

    def record(self, outcome: Outcome) -> DeviceStatus:
        limiter, uptake, reason = self.limiter, self.uptake, self.reason
        before = limiter.active
        limiter.record(self._write, self.id, outcome, self._now_s)
        state = State.CONTROLLING if self.is_up else State.FALLBACK
        if outcome.problem:
            self.faults.append(Fault(FaultKind.WRITE_FAILED, f"{self.id}: {outcome.problem}"))
            state, reason = State.FALLBACK, f"not sent: the write failed; the wish was {reason}"
        elif self._write.call is Call.APPLY and (active := limiter.active):
            uptake.offer(-active.power_kw + 0.0, self._time_s, is_ours=bool(uptake.progress))
            if not (before and before.is_on) or before.phases != active.phases:
                self._phased_s = self._time_s
        if self.need and self.need.mode is not CarMode.AUTOMATIC and state is State.CONTROLLING:
            state = State.MANUAL
        return DeviceStatus(
            State.DRY_RUN if self._dry_run else state,
            limiter.active,
            self.command,
            reason,
            Kind.CAR if isinstance(self.device, Car) else Kind.LOAD,
            self.is_up,
            uptake.power_kw if self.is_up else nan,
            self.theta,
            uptake.soc_percent,
            uptake.progress and uptake.progress._replace(short_kwh=self.short_kwh),
        )

    @property
    def doing(self) -> str:
        return "charging" if isinstance(self.device, Car) else "running"

    def due_in_words(self) -> str:
        if (need := self.need) is None:
            return "nothing is due"
        by = f"by {datetime.fromtimestamp(need.due_s, self._zone):%H:%M}"
        if isinstance(self.device, Load):
            return f"{60 * need.kwh / need.most_kw:.0f} min are due {by}"
        return f"it must be full {by}" if need.is_guess else f"{need.kwh:.1f} kWh are due {by}"

    def _report_shortfall(self) -> None:
        short = f"{self.due_in_words()}, and {self.short_kwh:.1f} kWh will be late"
        cure = "lower the need, or give it more time"
        self.faults.append(Fault(FaultKind.TARGET, f"{self.id}: {short}; {cure}"))

    def _problem(self) -> str | None:
        if (reading := self._contact.reading) is None:
            return self._contact.problem or "it cannot be reached; check its settings"
        if reading.age_s > max(self._timing.stale_after_s, 120.0):
            return f"{reading.source} has gone silent; check its network link"
        if reading.plug is Plug.FAULTED:
            return "the charger reports a fault; see its display or its app"
        return None

    def _room_kw(self, rooms_kw: list[float], command: Command | None = None) -> float:
        pairs = zip(rooms_kw, self.weights(command), strict=True)
        return min(room_kw / weight for room_kw, weight in pairs if weight) + 1e-9

    def _observe(self) -> None:
        raise NotImplementedError

    def _when_served(self) -> tuple[float, str]:
        raise NotImplementedError

    def _when_declining(self) -> tuple[float, str]:
        raise NotImplementedError

    def _share_of_a_phase(self, command: Command | None) -> float:
        raise NotImplementedError


class CarSteering(ConsumerSteering):
    device: Car
    uptake: Session

    def __init__(self, car: Car, site: Site, timing: Timing, store: Store, dry_run: bool) -> None:
        super().__init__(car, site, timing, store, dry_run)
        self.uptake = Session(car.id, store, site.timezone)
        grid = site.grid
        self._has_limits = min(grid.max_import_kw, grid.max_phase_kw) < inf
        self._phase_counts = [car.phases]

    @property
    def phases_held(self) -> float:
        return 1 / self._share_of_a_phase(None) / self._phase_counts[-1]

    @property
    def is_left_on_exit(self) -> bool:
        """A limit that runs out by itself stays, where its release would start or stop the car."""
        able, active = self._contact.capabilities, self.limiter.active
        if self.is_left_alone or not (able and able.has_watchdog and able.hold_expires):
            return self.is_left_alone
        return not (self.is_up and active and active.is_on == bool(self.device.fallback_a))

    def within(self, rooms_kw: list[float], wanted_kw: float) -> Command:
        car, need, active = self.device, self.need, self.limiter.active
        if need is None or wanted_kw <= 0:
            return Command.taking(0.0, 0.0, active.phases if active else car.phases)
        if self.is_stepless:
            power_kw = min(wanted_kw, need.most_kw, 3600 * need.kwh / self._step_s)
            power_kw = max(min(power_kw, self._room_kw(rooms_kw) - 1e-9), 0.0)
            return Command.taking(power_kw, power_kw / car.power_kw(1.0), car.phases)
        # A car that takes less than it could is offered all, which shows what it can do.
        is_all = wanted_kw >= _ALL_SHARE * need.most_kw and not self.uptake.is_declining
        counts = self._phase_counts
        if wanted_kw < car.power_kw(car.min_current_a) and not is_all:
            counts = counts[::-1]
        is_running = active is not None and active.is_on
        if active and is_running and self._time_s - self._phased_s < car.min_run_s:
            counts = sorted(counts, key=lambda count: count != active.phases)
        for phases in counts:
            amp = Command.taking(car.power_kw(1.0, phases), 1.0, phases)
            current_a = inf if is_all else floor(wanted_kw / -amp.power_kw + 0.3)
            is_adjustment = active and is_running and phases == active.phases
            if active and is_adjustment and not self._may_adjust(abs(current_a - active.current_a)):
                current_a = active.current_a
            room_a = self._room_kw(rooms_kw, amp) / -amp.power_kw
            current_a = floor(
                min(max(current_a, car.min_current_a + 0.999), room_a, self._most_a())
            )
            if current_a >= car.min_current_a:
                return Command.taking(car.power_kw(current_a, phases), float(current_a), phases)
        return Command.taking(0.0, 0.0, active.phases if active else car.phases)

    def _may_adjust(self, change_a: float) -> bool:
        able = self._contact.capabilities
        on_flash = able is not None and able.flash_backed
        if on_flash and self.limiter.budget.spent and self.slack_s > 0:
            return False
        wait_s = _ADJUST_SLOWLY_S if on_flash or change_a < 2 else _ADJUST_S
        return self._time_s - self.uptake.changed_s >= wait_s

    def _most_a(self) -> float:
        """A limit that would outlive us must be safe for the fuses with nobody watching."""
        car, able = self.device, self._contact.capabilities
        most_a = car.max_current_a
        expires = able is None or able.has_watchdog or self._timing.allow_without_watchdog
        if self._has_limits and not expires:
            most_a = min(most_a, car.fallback_a)
        return max(most_a, car.min_current_a + 0.999)

    def _observe(self) -> None:
        car, uptake, limiter = self.device, self.uptake, self.limiter
        reading, able = self._contact.reading, self._contact.capabilities
        assert reading is not None
        switches = car.switches_phases and car.phases > 1 and able and able.switches_phases
        self._phase_counts = [car.phases, 1] if switches else [car.phases]
        self.least_kw = min(
            car.power_kw(car.min_current_a, self._phase_counts[-1]), car.max_charge_kw
        )
        if not (limiter.is_sure and limiter.active):
            is_charging = reading.plug is Plug.CHARGING or (reading.power_kw or 0) > IDLE_KW
            held_kw = max(reading.power_kw or 0, self.least_kw) * is_charging
            if reading.offered_a is not None and reading.plug is not Plug.EMPTY and car.is_steered:
                held_a = min(reading.offered_a, car.max_current_a)
                offers_kw = [car.power_kw(held_a, count) for count in self._phase_counts]
                is_on_one = 0 < (reading.power_kw or 0) < 1.2 * offers_kw[-1]
                held_kw = offers_kw[-1 if is_on_one else 0]
            uptake.offer(held_kw, -inf if self.is_left_alone else self._time_s, is_ours=False)
        uptake.wants_all = (
            self.need is not None and self.wanted_kw >= _ALL_SHARE * self.need.most_kw
        )
        uptake.observe(car, reading, self._time_s)
        if uptake.needs and not self.is_stepless:
            need = uptake.needs[0]
            if (most_kw := car.power_kw(floor(most_a := self._most_a()))) < need.most_kw:
                uptake.needs[0] = need._replace(most_kw=most_kw)
            if most_a < car.max_current_a:
                problem = (
                    f"{self.id}: the charger's limits never expire, so it is held to what "
                    "is safe without us; to lift that, set control.allow_without_watchdog: true"
                )
                self.faults.append(Fault(FaultKind.NOT_POSSIBLE, problem))

    def _when_served(self) -> tuple[float, str]:
        if self.uptake.progress is None:
            return 0.0, "no car is plugged in"
        if not self.device.is_steered:
            return 0.0, "only watched: something else steers it"
        return 0.0, f"done: it has had {self.uptake.progress.done_kwh:.1f} kWh"

    def _when_declining(self) -> tuple[float, str]:
        need, uptake = self.need, self.uptake
        is_asleep = uptake.has_slept or uptake.soc_percent < 100
        if need and is_asleep and need.kwh > 1 and not need.is_guess:
            problem = f"{self.id}: the car takes nothing; wake it, or raise its own charge limit"
            self.faults.append(Fault(FaultKind.NOT_OBEYING, problem))
        return self.least_kw, "the car is full or asleep; the least current stays on offer"

    def _share_of_a_phase(self, command: Command | None) -> float:
        command = command or self.limiter.active
        return 1 / ((command and command.phases) or self.device.phases)


class LoadSteering(ConsumerSteering):
    device: Load
    uptake: Duty

    def __init__(self, load: Load, site: Site, timing: Timing, store: Store, dry_run: bool) -> None:
        super().__init__(load, site, timing, store, dry_run)
        self.uptake = Duty(load.id, store, site.timezone)
        self.least_kw = load.power_kw
        self.price = self._sated_price = 0.0  # of running now, and when its thermostat opened

    def within(self, rooms_kw: list[float], wanted_kw: float) -> Command:
        power_kw, need = self.device.power_kw, self.need
        if wanted_kw <= 0 or power_kw > self._room_kw(rooms_kw):
            return _OFF
        if self.is_stepless and need and self._step_s >= self.device.min_run_s:
            power_kw = min(power_kw, 3600 * need.kwh / self._step_s)
        return Command.taking(power_kw)

    def _observe(self) -> None:
        reading, uptake = self._contact.reading, self.uptake
        assert reading is not None
        if not (self.limiter.is_sure and self.limiter.active):
            uptake.offer(self.device.power_kw * bool(reading.is_on), self._time_s, is_ours=False)
        if not uptake.is_declining:
            self._sated_price = self.price
        uptake.observe(self.device, reading, self._time_s)

    def _when_served(self) -> tuple[float, str]:
        is_sated = self.uptake.kept.get("is_sated")
        return 0.0, f"done for the day: {'its thermostat opened' if is_sated else 'it has run'}"

    def _when_declining(self) -> tuple[float, str]:
        if self.price > self._sated_price + 0.1 * abs(self._sated_price):
            return self._when_served()
        return self.least_kw, "its thermostat is open; it stays on while the price holds"

    def _share_of_a_phase(self, command: Command | None) -> float:
        load = self.device
        return 1.0 if load.phase else min(max(_ONE_PHASE_KW / load.power_kw, 1 / 3), 1.0)
