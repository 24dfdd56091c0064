"""Turns readings into measurements, and bridges short gaps with the last good values."""

import logging
from math import inf, isfinite

from ..model.decision import Measurement
from ..model.device import Reading
from ..model.site import Site

_log = logging.getLogger(__name__)

_WARN_AGAIN_S = 3600.0
_SOC_NOISE_PERCENT = 4.0
_SOC_CONFIRM_S = 20.0  # a jump that lasts this long is the BMS recalibrating
_STILL_KW = 0.1
_MOVED_KW = 1.0


class UntrustedError(Exception):
    """There is nothing recent and plausible to decide from. The message gives cause and cure."""


class Validator:
    def __init__(self, site: Site, tick_s: float, stale_after_s: float) -> None:
        self._site = site
        self._tick_s = tick_s
        self._stale_after_s = stale_after_s
        rating_kw = max(site.battery.max_charge_kw, site.battery.max_discharge_kw)
        # Far above real values, but below most values that are in W rather than kW.
        self._battery_bound_kw = 3 * max(rating_kw, site.battery.capacity_kwh) + 10
        connection_kw = site.grid.max_import_kw if isfinite(site.grid.max_import_kw) else 0
        self._grid_bound_kw = max(200.0, 50 * rating_kw, 5 * connection_kw)
        self._soc_percent = 0.0
        self._soc_at_s = -inf
        self._jump: tuple[float, float] | None = None  # the new SoC, and when it first showed
        self._powers_kw = (0.0, 0.0, 0.0)  # battery, grid, PV
        self._powers_at_s = -inf
        self._pv_missed_s = -inf
        self._still: tuple[float, float, float] | None = None  # grid, battery then, moved since

    @property
    def has_pv(self) -> bool:
        """Whether the latest measurement's PV was read, rather than taken as zero."""
        return self._pv_missed_s < self._powers_at_s

    def measure(self, reading: Reading, time_s: float, monotonic_s: float) -> Measurement:
        """Raises `UntrustedError` once the last good values are too old."""
        taken_s = monotonic_s - reading.age_s
        soc_problem = self._take_soc(reading.soc_percent, taken_s)
        power_problem = self._take_powers(reading, taken_s)
        oldest_s = monotonic_s - self._stale_after_s
        if not taken_s >= oldest_s:
            raise UntrustedError(
                f"no fresh reading from {reading.source}; check that it sends one "
                f"at least every {self._stale_after_s:g} s (control.stale_after_s)"
            )
        if self._soc_at_s < oldest_s:
            raise UntrustedError(soc_problem)
        if self._powers_at_s < oldest_s:
            raise UntrustedError(power_problem)
        battery_kw, grid_kw, pv_kw = self._powers_kw
        return Measurement(
            time_s=time_s,
            step_s=self._tick_s,
            soc_percent=self._soc_percent,
            battery_kw=battery_kw,
            load_kw=grid_kw + battery_kw + pv_kw,
            pv_kw=pv_kw,
            max_charge_kw=_limit_kw(reading.max_charge_kw),
            max_discharge_kw=_limit_kw(reading.max_discharge_kw),
        )

    def _take_soc(self, soc_percent: float | None, taken_s: float) -> str | None:
        if soc_percent is None or not isfinite(soc_percent):
            return "the device gives no SoC; check that its battery is connected and awake"
        if not -1 <= soc_percent <= 102:
            return f"an SoC of {soc_percent:g}% is impossible; check its register, path and unit"
        soc_percent = min(max(soc_percent, 0.0), 100.0)
        if self._is_jump(soc_percent, self._soc_percent, taken_s - self._soc_at_s):
            if self._jump is None or self._is_jump(soc_percent, self._jump[0], _SOC_CONFIRM_S):
                self._jump = soc_percent, taken_s
            if taken_s - self._jump[1] < min(_SOC_CONFIRM_S, self._stale_after_s / 2):
                return "the SoC keeps jumping; check the link between inverter and battery"
        self._soc_percent, self._soc_at_s, self._jump = soc_percent, taken_s, None
        return None

    def _is_jump(self, new_percent: float, old_percent: float, elapsed_s: float) -> bool:
        if not isfinite(elapsed_s):
            return False
        battery = self._site.battery
        fastest_kw = 1.5 * max(battery.max_charge_kw, battery.max_discharge_kw)
        possible_percent = battery.soc_percent(fastest_kw * abs(elapsed_s) / 3600)
        return abs(new_percent - old_percent) > _SOC_NOISE_PERCENT + possible_percent

    def _take_powers(self, reading: Reading, taken_s: float) -> str | None:
        """All three or none: a fresh battery power beside an old grid power would wind up."""
        battery_kw, grid_kw, pv_kw = reading.battery_kw, reading.grid_kw, reading.pv_kw
        if grid_kw is None or not isfinite(grid_kw):
            return "there is no grid power; check the meter, or name one under `meter`"
        if battery_kw is None or not isfinite(battery_kw):
            return "the device gives no battery power; check its profile or topic"
        if abs(grid_kw) > self._grid_bound_kw:
            return f"a grid power of {grid_kw:g} kW is implausible; check its unit"
        if abs(battery_kw) > self._battery_bound_kw:
            return f"a battery power of {battery_kw:g} kW is implausible; check its unit"
        if self._meter_is_stuck(grid_kw, battery_kw):
            return f"the meter stays at {grid_kw:g} kW whatever the battery does; check the meter"
        # PV only splits net load into its parts, so control goes on without it.
        if pv_kw is None or not abs(pv_kw) <= self._grid_bound_kw:
            if taken_s - self._pv_missed_s > _WARN_AGAIN_S:
                _log.warning("%s: there is no PV reading; it counts as zero", self._site.name)
            self._pv_missed_s, pv_kw = taken_s, 0.0
        pv_kw = max(pv_kw, 0.0)
        self._powers_kw, self._powers_at_s = (battery_kw, grid_kw, pv_kw), taken_s
        return None

    def _meter_is_stuck(self, grid_kw: float, battery_kw: float) -> bool:
        if self._still is None or self._still[0] != grid_kw:
            self._still = grid_kw, battery_kw, 0.0
        moved_kw = max(self._still[2], abs(battery_kw - self._still[1]))
        self._still = grid_kw, self._still[1], moved_kw
        # The inverter rightly holds the meter still at zero and at a limit.
        grid = self._site.grid
        held_at_kw = (0.0, grid.max_import_kw, -grid.max_export_kw)
        return moved_kw > _MOVED_KW and all(abs(grid_kw - kw) > _STILL_KW for kw in held_at_kw)


def _limit_kw(power_kw: float | None) -> float:
    return power_kw if power_kw is not None and power_kw >= 0 else inf
