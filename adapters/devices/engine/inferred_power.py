"""Battery power for a device that does not measure it, from our command, the meter and SoC."""

from ....controller.model.device import Command
from ....controller.model.site import Battery

_SETTLE_S = 10.0  # by then any inverter has reached a new power
_BALANCED_KW = 0.1
_TREND_SPAN_S = 300.0
_SOC_STEP_PERCENT = 1.0  # the coarsest that devices report


class InferredPower:
    """A forced power is taken as given, and within a window the trend of SoC stands in.

    A new command counts only as far as the meter has answered it. Were it believed at once, the
    inverter's delay would look like a change of load, and a loop on the meter would wind up.
    """

    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._own_mode = Command.window(-battery.max_charge_kw, battery.max_discharge_kw, 0.0)
        self._command = self._own_mode
        self._commanded_s = 0.0
        self._power_kw = self._trend_kw = 0.0
        self._last: tuple[float, float] | None = None  # SoC and grid power
        self._mark: tuple[float, float] | None = None  # an SoC, and when it first showed

    def update(
        self, soc_percent: float, grid_kw: float, command: Command | None, monotonic_s: float
    ) -> float:
        """`command` is the one in force, or None in the device's own mode."""
        command = command or self._own_mode
        if command.kind != self._command.kind:
            self._trend_kw, self._mark = 0.0, None
        if (command.min_kw, command.max_kw) != (self._command.min_kw, self._command.max_kw):
            self._commanded_s = monotonic_s
        last_percent, last_grid_kw = self._last or (soc_percent, grid_kw)
        self._command, self._last = command, (soc_percent, grid_kw)
        self._follow_trend(soc_percent, soc_percent - last_percent, monotonic_s)

        goal_kw = self._goal_kw(soc_percent, grid_kw)
        if monotonic_s - self._commanded_s > _SETTLE_S:
            # While the meter stands still, as when PV is clipped, only SoC can show more power.
            shown_kw = max(self._power_kw, self._trend_kw, key=lambda kw: kw * goal_kw)
            borne_out_kw = sorted((0.0, shown_kw, goal_kw))[1]
            self._power_kw = borne_out_kw if grid_kw == last_grid_kw else goal_kw
        low_kw, high_kw = sorted((self._power_kw, goal_kw))
        self._power_kw = min(max(self._power_kw + last_grid_kw - grid_kw, low_kw), high_kw)
        return self._power_kw

    def _goal_kw(self, soc_percent: float, grid_kw: float) -> float:
        # No battery chooses to discharge into an export, or to charge from an import.
        is_pointless = self._trend_kw * grid_kw < 0 and abs(grid_kw) > _BALANCED_KW
        free_kw = 0.0 if is_pointless else self._trend_kw
        goal_kw = min(max(free_kw, self._command.min_kw), self._command.max_kw)
        is_stopped = soc_percent >= 100 if goal_kw < 0 else soc_percent <= 0
        return 0.0 if is_stopped else goal_kw

    def _follow_trend(self, soc_percent: float, rise_percent: float, monotonic_s: float) -> None:
        """Timed from one step of SoC to another, since SoC says nothing in between."""
        if rise_percent * self._trend_kw > 0:  # the battery has turned round
            self._trend_kw, self._mark = 0.0, None
        if self._mark is None:
            self._mark = (soc_percent, monotonic_s) if rise_percent else None
            return
        fall_percent, span_s = self._mark[0] - soc_percent, monotonic_s - self._mark[1]
        if span_s < _TREND_SPAN_S:
            return
        kw_per_percent = self._battery.capacity_kwh * 36 / span_s
        if rise_percent:
            self._trend_kw, self._mark = fall_percent * kw_per_percent, (soc_percent, monotonic_s)
        else:
            most_kw = (abs(fall_percent) + _SOC_STEP_PERCENT) * kw_per_percent
            self._trend_kw = min(max(self._trend_kw, -most_kw), most_kw)
