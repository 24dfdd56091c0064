"""Compares what a battery does with what it was told, and learns the floor that it keeps."""

from enum import Enum, auto
from math import inf

from ..model.decision import DeviceState
from ..model.device import Command
from ..model.site import Battery
from ..model.status import Fault, FaultKind
from ..model.timing import Backoff

_DOUBT_S = 10.0  # astray for this long, a write may have been lost
_PATIENCE_S = 75.0
_LONGEST_WAIT_S = 3600.0
_RESTING_KW, _LOAD_KW = 0.05, 0.15
# Near either end a battery rightly does less than it is asked.
_TAPER_ABOVE_PERCENT, _TAPER_BELOW_PERCENT = 85.0, 15.0
_FLICKER_PERCENT = 1.0


class _Astray(Enum):
    IGNORES = auto()  # it stays in self-consumption, or does far less than it is forced to
    BY_ITSELF = auto()  # it does what neither the command nor self-consumption would
    RESTS = auto()  # while the house imports, and it is free to discharge


class TrackingMonitor:
    def __init__(self, battery: Battery) -> None:
        self.floor_percent = 0.0  # learnt
        self.acts_by_itself = False
        self.doubts = False  # that the device has our last write, which should go again
        self._battery = battery
        self._slack_kw = 0.1 + 0.05 * battery.rated_kw
        self._astray: _Astray | None = None
        self._since_s = self._resume_s = -inf
        self._pause_s = 0.0
        self._repeats = Backoff(_LONGEST_WAIT_S)

    def check(
        self, state: DeviceState, net_kw: float, active: Command | None, now_s: float
    ) -> Fault | None:
        """`net_kw` is the power that self-consumption would ask of this battery."""
        if state.power_kw > _LOAD_KW and state.soc_percent < self.floor_percent - _FLICKER_PERCENT:
            self.floor_percent = 0.0
        astray = self._judge(state, net_kw, active)
        if astray is not self._astray:
            self._astray, self._since_s = astray, now_s
        astray_s = now_s - self._since_s if astray else 0.0
        self.doubts = astray_s >= _DOUBT_S and self._repeats.is_due(now_s)
        if self.doubts:
            self._repeats.failed(now_s, astray_s)
        elif astray is None and now_s - self._since_s > _PATIENCE_S:
            self._repeats.succeeded()

        is_lasting = astray_s >= _PATIENCE_S
        if is_lasting and astray is _Astray.RESTS:
            self.floor_percent = state.soc_percent
        if is_lasting and astray is _Astray.BY_ITSELF and not self.acts_by_itself:
            # If our own command sets it off, each new try waits longer.
            is_repeat = now_s - self._resume_s < _LONGEST_WAIT_S
            self._pause_s = min(2 * self._pause_s + 60, _LONGEST_WAIT_S) if is_repeat else 0.0
            self.acts_by_itself, self._resume_s = True, now_s + self._pause_s
        elif astray is not _Astray.BY_ITSELF and now_s >= self._resume_s:
            self.acts_by_itself = False
        return self._fault(state, active if is_lasting else None)

    def _judge(self, state: DeviceState, net_kw: float, active: Command | None) -> _Astray | None:
        power_kw = state.power_kw
        told_kw = net_kw if active is None else active.at(net_kw)
        if not _up_to(power_kw, told_kw, self._slack_kw):
            if not _up_to(power_kw, net_kw, 2 * self._slack_kw):
                is_near = _up_to(power_kw, told_kw, 2 * self._slack_kw)
                return _Astray.IGNORES if is_near else _Astray.BY_ITSELF
            return None if told_kw == net_kw else _Astray.IGNORES
        floor_percent = max(state.floor_percent, self.floor_percent)
        can_give = state.soc_percent > floor_percent + _FLICKER_PERCENT
        is_needed = min(told_kw, net_kw, state.max_discharge_kw) > _LOAD_KW
        if can_give and is_needed and abs(power_kw) < _RESTING_KW:
            return _Astray.RESTS
        # A cold or worn battery may give only part of a forced power.
        forced_kw = 0.0 if active is None else active.forced_kw
        if forced_kw > 0 and can_give and state.soc_percent > _TAPER_BELOW_PERCENT:
            short_kw = min(forced_kw, state.max_discharge_kw) / 4 - power_kw
        elif forced_kw < 0 and state.soc_percent < _TAPER_ABOVE_PERCENT:
            short_kw = min(-forced_kw, state.max_charge_kw) / 4 + power_kw
        else:
            return None
        return _Astray.IGNORES if short_kw > self._slack_kw else None

    def _fault(self, state: DeviceState, missed: Command | None) -> Fault | None:
        if self.acts_by_itself:
            return Fault(
                FaultKind.NOT_OBEYING,
                "the battery acts by itself, as in a calibration or on a schedule of its own; "
                "control resumes when that ends",
            )
        if missed is not None and self._astray is _Astray.IGNORES:
            return Fault(
                FaultKind.NOT_OBEYING,
                f"the battery runs at {state.power_kw:.1f} kW, outside the commanded "
                f"{missed.min_kw:.1f} to {missed.max_kw:.1f} kW; allow remote control and grid "
                "charging on the inverter, and switch off its own schedules",
            )
        known_percent = max(self._battery.floor_percent, state.floor_percent) + 2 * _FLICKER_PERCENT
        if self.floor_percent > max(known_percent, state.soc_percent - 2 * _FLICKER_PERCENT):
            return Fault(
                FaultKind.OWN_RESERVE,
                f"the battery rests at {self.floor_percent:.0f}% while the house imports, so that "
                "is planned with as its own reserve; lower it in the inverter's app, or set "
                "battery.reserve_soc_percent to match",
            )
        return None


def _up_to(power_kw: float, end_kw: float, slack_kw: float) -> bool:
    """Whether a power lies between zero and `end_kw`."""
    return min(end_kw, 0.0) - slack_kw <= power_kw <= max(end_kw, 0.0) + slack_kw
