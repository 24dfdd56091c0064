"""The demand charge's meter: the month's peak, and what the running interval has left."""

from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

from ..forecasting.local_time import utc_offset_s
from ..model.decision import Measurement
from ..model.saved import load_numbers, save_numbers
from ..model.site import Site
from ..model.store import Store

KEY = "peak_kw"
_MONTHS_KEPT = 3  # so that a wrong clock does not erase this month


def month_at(time_s: float, zone: ZoneInfo) -> tuple[str, float, float]:
    """The calendar month's name, start and end."""
    local = datetime.fromtimestamp(time_s, zone)
    start = datetime(local.year, local.month, 1, tzinfo=zone)
    end = datetime(local.year + local.month // 12, local.month % 12 + 1, 1, tzinfo=zone)
    return f"{start:%Y-%m}", start.timestamp(), end.timestamp()


class PeakMeter:
    def __init__(self, store: Store, zone: ZoneInfo, interval_s: float) -> None:
        self.month_end_s = -inf
        self._store = store
        self._zone = zone
        self._interval_s = interval_s
        self._peaks_kw = load_numbers(store, KEY)
        self._month = ""
        self._end_s = -inf  # of the running interval
        self._seen_s = 0.0
        self._imported_kws = 0.0

    @property
    def peak_kw(self) -> float:
        return self._peaks_kw.get(self._month, 0.0)

    def observe(
        self, site: Site, last: Measurement | None, now: Measurement, pv_limit_kw: float | None
    ) -> None:
        """Account for the time since the last reading, unless the clock or the loop skipped."""
        if last is not None and 0 < now.time_s - last.time_s <= max(2 * last.step_s, 60.0):
            grid_kw = now.grid_kw
            if last.is_exact:  # a row's battery power is known only once it is over
                grid_kw = site.flows_kw(last.load_kw, last.pv_kw, now.battery_kw, pv_limit_kw)[0]
            time_s = last.time_s
            while time_s < now.time_s:
                self._enter(time_s)
                span_s = min(now.time_s, self._end_s) - time_s
                self._seen_s += span_s
                self._imported_kws += max(grid_kw, 0.0) * span_s
                time_s = min(now.time_s, self._end_s)
        self._enter(now.time_s)

    def room_kw(self, level_kw: float, now: Measurement) -> float:
        """The import that keeps this interval's mean at the level, if held to its end.

        Time that was not seen counts as spent at the level.
        """
        left_s = self._end_s - now.time_s
        spare_kw = (level_kw * self._seen_s - self._imported_kws) / left_s
        if now.step_s > left_s:
            spare_kw = min(spare_kw, 0.0)  # the command runs on into the next interval
        return max(level_kw + spare_kw, 0.0)

    def _enter(self, time_s: float) -> None:
        if self._end_s - self._interval_s <= time_s < self._end_s:
            return
        mean_kw = self._imported_kws / self._interval_s
        if mean_kw > self.peak_kw + 1e-9:
            self._peaks_kw.pop(self._month, None)
            self._peaks_kw = dict([*self._peaks_kw.items(), (self._month, mean_kw)][-_MONTHS_KEPT:])
            save_numbers(self._store, KEY, self._peaks_kw)
        into_s = (time_s + utc_offset_s(time_s, self._zone)) % self._interval_s
        self._end_s = float(round(time_s - into_s + self._interval_s))
        self._seen_s = self._imported_kws = 0.0
        self._month, _, self.month_end_s = month_at(time_s, self._zone)
