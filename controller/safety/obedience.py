"""Notices a battery that does not do what its inverter accepted."""

from ..model.decision import Measurement
from ..model.device import Command
from ..model.site import Battery

_PATIENCE_S = 90.0
# Near either end a battery rightly does less than it is asked.
_TAPER_ABOVE_PERCENT = 85.0
_TAPER_BELOW_PERCENT = 15.0


class ObedienceWatch:
    def __init__(self, battery: Battery) -> None:
        self._slack_kw = 0.1 + 0.05 * max(battery.max_charge_kw, battery.max_discharge_kw)
        self._astray_since_s: float | None = None

    def check(self, now: Measurement, standing: Command | None, monotonic_s: float) -> str | None:
        """What is wrong, once power has stayed outside the command for a while."""
        if standing is None or self._within(now, standing):
            self._astray_since_s = None
            return None
        if self._astray_since_s is None:
            self._astray_since_s = monotonic_s
        if monotonic_s - self._astray_since_s < _PATIENCE_S:
            return None
        return (
            f"the battery runs at {now.battery_kw:.1f} kW, outside the commanded "
            f"{standing.min_kw:.1f} to {standing.max_kw:.1f} kW; allow remote control and grid "
            "charging on the inverter, and switch off its own schedules"
        )

    def _within(self, now: Measurement, command: Command) -> bool:
        low_kw, high_kw = command.min_kw, command.max_kw
        # A cold or worn battery may give only part of a forced power.
        if low_kw > 0:
            able = now.soc_percent > _TAPER_BELOW_PERCENT
            low_kw = min(low_kw, now.max_discharge_kw) / 4 if able else 0.0
        if high_kw < 0:
            able = now.soc_percent < _TAPER_ABOVE_PERCENT
            high_kw = max(high_kw, -now.max_charge_kw) / 4 if able else 0.0
        return low_kw - self._slack_kw <= now.battery_kw <= high_kw + self._slack_kw
