"""When a service that answered well is asked again."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Protocol
from zoneinfo import ZoneInfo

import numpy as np

from ....controller.forecasting.local_time import day_of, midnight_s
from ..columns import Columns

PAST_DAYS = 7
_RECHECK_S = 6 * 3600.0  # published prices are sometimes corrected
_SHORT_DAY_S = 2 * 3600.0  # a zone's last price may end this much before the market's midnight
_LATE_S = 3600.0


class Schedule(Protocol):
    def next_s(self, good_at_s: float, columns: Columns) -> float:
        """When to fetch, given the time of the last good fetch and all that is known."""

    def is_late(self, now_s: float, covers_until_s: float) -> bool:
        """Whether data that should have come is missing."""


@dataclass(frozen=True, slots=True)
class Every:
    """At a fixed pace; with `past_s`, that long after each multiple of it."""

    interval_s: float
    past_s: float | None = None

    def next_s(self, good_at_s: float, columns: Columns) -> float:
        if self.past_s is None:
            return good_at_s + self.interval_s
        return good_at_s + self.interval_s - (good_at_s - self.past_s) % self.interval_s

    def is_late(self, now_s: float, covers_until_s: float) -> bool:
        return False


@dataclass(frozen=True, slots=True)
class DayAhead:
    """When tomorrow's prices are due, then every `retry_s` until they are all there."""

    published_at: time
    zone: ZoneInfo
    retry_s: float
    market: ZoneInfo  # whose days are priced

    def published_s(self, day: date) -> float:
        """When the prices for the market day after `day` appear."""
        return datetime.combine(day, self.published_at, self.zone).timestamp()

    def last_day(self, now_s: float) -> date:
        """The last market day that should have prices by now."""
        today = day_of(now_s, self.market)
        return today + timedelta(now_s >= self.published_s(today))

    def next_s(self, good_at_s: float, columns: Columns) -> float:
        last_day = self.last_day(good_at_s)
        edges_s = np.array([good_at_s, max(self._nearly_end_s(last_day), good_at_s + 1)])
        if not columns or any(np.isnan(s.mean_over(edges_s)[0]) for s in columns.values()):
            return good_at_s + self.retry_s
        return min(self.published_s(last_day), good_at_s + max(_RECHECK_S, 8 * self.retry_s))

    def is_late(self, now_s: float, covers_until_s: float) -> bool:
        return covers_until_s < self._nearly_end_s(self.last_day(now_s - _LATE_S))

    def _nearly_end_s(self, day: date) -> float:
        return midnight_s(day + timedelta(1), self.market) - _SHORT_DAY_S


def wanted_days(today: date, known_until: date | None, last: date) -> list[date]:
    """Today, then the days ahead, then the missing past from the newest."""
    missing = PAST_DAYS if known_until is None else min((today - known_until).days, PAST_DAYS)
    ahead = range((last - today).days + 1)
    return [today + timedelta(days) for days in (*ahead, *range(-1, -missing - 1, -1))]
