"""Chooses between a new command and the one in force, and keeps track of what a device holds."""

from collections.abc import Hashable
from math import inf
from typing import NamedTuple

from ..dispatch.realise import takes
from ..model.decision import Decision, Measurement
from ..model.device import Call, Capabilities, Command, Control, Outcome, Write, gap_kw
from ..model.site import Battery
from ..model.status import Fault, FaultKind, Mode
from ..model.timing import Backoff, Timing
from .budget import WriteBudget

_WORTH_FLASH_KW, _WORTH_FLASH_SHARE = 0.4, 0.05  # the share is of the battery's power
_RESIZE_INTERVALS = 10
_LONGEST_RETRY_S = 10.0
_RETRY_WITHOUT_BUDGET_S = 900.0
_CALM_S = 300.0  # after a lapse, until retries are quick again
_LAPSES_TO_REPORT = 3
_SHOW_RELEASE_S, _SHOWN_KW = 10.0, 0.2
_SPENT = "the budget is spent"


class Choice(NamedTuple):
    command: Command | None
    purpose: Hashable = None
    wait_s: float = 0.0  # until a change that is worth a write may go

    @property
    def is_rationed(self) -> bool:
        return self.purpose == _SPENT


class WriteLimiter:
    """Sorts changes into three classes.

    A hand-back, an owner's hold and what defends the peak go at once. A new purpose, such as from
    holding to charging, waits for the write interval and needs budget. An adjustment must also
    pass the deadband, and on flash it gets only part of the budget.
    """

    def __init__(self, timing: Timing, budget: WriteBudget) -> None:
        self.active: Command | None = None
        self.is_sure = False  # that the device holds `active`
        self.budget = budget
        self._timing = timing
        self._purpose: Hashable = None  # None after a hand-back
        self._replaced: Command | None = None  # what was active before
        self._show_release_s = _SHOW_RELEASE_S
        self._has_commanded = False
        self._lapses = 0
        self._changed_s = self._refreshed_s = self._lapsed_s = self._stopped_s = -inf
        self._retry = Backoff(_LONGEST_RETRY_S)

    def is_untried(self, device: Capabilities) -> bool:
        return device.control is Control.WINDOW and not self._has_commanded

    def is_resting(self, device: Capabilities, now_s: float) -> bool:
        is_released = device.rests_on_release and self.active is None
        return is_released and now_s - self._stopped_s < (device.watchdog_s or 0)

    def is_exhausted(self, device: Capabilities) -> bool:
        """Whether one more command, and its release, could pass the hard bound."""
        return device.wears_flash and not self.budget.has_room(2 * device.most_flash_writes)

    def problem(self, device: Capabilities, now_s: float) -> Fault | None:
        if self._lapses >= _LAPSES_TO_REPORT and now_s - self._lapsed_s < _CALM_S:
            return Fault(
                FaultKind.NOT_OBEYING,
                "the inverter keeps dropping our commands; "
                "stop any other controller, and switch off its own schedules",
            )
        if device.wears_flash and self.budget.spent:
            return Fault(
                FaultKind.WRITE_BUDGET,
                f"today's {self.budget.limit} flash writes are used up; control resumes "
                "at midnight, or raise control.flash_writes_per_day",
            )
        return None

    def choose(
        self,
        offer: Command | None,
        wish: Decision,
        device: Capabilities,
        battery: Battery,
        now: Measurement,
        now_s: float,
    ) -> Choice:
        """`offer` is the nearest that the device can come to `wish`."""
        active, purpose = self.active, wish.purpose
        on_flash = device.flash_backed or (device.wears_flash and active is None)
        change_kw = gap_kw(offer, active, device)
        is_same = purpose == self._purpose and change_kw <= self._timing.deadband_kw
        if self.is_sure and (change_kw == 0 or (is_same and not wish.urgent)):
            return Choice(active, purpose)
        # Taking a rationed device back for what is urgent would only hand it back again.
        is_urgent = wish.urgent and not (self._purpose == _SPENT and device.follows_meter)
        at_once = is_urgent or (purpose is Mode.HOLD and self._purpose is not Mode.HOLD)
        if device.wears_flash and self.budget.spent and not at_once:
            offer, purpose = None, _SPENT
        if at_once or not self.is_sure:
            return Choice(offer, purpose)

        interval_s = self._timing.write_interval_s(on_flash)
        wait_s = self._changed_s + interval_s - now_s - self._timing.tick_s / 2
        is_adjustment = on_flash and purpose == self._purpose
        is_latched = is_adjustment and self.budget.adjustment_wait_s > 0
        if device.control is Control.SETPOINT and active and wish.command:
            if offer is None and not is_latched:
                return Choice(None, purpose)
            if _outlasts_its_load(active, offer, wish.command, now):
                eased = self._at_rest(active, device, now) if is_latched else offer
                return Choice(eased, purpose, self.budget.adjustment_wait_s * (eased != offer))
        if is_adjustment and offer and active and offer.kind == active.kind:
            if change_kw <= max(_WORTH_FLASH_KW, _WORTH_FLASH_SHARE * battery.rated_kw):
                return Choice(active, purpose)
            wait_s += (_RESIZE_INTERVALS - 1) * interval_s
        # Forcing far less power is not worth holding back to save a write.
        if is_latched and not (
            offer and active and abs(offer.forced_kw) < abs(active.forced_kw) / 2
        ):
            wait_s = max(wait_s, self.budget.adjustment_wait_s)
        return Choice(offer, purpose) if wait_s <= 0 else Choice(active, self._purpose, wait_s)

    def write(self, command: Command | None, device: Capabilities, now_s: float) -> Write:
        """The call that puts a command in force, or keeps it so."""
        valid_s = device.watchdog_s or self._timing.valid_s
        if not self._retry.is_due(now_s):
            call = Call.NOTHING
        elif command != self.active or not self.is_sure:
            call = Call.RELEASE if command is None else Call.APPLY
        elif command is None:
            call = Call.NOTHING
        elif now_s - self._refreshed_s + self._timing.tick_s / 2 >= valid_s / 2:
            call = Call.KEEP_ALIVE
        else:
            call = Call.TRACK if device.needs_every_tick else Call.NOTHING
        return Write(call, None if call is Call.NOTHING else command, valid_s)

    def record(self, write: Write, purpose: Hashable, outcome: Outcome, now_s: float) -> None:
        is_adjustment = self.is_sure and purpose is not None and purpose == self._purpose
        self.budget.count(outcome.flash_writes, is_adjustment=is_adjustment)
        if outcome.problem:
            self._put_in_force(None if outcome.is_released else self.active, is_sure=False)
            self._retry.failed(now_s, _RETRY_WITHOUT_BUDGET_S * (not self.budget.has_room(1)))
            return
        if write.call is Call.NOTHING and not self.is_sure:
            return
        if write.call is Call.RELEASE and self.active:  # a hold needs no write to stop it
            self._stopped_s = now_s if self.active.power_kw else self._refreshed_s
        if write.call not in (Call.NOTHING, Call.TRACK):
            self._refreshed_s = now_s
        if write.call in (Call.APPLY, Call.RELEASE):
            self._put_in_force(write.command, is_sure=True)
            self._has_commanded |= write.call is Call.APPLY
            # A hand-back is not a choice of the policy, so control may resume without delay.
            self._changed_s = -inf if purpose is None else now_s
            if now_s - self._lapsed_s > _CALM_S:
                self._retry.succeeded()
        self._purpose = purpose

    def doubt(self, device: Capabilities, now_s: float, *, has_lapsed: bool) -> None:
        """Have the last write go again. A fight with another controller must not wear the flash."""
        is_sparing = device.wears_flash and self.active is None and self.budget.spent
        if not self.is_sure or (is_sparing and not self.budget.has_room(device.most_flash_writes)):
            return
        self.is_sure = False
        if has_lapsed:
            self._lapses = self._lapses * (now_s - self._lapsed_s < _CALM_S) + 1
            self._lapsed_s = now_s
            self._retry.failed(now_s, _RETRY_WITHOUT_BUDGET_S * is_sparing)

    def check_release(self, device: Capabilities, power_kw: float, read_s: float) -> None:
        """Repeat a release, ever less often, while the battery may still run the last command.

        It goes by the battery's power alone, as a hand-back often means that the meter has failed.
        """
        last = self._replaced
        if self.active or last is None or read_s < self._refreshed_s + self._show_release_s:
            return
        least_kw = last.forced_kw / 4  # a cold or full battery takes only part of it
        low_kw, high_kw = min(last.min_kw, least_kw), max(last.max_kw, least_kw)
        is_held = 0 in (low_kw, high_kw) and not abs(power_kw) > _SHOWN_KW
        if power_kw < low_kw - _SHOWN_KW or power_kw > high_kw + _SHOWN_KW:
            self._replaced = None
        elif last.forced_kw or is_held:
            self._show_release_s *= 2
            self.doubt(device, read_s, has_lapsed=False)

    def expire(self, device: Capabilities, now_s: float) -> None:
        """Allow for the watchdog of a device that we could not reach."""
        expires = (
            device.has_watchdog and self.active and (device.hold_expires or self.active.forced_kw)
        )
        if expires and now_s - self._refreshed_s > (device.watchdog_s or self._timing.valid_s):
            self.active, self.is_sure = None, False

    def _put_in_force(self, command: Command | None, *, is_sure: bool) -> None:
        if command != self.active:
            self._replaced, self._show_release_s = self.active, _SHOW_RELEASE_S
        self.active, self.is_sure = command, is_sure

    def _at_rest(self, active: Command, device: Capabilities, now: Measurement) -> Command | None:
        """What a load that comes and goes cannot make us write again."""
        if self._replaced is not None and self._replaced.power_kw * active.power_kw <= 0:
            return None
        # Self-consumption was what had to be replaced, so stay at the least power that is needed.
        ends_kw = sorted((0.0, active.power_kw))
        least = Command.forced(min(max(now.net_load_kw, ends_kw[0]), ends_kw[1]))
        return least if takes(device, least) else None


def _outlasts_its_load(
    active: Command, offer: Command | None, wanted: Command, now: Measurement
) -> bool:
    """Whether a setpoint stands in for a window, and the load or sun that it met has gone."""
    if wanted.is_forced and wanted.power_kw * active.forced_kw > 0:
        return False
    eased_kw = active.forced_kw - (now.net_load_kw if offer is None else offer.power_kw)
    return abs(eased_kw) > _WORTH_FLASH_KW and eased_kw * active.forced_kw > 0
