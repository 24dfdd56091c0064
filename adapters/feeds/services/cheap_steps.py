"""Cheap spans, cut to the hours that a supplier allows each day."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from zoneinfo import ZoneInfo

from ....config.sources.source_file import CheapSpans
from ....controller.forecasting.local_time import DAY_S, day_of


class CheapSteps:
    """A service lists only what is still planned, so the steps that have passed are kept here."""

    def __init__(self, spans: CheapSpans, zone: ZoneInfo) -> None:
        self._spans, self._zone = spans, zone
        self._step_s = spans.minutes * 60
        self._days: dict[float, date] = {}  # of each step's start, the day that pays for it

    def steps_s(self, planned_s: Iterable[tuple[float, float]], now_s: float) -> list[float]:
        """The starts of the planned steps that are cheap. A span counts to the day it begins on."""
        step_s, renews = self._step_s, self._spans.day_starts
        known, planned = self._days, {}
        for start_s, end_s in sorted(planned_s):
            first, after = int(start_s // step_s), -int(-min(end_s, now_s + 3 * DAY_S) // step_s)
            begins = day_of(start_s - renews.hour * 3600 - renews.minute * 60, self._zone)
            for step in range(max(first, int((now_s - DAY_S) // step_s)), after):
                planned[step * step_s] = known.get(first * step_s, begins)
        passed = {at_s: day for at_s, day in known.items() if step_s <= now_s - at_s < 2 * DAY_S}
        self._days = passed | planned
        used: Counter[date] = Counter()
        cheap = []
        for at_s, day in sorted(self._days.items()):
            used[day] += 1
            if at_s in planned and used[day] * step_s <= self._spans.hours_a_day * 3600:
                cheap.append(at_s)
        return cheap
