"""Cuts a battery's readings into spans: how far its SoC moved, and what power moved it.

A span begins and ends as the reading changes. The true SoC is then midway between the old and the
new value, however coarse they are.
"""

from math import inf
from typing import NamedTuple

from ..model.site import Battery
from ..model.store import Store

_VERSION = 1
_KEPT = 500  # about a month of daily cycles
_SPAN_SHARE, _SPAN_H = 0.1, 4.0  # of the capacity through the battery, or else this long
_JUMP_PERCENT = 4.0  # more than its power explains: the battery corrected its estimate
_TRUSTED_PERCENT = (3.0, 97.0)  # beyond these, batteries hold or bend their SoC
_GAP_S, _GAP_TICKS = 60.0, 2.5
_SUNNY_KW = 0.05


class Span(NamedTuple):
    rise_percent: float
    charged_kwh: float
    discharged_kwh: float
    running_h: float
    resting_h: float
    squared_kw2h: float  # for the loss that grows with the square of power
    pv_kwh: float  # a hybrid inverter may book its solar losses to the battery
    running_in_sun_h: float
    tilted_kwh: float  # weighted by the SoC's distance from half, as a point holds more when high


class SocSpans:
    def __init__(self, battery: Battery, store: Store) -> None:
        self._battery, self._store, self._key = battery, store, f"soc_spans.{battery.id}"
        self._resting_kw = battery.resting_kw
        self.spans = self._load()
        self._last = (-inf, 0.0, 0.0, 0.0)
        self._from_percent: float | None = None
        self._sums = [0.0] * (len(Span._fields) - 1)

    def add(
        self, time_s: float, tick_s: float, soc_percent: float, power_kw: float, pv_kw: float
    ) -> bool:
        """Take in a reading, on the monotonic clock. True when it ends a span."""
        battery, (last_s, *last) = self._battery, self._last
        self._last = time_s, soc_percent, power_kw, pv_kw
        hours, move_percent = (time_s - last_s) / 3600, abs(soc_percent - last[0])
        if (
            not 0 <= time_s - last_s <= max(_GAP_S, _GAP_TICKS * tick_s)
            or move_percent > _JUMP_PERCENT + battery.soc_percent(battery.rated_kw * hours)
            or not _TRUSTED_PERCENT[0] <= soc_percent <= _TRUSTED_PERCENT[1]
        ):
            self._from_percent = None
            return False
        self._count(hours / 2, *last)
        has_ended = bool(move_percent) and self._mark((soc_percent + last[0]) / 2)
        self._count(hours / 2, soc_percent, power_kw, pv_kw)
        return has_ended

    def _count(self, hours: float, soc_percent: float, power_kw: float, pv_kw: float) -> None:
        sums, is_running, kwh = self._sums, abs(power_kw) > self._resting_kw, power_kw * hours
        sums[0 if power_kw < 0 else 1] += abs(kwh)
        sums[2 if is_running else 3] += hours
        sums[4] += power_kw * kwh
        sums[5] += pv_kw * hours
        sums[6] += hours * (is_running and pv_kw > _SUNNY_KW)
        sums[7] += kwh * (soc_percent / 100 - 0.5)

    def _mark(self, soc_percent: float) -> bool:
        from_percent, capacity_kwh = self._from_percent, self._battery.capacity_kwh
        if from_percent is not None:
            through_kwh, hours = self._sums[0] + self._sums[1], self._sums[2] + self._sums[3]
            if through_kwh < _SPAN_SHARE * capacity_kwh and hours < _SPAN_H:
                return False
            span = Span._make(round(v, 4) for v in (soc_percent - from_percent, *self._sums))
            self.spans = [*self.spans[1 - _KEPT :], span]
            saved = {"version": _VERSION, "capacity_kwh": capacity_kwh, "spans": self.spans}
            self._store.put(self._key, saved)
        self._from_percent, self._sums = soc_percent, [0.0] * len(self._sums)
        return from_percent is not None

    def _load(self) -> list[Span]:
        """A new capacity in the site file is taken for a new battery."""
        saved = self._store.get(self._key)
        try:
            if (saved["version"], saved["capacity_kwh"]) != (_VERSION, self._battery.capacity_kwh):
                return []
            spans = [Span._make(map(float, row)) for row in saved["spans"][-_KEPT:]]
        except (KeyError, OverflowError, TypeError, ValueError):
            return []
        return [span for span in spans if all(abs(value) < 1e18 for value in span)]
