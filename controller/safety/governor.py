"""Decides whether a wanted command is worth a write now."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf

from ..model.decision import Measurement
from ..model.device import Capabilities, Command, Control
from ..model.site import Site
from ..model.timing import Timing
from .budget import WriteBudget
from .guard import vet
from .nearest_mode import is_own_mode, nearest_mode

_BREACH_KW = 0.02
_FLASH_MARGIN_KW = 0.2  # overshoot at a grid limit, so that noise does not cost a write a tick
_FLASH_TUNING_SHARE = 0.05  # of the battery's power
_FLASH_TUNING_INTERVALS = 10


class Action(Enum):
    NOTHING = auto()
    KEEP_ALIVE = auto()
    TRACK = auto()  # the same command, on a device whose setpoint moves with load or PV
    APPLY = auto()
    RELEASE = auto()


@dataclass(frozen=True, slots=True)
class Write:
    action: Action
    command: Command | None = None  # what stands once it is done
    kind: tuple[bool, ...] = ()  # of the window that the policy asked for


class Governor:
    """Sorts changes into three classes.

    Releases and writes that protect a limit go out at once. A change of kind, such as from
    holding to charging, waits for the write interval and needs budget. A change of size alone
    must also pass the deadband, and on flash it waits longer and gets only part of the budget.
    """

    def __init__(self, timing: Timing, budget: WriteBudget) -> None:
        self.standing: Command | None = None
        self.is_sure = False  # that the device holds `standing`
        self._timing = timing
        self._budget = budget
        self._kind: tuple[bool, ...] = ()
        self._changed_s = -inf
        self._refreshed_s = -inf
        self._has_applied = False

    def valid_s(self, device: Capabilities) -> float:
        return device.watchdog_s or self._timing.valid_s

    def hand_back(self) -> Write:
        settled = self.is_sure and self.standing is None
        return Write(Action.NOTHING if settled else Action.RELEASE)

    def choose(
        self,
        wanted: Command,
        urgent: bool,
        site: Site,
        device: Capabilities,
        now: Measurement,
        monotonic_s: float,
    ) -> Write:
        breached = self._is_breached(site, device, now)
        if breached and device.flash_backed:
            wanted = _with_margin(site, wanted, self.standing, now)
        kind = wanted.kind
        command = nearest_mode(wanted, device, site.battery, now, self.standing)
        # One real command comes first, to learn early whether the device takes them.
        if command is not None and self._has_applied and is_own_mode(command, device):
            command = None
        if not (device.hold_expires or self._timing.allow_without_watchdog or _forced_kw(command)):
            command = None  # a hold would outlive a killed daemon
        change = Write(Action.RELEASE if command is None else Action.APPLY, command, kind)

        if self.is_sure:
            gap_kw = _gap_kw(command, self.standing, device)
            deadband_kw = 0.0 if breached else self._timing.deadband_kw
            same_kind = kind == self._kind
            if gap_kw == 0 or (gap_kw <= deadband_kw and same_kind):
                self._kind = kind
                return self._refresh(device, monotonic_s)
            at_once = breached or urgent or self._outlasts_its_load(wanted, command, device)
            if not (at_once or self._is_time(change, gap_kw, site, device, monotonic_s)):
                return self._refresh(device, monotonic_s)
        if device.flash_backed and self._budget.spent and not (breached or urgent):
            return self.hand_back()
        return change

    def done(self, write: Write, monotonic_s: float) -> None:
        if write.action is not Action.TRACK:
            self._refreshed_s = monotonic_s
        if write.action in (Action.APPLY, Action.RELEASE):
            self.standing, self._kind, self.is_sure = write.command, write.kind, True
            self._has_applied |= write.action is Action.APPLY
            # A hand-back is not a choice of the policy, so control may resume without delay.
            self._changed_s = monotonic_s if write.kind else -inf

    def _outlasts_its_load(
        self, wanted: Command, command: Command | None, device: Capabilities
    ) -> bool:
        """Whether a setpoint stands in for a window, and the load or sun that it met has gone."""
        if device.control is not Control.SETPOINT:
            return False
        eased_kw = _forced_kw(self.standing) - _forced_kw(command)
        return command is None or (not wanted.is_forced and eased_kw > 2 * _FLASH_MARGIN_KW)

    def _is_time(
        self, change: Write, gap_kw: float, site: Site, device: Capabilities, monotonic_s: float
    ) -> bool:
        waited_s = monotonic_s - self._changed_s + self._timing.tick_s / 2
        interval_s = self._timing.write_interval_s(device.flash_backed)
        if change.kind != self._kind or change.command is None or not device.flash_backed:
            return waited_s >= interval_s
        rating_kw = max(site.battery.max_charge_kw, site.battery.max_discharge_kw)
        # In its own mode the device may be doing the opposite of the plan, so that waits less.
        intervals = 1 if self.standing is None else _FLASH_TUNING_INTERVALS
        return (
            gap_kw > max(_FLASH_TUNING_SHARE * rating_kw, 2 * _FLASH_MARGIN_KW)
            and waited_s >= intervals * interval_s
            and (self._budget.allows_tuning or _is_calmer(change.command, self.standing))
        )

    def _refresh(self, device: Capabilities, monotonic_s: float) -> Write:
        if self.standing is None:
            return Write(Action.NOTHING)
        if monotonic_s - self._refreshed_s + self._timing.tick_s / 2 >= self.valid_s(device) / 2:
            return Write(Action.KEEP_ALIVE, self.standing)
        return Write(Action.TRACK if device.needs_every_tick else Action.NOTHING, self.standing)

    def _is_breached(self, site: Site, device: Capabilities, now: Measurement) -> bool:
        """Whether the guard would no longer pass what the device is doing."""
        now = replace(now, max_charge_kw=inf, max_discharge_kw=inf)  # the BMS enforces its own
        standing = self.standing
        if standing is None:
            own = Command.window(
                -(device.rated_charge_kw or inf) if now.soc_percent < 100 else 0.0,
                (device.rated_discharge_kw or inf) if now.soc_percent > 0 else 0.0,
                now.net_load_kw,
            )
            return abs(vet(site, own, now).power_kw - own.power_kw) > _BREACH_KW
        allowed = vet(site, standing, now)
        if standing.is_forced:
            return abs(allowed.power_kw - standing.power_kw) > _BREACH_KW
        return _ends_gap_kw(allowed, standing) > _BREACH_KW


def _with_margin(
    site: Site, wanted: Command, standing: Command | None, now: Measurement
) -> Command:
    """Step further back from a grid limit, where that is what the standing command breached."""
    if standing is None or abs(vet(site, standing, now).power_kw - wanted.power_kw) > _BREACH_KW:
        return wanted
    roomy_kw = vet(site, standing, now, _FLASH_MARGIN_KW).power_kw
    low_kw, high_kw = (
        roomy_kw if end_kw == wanted.power_kw else end_kw
        for end_kw in (wanted.min_kw, wanted.max_kw)
    )
    roomy = Command.window(min(low_kw, high_kw), high_kw, now.net_load_kw, wanted.pv_limit_kw)
    return vet(site, roomy, now)


def _is_calmer(command: Command | None, standing: Command | None) -> bool:
    """Whether a change forces far less power, which is not worth holding back to save a write."""
    return _forced_kw(command) < _forced_kw(standing) / 2


def _forced_kw(command: Command | None) -> float:
    return 0.0 if command is None else max(command.min_kw, -command.max_kw, 0.0)


def _gap_kw(new: Command | None, old: Command | None, device: Capabilities) -> float:
    if new is None or old is None:
        return 0.0 if new is old else inf
    if (new.pv_limit_kw is None) != (old.pv_limit_kw is None):
        return inf
    gap_kw = max(_ends_gap_kw(new, old), abs((new.pv_limit_kw or 0) - (old.pv_limit_kw or 0)))
    if device.control is Control.EITHER:
        return max(gap_kw, abs(new.power_kw - old.power_kw))
    return gap_kw


def _ends_gap_kw(new: Command, old: Command) -> float:
    return max(abs(new.min_kw - old.min_kw), abs(new.max_kw - old.max_kw))
