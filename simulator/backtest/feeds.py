"""Feeds that reveal a table's prices and forecasts only once they would have been published."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, time, timedelta
from math import inf, nextafter

from ...controller.model.forecast import FeedData, FeedStatus
from ...controller.model.series import Series, SiteData
from ...controller.model.site import Site

_PAST_S = 14 * 86400.0
_FIELDS = {"pv_forecast_kw": "pv_kw"}  # the others have their own names


class ReplayFeeds:
    """Today's prices and forecasts, and tomorrow's from `site.prices_published_at`.

    A real-time price appears as its row begins. Measured load and PV never do.
    """

    def __init__(self, site: Site, data: SiteData, now_s: Callable[[], float]) -> None:
        self._site = site
        self._now_s = now_s
        prices = {"import_price": data.import_price, "export_price": data.export_price}
        self._daily = {_FIELDS.get(name, name): each for name, each in data.forecasts.items()}
        self._real_time: dict[str, Series] = {}
        known = self._real_time if site.real_time_prices else self._daily
        known.update({name: data.series(column) for name, column in prices.items()})
        self._data = FeedData()
        self._published_s = inf
        self._next_s = self._asked_s = -inf

    def data(self) -> FeedData:
        now_s = self._now_s()
        if not self._published_s <= now_s < self._next_s:
            self._publish(now_s)
        if self._real_time and now_s != self._asked_s:
            span_s = min(self._asked_s, now_s - _PAST_S), nextafter(now_s, inf)
            begun = {name: each.between(*span_s) for name, each in self._real_time.items()}
            self._data, self._asked_s = replace(self._data, **begun), now_s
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
        # A daemon would have kept the real-time prices and forecasts from before the replay.
        from_s = min(self._published_s - _PAST_S, self._asked_s if self._real_time else inf)
        known = {name: each.between(from_s, until_s) for name, each in self._daily.items()}
        self._data = replace(self._data, **known)
