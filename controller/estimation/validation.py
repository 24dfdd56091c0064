"""Refuses readings that are missing, stale or implausible, and bridges short gaps."""

from math import inf, isfinite

from ..model.device import Reading
from ..model.site import Battery, Site

_SOC_NOISE_PERCENT = 4.0
_SOC_CONFIRM_S = 20.0  # a jump that lasts this long is the BMS recalibrating
_STILL_KW = 0.1
_MOVED_KW = 1.0


class UntrustedError(Exception):
    """There is nothing recent and plausible to decide from. The message gives cause and cure."""


def check_age(reading: Reading, stale_after_s: float) -> None:
    if not reading.age_s <= stale_after_s:
        raise UntrustedError(
            f"no fresh reading from {reading.source}; check that it sends one "
            f"at least every {stale_after_s:g} s (control.stale_after_s)"
        )


def limit_kw(power_kw: float | None) -> float:
    return power_kw if power_kw is not None and power_kw >= 0 else inf


class BatteryValidator:
    def __init__(self, battery: Battery, stale_after_s: float) -> None:
        self._battery = battery
        self._stale_after_s = stale_after_s
        # Far above real values, but below most values that are in W rather than kW.
        self._bound_kw = 3 * max(battery.rated_kw, battery.capacity_kwh) + 10
        self._soc_percent = self._power_kw = 0.0
        self._soc_at_s = self._power_at_s = -inf
        self._jump: tuple[float, float] | None = None  # the new SoC, and when it first showed

    def take(self, reading: Reading, monotonic_s: float) -> tuple[float, float, bool]:
        """SoC, power, and whether that power is this reading's. Raises `UntrustedError`."""
        taken_s = monotonic_s - reading.age_s
        soc_problem = self._take_soc(reading, taken_s)
        power_problem = self._take_power(reading.battery_kw, taken_s)
        check_age(reading, self._stale_after_s)
        if self._soc_at_s < monotonic_s - self._stale_after_s:
            raise UntrustedError(soc_problem)
        if self._power_at_s < monotonic_s - self._stale_after_s:
            raise UntrustedError(power_problem)
        return self._soc_percent, self._power_kw, power_problem is None

    def _take_power(self, power_kw: float | None, taken_s: float) -> str | None:
        if power_kw is None or not isfinite(power_kw):
            return "the device gives no battery power; check its profile or topic"
        if abs(power_kw) > self._bound_kw:
            return f"a battery power of {power_kw:g} kW is implausible; check its unit"
        self._power_kw, self._power_at_s = power_kw, taken_s
        return None

    def _take_soc(self, reading: Reading, taken_s: float) -> str | None:
        soc_percent = reading.soc_percent
        if soc_percent is None or not isfinite(soc_percent):
            return "the device gives no SoC; check that its battery is connected and awake"
        if not -1 <= soc_percent <= 102:
            return f"an SoC of {soc_percent:g}% is impossible; check its register, path and unit"
        soc_percent = min(max(soc_percent, 0.0), 100.0)
        if self._is_jump(soc_percent, self._soc_percent, taken_s - self._soc_at_s):
            if self._jump is None or self._is_jump(soc_percent, self._jump[0], _SOC_CONFIRM_S):
                self._jump = soc_percent, taken_s
            waited_s = inf if reading.is_exact else taken_s - self._jump[1]
            if waited_s < min(_SOC_CONFIRM_S, self._stale_after_s / 2):
                return "the SoC keeps jumping; check the link between inverter and battery"
        self._soc_percent, self._soc_at_s, self._jump = soc_percent, taken_s, None
        return None

    def _is_jump(self, new_percent: float, old_percent: float, elapsed_s: float) -> bool:
        if not isfinite(elapsed_s):
            return False
        fastest_kwh = 1.5 * self._battery.rated_kw * abs(elapsed_s) / 3600
        possible_percent = self._battery.soc_percent(fastest_kwh)
        return abs(new_percent - old_percent) > _SOC_NOISE_PERCENT + possible_percent


class MeterValidator:
    def __init__(self, site: Site, stale_after_s: float) -> None:
        grid = site.grid
        connection_kw = grid.max_import_kw if isfinite(grid.max_import_kw) else 0
        self.bound_kw = max(200.0, 50 * site.battery.rated_kw, 5 * connection_kw)
        self._stale_after_s = stale_after_s
        # The inverter rightly holds the meter still at zero and at a limit.
        self._held_at_kw = (0.0, grid.max_import_kw, -grid.max_export_kw)
        self._still_kw: tuple[float, float] | None = None  # grid, and the battery then
        self._moved_at_s = inf

    def take(self, reading: Reading, battery_kw: float, monotonic_s: float) -> float:
        """Grid power. Raises `UntrustedError`."""
        grid_kw = reading.grid_kw
        if grid_kw is None or not isfinite(grid_kw):
            raise UntrustedError(
                "there is no grid power; check the meter, or name one under `meter`"
            )
        if reading.is_exact:
            return grid_kw
        if abs(grid_kw) > self.bound_kw:
            raise UntrustedError(f"a grid power of {grid_kw:g} kW is implausible; check its unit")
        if self._still_kw is None or self._still_kw[0] != grid_kw:
            self._still_kw, self._moved_at_s = (grid_kw, battery_kw), inf
        if abs(battery_kw - self._still_kw[1]) > _MOVED_KW:
            self._moved_at_s = min(self._moved_at_s, monotonic_s)
        is_overdue = monotonic_s - self._moved_at_s > self._stale_after_s
        if is_overdue and all(abs(grid_kw - kw) > _STILL_KW for kw in self._held_at_kw):
            raise UntrustedError(
                f"the meter stays at {grid_kw:g} kW whatever the battery does; check the meter"
            )
        return grid_kw
