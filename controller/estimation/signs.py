"""Notices a sensor whose sign is inverted, before a loop closed on it can run away.

When the battery gives more, the grid must give less. A load can hide that by chance, and one that
cycles can do so every time. So a step that the meter answers the wrong way only starts a test, with
powers of our own choosing.
"""

from math import inf, nan

from ..model.decision import DeviceState
from ..model.site import Battery

_PROBES_KW = (0.3, 1.2, 0.3, 0.9, 0.3)  # tried in one direction, and if need be in the other
_STEP_KW = 0.5
_STILL_KW = 0.15
_ANSWER_S = 30.0
_STRIKES = 4
_MOST_TRUST = 5
_CONFIRMED_S, _UNSETTLED_S, _RETRY_S = 86_400.0, 3600.0, 900.0  # until the next test
_SOC_MOVED_PERCENT = 2.5

_BATTERY_CURE = "the sign of battery power looks inverted; flip it in the site file"
_METER_CURE = "the sign of grid power looks inverted; flip it in the site file"


class SignCheck:
    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._problem: str | None = None
        self._problem_until_s = self._quiet_until_s = self._last_s = -inf
        self._last_percent = self._anchor_percent = self._metered_percent = 0.0
        self._before = (0.0, 0.0, -inf)  # battery and grid power before a step, and the time
        self._last_kw = (nan, nan)  # the same two, a tick ago
        self._strikes = 0  # below zero, steps that the meter has confirmed
        self._probes_kw: list[float] = []
        self._cure = _METER_CURE

    @property
    def probe_kw(self) -> float | None:
        """The power to force now, during a test."""
        return self._probes_kw[0] if self._probes_kw else None

    def check(
        self, state: DeviceState, grid_kw: float, sets_power: bool, now_s: float, step_s: float
    ) -> str | None:
        """The problem, if any. `sets_power` says that we move the battery, not the house."""
        if now_s > self._problem_until_s:
            self._problem = None
        if now_s - self._last_s > 3 * step_s + 5:
            self._anchor_percent, self._metered_percent = state.soc_percent, 0.0
            self._before = state.power_kw, grid_kw, now_s
        elif problem := self._against_soc(state, now_s) or self._against_meter(
            state, grid_kw, sets_power, now_s
        ):
            self._problem, self._problem_until_s = problem, now_s + _RETRY_S
        self._last_s, self._last_percent = now_s, state.soc_percent
        return self._problem

    def _against_soc(self, state: DeviceState, now_s: float) -> str | None:
        stored_kwh = self._battery.stored_kwh(state.power_kw, now_s - self._last_s)
        self._metered_percent += self._battery.soc_percent(stored_kwh)
        metered, moved = self._metered_percent, state.soc_percent - self._anchor_percent
        if abs(moved) < _SOC_MOVED_PERCENT and abs(metered) < 3 * _SOC_MOVED_PERCENT:
            return None
        self._anchor_percent, self._metered_percent = state.soc_percent, 0.0
        # A recalibration moves SoC at once, and by an amount unlike what was metered.
        if abs(state.soc_percent - self._last_percent) > 2 + abs(metered) / 2:
            return None
        if _alike(metered, moved, 0.6) and _BATTERY_CURE in (self._problem or ""):
            self._problem = None
        if _alike(-metered, moved, 0.6):
            return f"SoC moved {moved:+.0f}% against the metered power, so {_BATTERY_CURE}"
        return None

    def _against_meter(
        self, state: DeviceState, grid_kw: float, sets_power: bool, now_s: float
    ) -> str | None:
        battery_kw = state.power_kw
        step_kw, answer_kw = battery_kw - self._before[0], grid_kw - self._before[1]
        probe_kw = self.probe_kw
        if probe_kw is None:
            is_idle = not sets_power or abs(step_kw) < _STILL_KW or now_s < self._quiet_until_s
            has_arrived = not is_idle
        else:
            has_arrived = abs(abs(battery_kw) - abs(probe_kw)) < _STILL_KW
            is_idle = has_arrived and abs(step_kw) < _STEP_KW
        is_step = has_arrived and abs(step_kw) >= _STEP_KW
        moved_kw, shown_kw = battery_kw - self._last_kw[0], grid_kw - self._last_kw[1]
        self._last_kw = battery_kw, grid_kw
        is_prompt = sets_power and abs(moved_kw) >= _STEP_KW and _alike(shown_kw, -moved_kw, 0.1)
        if is_prompt or (is_step and _alike(answer_kw, -step_kw)):
            self._strikes = max(min(self._strikes, 0) - 1, -_MOST_TRUST)
            self._end_test(now_s + _CONFIRMED_S)
        elif is_step and _alike(answer_kw, step_kw):
            self._strikes += 1
            if probe_kw:
                self._cure = _METER_CURE if probe_kw * battery_kw > 0 else _BATTERY_CURE
        elif not is_idle and now_s - self._before[2] < _ANSWER_S:
            return None  # the battery or a late meter has yet to answer

        self._before = battery_kw, grid_kw, now_s
        if self._strikes >= _STRIKES:
            self._end_test(now_s)
            return f"grid power rose and fell with the battery's, so {self._cure}"
        if probe_kw is not None and self._probes_kw:
            # A direction in which the battery does not move is passed over.
            later_kw = [kw for kw in self._probes_kw[1:] if has_arrived or kw * probe_kw < 0]
            if not later_kw:
                self._end_test(now_s + _UNSETTLED_S)
            self._probes_kw = later_kw
        elif self._strikes > 0:
            first = 1 if state.soc_percent > 50 else -1
            self._probes_kw = [sign * kw for sign in (first, -first) for kw in _PROBES_KW]
        return None

    def _end_test(self, quiet_until_s: float) -> None:
        if self._probes_kw:
            self._probes_kw, self._quiet_until_s = [], quiet_until_s
            self._strikes = min(self._strikes, 0)


def _alike(value: float, reference: float, share: float = 0.25) -> bool:
    return abs(value - reference) < share * abs(reference)
