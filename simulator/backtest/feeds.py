"""Feeds that reveal a table's prices only once they would have been published."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from math import inf

from ...controller.model.forecast import FeedData, FeedStatus
from ...controller.model.series import Floats, Series, SiteData
from ...controller.model.site import Site

_PAST_S = 14 * 86400.0


class ReplayFeeds:
    """Today's prices, and tomorrow's from `site.prices_published_at`. Never load or PV."""

    def __init__(self, site: Site, data: SiteData, now_s: Callable[[], float]) -> None:
        self._site = site
        self._table = data
        self._now_s = now_s
        self._data = FeedData()
        self._published_s = inf
        self._next_s = -inf

    def data(self) -> FeedData:
        now_s = self._now_s()
        if not self._published_s <= now_s < self._next_s:
            self._publish(now_s)
        return self._data

    def status(self) -> tuple[FeedStatus, ...]:
        prices = self.data().import_price
        until_s = float(prices.end_s[-1]) if len(prices) else None
        age_s = self._now_s() - self._published_s
        return (FeedStatus(name="prices", age_s=age_s, covers_until_s=until_s),)

    def _publish(self, now_s: float) -> None:
        zone, at = self._site.timezone, self._site.prices_published_at
        today = datetime.fromtimestamp(now_s, zone).date()

        def moment_s(days: int, clock: time) -> float:
            return datetime.combine(today + timedelta(days), clock, zone).timestamp()

        day = 0 if now_s >= moment_s(0, at) else -1
        self._published_s, self._next_s = moment_s(day, at), moment_s(day + 1, at)
        until_s = moment_s(day + 2, time(0))

        def known(column: Floats) -> Series:
            return self._table.series(column).between(self._published_s - _PAST_S, until_s)

        self._data = FeedData(
            import_price=known(self._table.import_price),
            export_price=known(self._table.export_price),
        )
