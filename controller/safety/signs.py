"""Notices a sensor whose sign is inverted, before a loop closed on it can run away."""

from math import inf

from ..model.decision import Measurement
from ..model.device import Command
from ..model.site import Battery

_CLEAR_KW = 0.3
_STEP_KW = 0.5
_ALIKE = 0.25  # two powers are alike within this share
_SOC_MOVED_PERCENT = 2.5
_PROBE_AFTER_S = 5.0
_MIRRORED_FOR_S = 20.0
_STEP_ANSWERED_IN_S = 30.0
_SECOND_STEP_IN_S = 60.0
_RETRY_AFTER_S = 900.0
_STRIKES = 2
_MOST_TRUST = 5

_BATTERY_CURE = "the sign of battery power looks inverted; flip it in the site file"
_METER_CURE = "the sign of grid power looks inverted; flip it in the site file"


class SignWatch:
    """Weighs battery power against SoC and against our commands, and the meter against both."""

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._problem: str | None = None
        self._problem_at_s = -inf
        self._last_s = -inf
        self._anchor_percent = 0.0
        self._metered_percent = 0.0
        self._mirrored_since_s: float | None = None
        self._asked_kw: float | None = None
        self._before_step: tuple[Measurement, float] | None = None
        self._last: Measurement | None = None
        self._meter_strikes = 0
        self._struck_s = -inf

    def check(self, now: Measurement, asked_kw: float | None, monotonic_s: float) -> str | None:
        """What is wrong, if anything. `asked_kw` is the power that we have set, if we set one."""
        if monotonic_s - self._problem_at_s > _RETRY_AFTER_S:
            self._problem = None
        problem = (
            self._against_soc(now, monotonic_s)
            or self._against_command(now, asked_kw, monotonic_s)
            or self._against_meter(now, asked_kw, monotonic_s)
        )
        self._last, self._last_s, self._asked_kw = now, monotonic_s, asked_kw
        if problem:
            self._problem, self._problem_at_s = problem, monotonic_s
        return self._problem

    def steadied(self, wanted: Command, standing: Command | None) -> Command:
        """While battery power mirrors our command, net load is in doubt: stay where we are."""
        if self._last_s - self._struck_s < _SECOND_STEP_IN_S and self._meter_strikes == 1:
            # One step was answered the wrong way, and a steady command would never give another.
            return Command.forced(0.0, wanted.pv_limit_kw)
        if self._mirrored_since_s is None or standing is None or wanted.is_forced:
            return wanted
        if not wanted.min_kw <= standing.power_kw <= wanted.max_kw:
            return wanted
        # A device that follows its own meter may mirror us by chance; a forced power settles it.
        probing = self._last_s - self._mirrored_since_s >= _PROBE_AFTER_S
        return Command.forced(standing.power_kw, wanted.pv_limit_kw) if probing else standing

    def _against_soc(self, now: Measurement, monotonic_s: float) -> str | None:
        elapsed_s = monotonic_s - self._last_s
        if self._last is None or elapsed_s > 3 * now.step_s + 5:
            self._anchor_percent, self._metered_percent = now.soc_percent, 0.0
            return None
        stored_kwh = self._battery.stored_kwh(now.battery_kw, elapsed_s)
        metered = self._metered_percent = self._metered_percent + self._battery.soc_percent(
            stored_kwh
        )
        moved = now.soc_percent - self._anchor_percent
        if abs(moved) < _SOC_MOVED_PERCENT and abs(metered) < 3 * _SOC_MOVED_PERCENT:
            return None
        self._anchor_percent, self._metered_percent = now.soc_percent, 0.0
        # A recalibration moves SoC at once, and by an amount unlike what was metered.
        if abs(now.soc_percent - self._last.soc_percent) > 2 + abs(metered) / 2:
            return None
        if _alike(metered, moved, 0.6) and _BATTERY_CURE in (self._problem or ""):
            self._problem = None
        if _alike(-metered, moved, 0.6):
            return f"SoC moved {moved:+.0f}% against the metered power, so {_BATTERY_CURE}"
        return None

    def _against_command(
        self, now: Measurement, asked_kw: float | None, monotonic_s: float
    ) -> str | None:
        if asked_kw is None or abs(asked_kw) < _CLEAR_KW or not _alike(-now.battery_kw, asked_kw):
            self._mirrored_since_s = None
        elif self._mirrored_since_s is None:
            self._mirrored_since_s = monotonic_s
        elif monotonic_s - self._mirrored_since_s >= _MIRRORED_FOR_S:
            return f"asked for {asked_kw:.1f} kW, read {now.battery_kw:.1f} kW, so {_BATTERY_CURE}"
        return None

    def _against_meter(
        self, now: Measurement, asked_kw: float | None, monotonic_s: float
    ) -> str | None:
        """When we make the battery give more, the grid must give less."""
        if asked_kw is None or self._last is None:
            self._before_step = None
            return None
        if self._before_step is None and asked_kw != self._asked_kw:
            self._before_step = self._last, monotonic_s
        if self._before_step is None:
            return None
        before, since_s = self._before_step
        battery_step_kw = now.battery_kw - before.battery_kw
        answered = abs(battery_step_kw) >= _STEP_KW and _alike(
            battery_step_kw, asked_kw - before.battery_kw
        )
        if answered or monotonic_s - since_s > _STEP_ANSWERED_IN_S:
            self._before_step = None
        if not answered:
            return None
        grid_step_kw = now.grid_kw - before.grid_kw
        if _alike(-grid_step_kw, battery_step_kw):
            self._meter_strikes = max(self._meter_strikes - 1, -_MOST_TRUST)
        elif _alike(grid_step_kw, battery_step_kw):
            self._meter_strikes = min(self._meter_strikes + 1, _STRIKES)
            self._struck_s = monotonic_s
            if self._meter_strikes == _STRIKES:
                return f"import rises when the battery discharges, so {_METER_CURE}"
        return None


def _alike(value: float, reference: float, share: float = _ALIKE) -> bool:
    return abs(value - reference) < share * abs(reference)
