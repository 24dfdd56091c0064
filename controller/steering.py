"""The cycle's last stages for one device, and an account of what became of its command."""

from math import nan

from .dispatch.realise import (
    WORTH_A_CHANGE_KW,
    options,
    usable,
    why_not_controlled,
    why_not_possible,
)
from .model.decision import Decision, DeviceState, Measurement
from .model.device import Call, Capabilities, Command, Contact, Outcome, Write
from .model.inputs import Inputs
from .model.site import Battery, Site
from .model.status import DeviceStatus, Fault, FaultKind, Kind, Mode, State
from .model.store import Store
from .model.timing import Timing
from .safety.budget import WriteBudget
from .safety.guard import Guard
from .safety.write_limiter import Choice, WriteLimiter


class Steering:
    """Each tick: `begin`, then `steer` or `hand_back`, then `write`, then `record`."""

    def __init__(self, battery: Battery, timing: Timing, store: Store, dry_run: bool) -> None:
        self.limiter = WriteLimiter(
            timing, WriteBudget(timing.flash_writes_per_day, store, battery.id)
        )
        self.capabilities: Capabilities | None = None
        self.faults: list[Fault] = []
        self._timing = timing
        self._dry_run = dry_run
        self._guard = Guard(timing)
        self._contact = Contact()
        self._refusal: str | None = None  # why it may not be commanded at all
        self._mode, self._now_s = Mode.AUTOMATIC, 0.0
        self._choice, self._write = Choice(None), Write(Call.NOTHING)
        self._status = DeviceStatus(State.FALLBACK, None, None, "starting")
        self._write_problem: str | None = None

    @property
    def is_watched(self) -> bool:
        """Whether the device should be doing what we last wrote."""
        is_resting = self.capabilities and self.limiter.is_resting(self.capabilities, self._now_s)
        return self.limiter.is_sure and self._refusal is None and not is_resting

    @property
    def is_left_on_exit(self) -> bool:
        return self.is_left_alone

    @property
    def is_left_alone(self) -> bool:
        """Once released, a device that we may not command is its owner's."""
        is_released = self.limiter.is_sure and self.limiter.active is None
        return self._dry_run or (is_released and self._refusal is not None)

    def begin(self, inputs: Inputs, contact: Contact, clock_s: float | None) -> None:
        """`clock_s` is the local time, and None while the clock is wrong."""
        limiter, now_s = self.limiter, inputs.monotonic_s
        self._mode, self._now_s, self.faults = inputs.mode, now_s, []
        limiter.budget.advance(clock_s, now_s)
        if contact.capabilities and contact.capabilities is not self._contact.capabilities:
            self.capabilities = usable(contact.capabilities, self._timing)
            self._refusal = why_not_controlled(contact.capabilities, self._timing)
        self._contact = contact
        if (device := self.capabilities) is None or self._dry_run:
            return
        if contact.reading is None or not limiter.is_sure:
            limiter.expire(device, now_s)
        has_lapsed = contact.reading is not None and not contact.reading.command_in_force
        is_off = limiter.active is None and self._mode is Mode.OFF
        if (contact.is_new or has_lapsed) and not (is_off or self.is_left_alone):
            limiter.doubt(device, now_s, has_lapsed=not contact.is_new)
        if self._refusal:
            self.faults.append(Fault(FaultKind.NO_CONTROL, self._refusal))
        elif problem := limiter.problem(device, now_s):
            self.faults.append(problem)

    def doubt(self) -> None:
        """The battery is not doing as it was told, so the write may have been lost."""
        if self.capabilities and self._mode is not Mode.OFF:
            self.limiter.doubt(self.capabilities, self._now_s, has_lapsed=False)

    def hand_back(self, reason: str) -> None:
        self._choice = Choice(None)
        state = State.MANUAL if self._mode is Mode.OFF else State.FALLBACK
        self._status = DeviceStatus(state, None, None, reason)
        if self.capabilities and self.is_watched and (reading := self._contact.reading):
            power_kw = nan if reading.battery_kw is None else reading.battery_kw
            self.limiter.check_release(self.capabilities, power_kw, self._now_s - reading.age_s)

    def steer(self, wish: Decision, site: Site, now: Measurement) -> float:
        """Realise, limit writes, guard. Returns the power that the device will then run at."""
        limiter, device, wanted = self.limiter, self.capabilities, wish.command
        assert device is not None
        assert wanted is not None
        active, is_observed = limiter.active, self._dry_run or self._refusal is not None
        if is_observed:
            offer: Command | None = wanted
        elif limiter.is_exhausted(device):
            self.hand_back("leaving it to the inverter: today's flash writes are used up")
            return now.battery_kw
        else:
            offers = options(wanted, device, site.battery, now, is_commanded=active is not None)
            # One real command comes first, to learn early whether the device takes them.
            if (offer := next(offers)) is None and limiter.is_untried(device):
                offer = next(offers, None)
        choice = limiter.choose(offer, wish, device, site.battery, now, self._now_s)
        verdict = self._guard.judge(choice.command, active, site, device, now)

        self._choice = Choice(None) if is_observed else choice._replace(command=verdict.command)
        state = State.CONTROLLING if self._mode is Mode.AUTOMATIC else State.MANUAL
        power_kw, reason = _power_kw(verdict.command, site, now), wish.reason
        is_unmet = (
            abs(_power_kw(offer, site, now) - _power_kw(wanted, site, now)) > WORTH_A_CHANGE_KW
        )
        is_unmet &= now.soc_percent > now.floor_percent or wanted.power_kw < 0
        is_refused = offer is None and (is_unmet or (wanted.is_forced and state is State.MANUAL))
        if is_observed:
            state, reason = State.FALLBACK, reason if self._dry_run else f"would be {reason}"
        elif choice.is_rationed and verdict.command is None:
            state, reason = State.FALLBACK, "self-consumption: today's flash writes are used up"
        elif choice.wait_s:
            why = "to spare the flash" if device.wears_flash else "by control.min_write_interval_s"
            reason = f"waiting: a change goes in {_duration(choice.wait_s)}, {why}; next, {reason}"
        elif is_refused or not verdict.is_safe:
            why = why_not_possible(wanted if is_refused else Command.forced(0.0), device)
            reason = f"self-consumption: {why.split(';')[0]}; the wish was {reason}"
            if state is State.MANUAL or not verdict.is_safe:
                state = State.FALLBACK
                what = (
                    f"{verdict.limit}, but" if verdict.limit else f"{self._mode} is not possible:"
                )
                self.faults.append(Fault(FaultKind.NOT_POSSIBLE, f"{what} {why}"))
        elif is_unmet:
            reason += f"; the nearest that the device can do is {power_kw:.1f} kW"
        if verdict.limit:
            reason += f"; {verdict.limit}"
        shown = offer if choice.wait_s else verdict.command
        self._status = DeviceStatus(state, None, shown, reason, theta=wish.theta)
        return power_kw

    def write(self) -> Write:
        device = self.capabilities
        if device is None or self._dry_run or not self._contact.is_writable:
            self._write = Write(Call.NOTHING)
        else:
            self._write = self.limiter.write(self._choice.command, device, self._now_s)
        return self._write

    def record(self, outcome: Outcome, seen: DeviceState | None) -> DeviceStatus:
        limiter, status = self.limiter, self._status
        limiter.record(self._write, self._choice.purpose, outcome, self._now_s)
        if self._write.call is not Call.NOTHING:
            self._write_problem = outcome.problem
        state, reason = State.DRY_RUN if self._dry_run else status.state, status.reason
        if self._write_problem:
            self.faults.append(Fault(FaultKind.WRITE_FAILED, self._write_problem))
            state, reason = State.FALLBACK, f"not sent: the write failed; the wish was {reason}"
        elif limiter.active != self._choice.command:
            reason = f"not sent yet: the last command stands; next, {reason}"
        active = limiter.active
        if self.capabilities and limiter.is_resting(self.capabilities, self._now_s):
            active, reason = Command.forced(0.0), f"resting: its watchdog ends that; next, {reason}"
        reading = self._contact.reading
        is_up = reading is not None and reading.age_s <= self._timing.stale_after_s
        power_kw, soc_percent = (seen.power_kw, seen.soc_percent) if seen else (nan, nan)
        shown = Kind.BATTERY, is_up, power_kw, status.theta, soc_percent
        return DeviceStatus(state, active, status.wanted, reason, *shown)


def _power_kw(command: Command | None, site: Site, now: Measurement) -> float:
    battery, net_kw = site.battery, now.net_load_kw
    if command is not None:
        return command.at(net_kw)
    can_give = now.soc_percent > now.floor_percent
    return min(max(net_kw, -battery.max_charge_kw), battery.max_discharge_kw * can_give)


def _duration(duration_s: float) -> str:
    return f"{max(duration_s, 1):.0f} s" if duration_s < 120 else f"{duration_s / 60:.0f} min"
