"""All of one site's sources, as the control loop sees them."""

import asyncio
import math
from dataclasses import replace
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from ...config.base import Section
from ...config.errors import InputError
from ...config.site import SiteFile
from ...controller.forecasting.local_time import DAY_S
from ...controller.model.clock import Clock
from ...controller.model.forecast import FeedData, FeedStatus
from ...controller.model.series import Series
from ...controller.model.store import Store
from ..mqtt.bus import Bus
from ..readers import site_size_kw
from .feed import AHEAD_S, PAST_S, Context, Feed
from .past.seed_files import read_history
from .polling.fetcher import Fetcher
from .sources import FeedMaker
from .tariff import Priced, sources_of, time_of_use, total, with_fees
from .use import Use

_LOOK_EVERY_S = 2.0
_COLUMNS = "import_price", "export_price", "load_kw", "pv_kw"
_PRICE_FORECASTS = "import_price_forecast", "export_price_forecast"


class SiteFeeds:
    """Implements `Feeds`. Give every site of a process the same `fetcher`.

    Creating it reads secrets and files, and raises InputError for what the user must mend.
    """

    def __init__(
        self,
        settings: SiteFile,
        clock: Clock,
        store: Store,
        bus: Bus | None,
        fetcher: Fetcher | None = None,
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._zone = ZoneInfo(settings.timezone)
        self._data = FeedData()
        self._built_s = -math.inf
        self._turn_s = math.inf  # from when, on the monotonic clock, `data` shows a change
        self._fetcher = fetcher or Fetcher()
        self._tasks: dict[Feed, asyncio.Task[None]] = {}
        self._closed = False
        settings.refuse_cents()
        published_at = settings.prices.published_at
        context = Context(settings.name, self._zone, clock, store, self._invalidate, published_at)
        maker = FeedMaker(context, bus, self._fetcher, self._start)
        self._prices = [(p, self._price_feed(maker, p)) for p in sources_of(settings.prices)]
        self._sources = self._forecast_feeds(maker)
        feeds = [feed for _, feed in self._prices if feed]
        self._feeds = list(dict.fromkeys([*feeds, *chain(*self._sources.values())]))

    def data(self) -> FeedData:
        now_s = self._clock.now_s()
        if self._clock.monotonic_s() >= self._turn_s or not -DAY_S < now_s - self._built_s < DAY_S:
            self._data = FeedData(
                **{c: self._column(c, now_s) for c in _COLUMNS + _PRICE_FORECASTS}
            )
            self._built_s, self._turn_s = now_s, math.inf
        return self._data

    def status(self) -> tuple[FeedStatus, ...]:
        now_s = self._clock.now_s()
        return tuple(feed.status(now_s) for feed in self._feeds)

    async def refresh(self, *, retry_failed: bool = False) -> None:
        """Fetch whatever is due, once. A source's failure goes to its status.

        `retry_failed` skips a failing source's back-off, but not its rate limit.
        """
        self._start_due()
        if retry_failed:
            for feed in self._feeds:
                if feed.status(self._clock.now_s()).error:
                    self._start(feed)
        if running := [task for task in self._tasks.values() if not task.done()]:
            await asyncio.wait(running)

    async def run(self) -> None:
        """Keep the sources up to date for ever. A slow one holds up no other."""
        try:
            while True:
                self._start_due()
                await self._clock.sleep(_LOOK_EVERY_S if self._feeds else DAY_S)
        finally:
            await self._cancel()

    async def close(self) -> None:
        self._closed = True
        await self._cancel()

    async def history(self) -> tuple[Series, Series] | None:
        """Load and PV from the seed files, if there are any. Raises InputError."""
        if seed := self._settings.forecast.history:
            return await asyncio.to_thread(read_history, seed, self._use("forecast.history"))
        return None

    def _price_feed(self, maker: FeedMaker, priced: Priced) -> Feed | None:
        if not isinstance(priced.source, Section):
            return None
        factor = min(abs(fees.multiply_by) for fees in priced.fees.values())
        use = replace(self._use(priced.place, tuple(priced.fees)), multiply_by=factor)
        return maker.feeds(priced.source, use)[0]

    def _forecast_feeds(self, maker: FeedMaker) -> dict[str, list[Feed]]:
        """The feeds whose sum is each column that the `prices` section does not set."""
        forecast = self._settings.forecast
        columns = [c for c in _COLUMNS if not any(c in p.fees for p, _ in self._prices)]
        columns += _PRICE_FORECASTS
        unpriced = [column for column in columns if column in _NO_PRICE]
        site_data = maker.site_data(forecast, self._use("forecast"), unpriced)
        if unpriced and site_data is None:
            raise InputError(_NO_PRICE[unpriced[0]])
        sources = {column: [site_data] if site_data else [] for column in columns}
        outside = ("pv_kw", "solar", forecast.solar), ("load_kw", "load", forecast.load)
        for column, key, section in outside:
            if section:
                use = self._use(f"forecast.{key}", (column,))
                sources[column] = maker.feeds(section.source, use)
        return sources

    def _use(self, place: str, columns: tuple[str, ...] = _COLUMNS) -> Use:
        prices = self._settings.prices
        is_set = place.startswith("prices") and "published_at" in prices.model_fields_set
        published_at = prices.published_at if is_set else None
        return Use(place, columns, self._zone, site_size_kw(self._settings), published_at)

    def _column(self, column: str, now_s: float) -> Series:
        if column not in self._sources:
            return self._price(column, now_s)
        parts = [feed.series(column, now_s) for feed in self._sources[column]]
        series = parts[0] if len(parts) == 1 else total(parts or [Series.empty()])
        if column == "pv_kw" and (solar := self._settings.forecast.solar):
            return Series(series.start_s, series.end_s, np.clip(series.values, 0, solar.max_kw))
        return series

    def _price(self, column: str, now_s: float) -> Series:
        today_s = now_s // DAY_S * DAY_S
        price = Series.empty()
        for priced, feed in self._prices:
            if column not in priced.fees:
                continue
            if isinstance(periods := priced.source, tuple):
                raw = time_of_use(periods, self._zone, today_s - PAST_S, today_s + AHEAD_S + DAY_S)
            else:
                raw = feed.series(column, now_s) if feed else Series.empty()
            price = with_fees(raw, priced.fees[column], self._zone).overlaid_with(price)
        return price

    def _invalidate(self) -> None:
        prices = self._data.import_price
        if not len(prices) or prices.end_s[-1] <= self._clock.now_s():  # so it cannot wait
            self._turn_s = -math.inf
        elif self._turn_s == math.inf:
            self._turn_s = self._fetcher.next_turn_s(self._clock.monotonic_s())

    def _start_due(self) -> None:
        now_s = self._clock.now_s()
        for feed in self._feeds:
            if feed.is_due(now_s):
                self._start(feed)

    def _start(self, feed: Feed) -> None:
        if not self._closed and (feed not in self._tasks or self._tasks[feed].done()):
            self._tasks[feed] = asyncio.create_task(feed.update(), name=feed.name)

    async def _cancel(self) -> None:
        if running := [task for task in self._tasks.values() if task.cancel()]:
            await asyncio.wait(running)


_NO_PRICE = {
    "import_price": "prices.import: is missing; name a price service or a tariff there, "
    "or give site data as forecast.file",
    "export_price": "prices.export: is missing; give what export earns, such as 0.08, "
    "{same_source: true}, or 0 if it is unpaid",
}
