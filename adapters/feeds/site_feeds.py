"""All of one site's sources, as the control loop sees them."""

import asyncio
import math
from zoneinfo import ZoneInfo

import numpy as np

from ...config.base import Section
from ...config.errors import InputError
from ...config.site import SiteFile
from ...controller.model.clock import Clock
from ...controller.model.forecast import FeedData, FeedStatus
from ...controller.model.series import Series
from ...controller.model.store import Store
from ..mqtt.bus import Bus
from ..readers import site_size_kw
from .feed import AHEAD_S, DAY_S, PAST_S, Context, Feed
from .fetcher import Fetcher
from .history import read_history
from .services.service import Use
from .sources import FeedMaker
from .tariff import tariffs_of, time_of_use, total, with_fees

_LOOK_EVERY_S = 2.0
_COLUMNS = "import_price", "export_price", "load_kw", "pv_kw"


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
        self._tasks: dict[Feed, asyncio.Task[None]] = {}
        self._closed = False
        self._tariffs = tariffs_of(settings.prices)
        settings.refuse_cents()
        context = Context(settings.name, self._zone, clock, store, self._invalidate)
        self._sources = self._open(FeedMaker(context, bus, fetcher or Fetcher(), self._start))
        self._feeds = list(dict.fromkeys(f for feeds in self._sources.values() for f in feeds))

    def data(self) -> FeedData:
        now_s = self._clock.now_s()
        if not -DAY_S < now_s - self._built_s < DAY_S:
            self._data = FeedData(**{c: self._column(c, now_s) for c in self._sources})
            self._built_s = now_s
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

    def _open(self, maker: FeedMaker) -> dict[str, list[Feed]]:
        """The feeds whose sum is each column. A price that needs no fetching has none."""
        forecast = self._settings.forecast
        unpriced = [c for c in ("import_price", "export_price") if c not in self._tariffs]
        site_data = maker.site_data(forecast, self._use("forecast"), unpriced)
        if unpriced and site_data is None:
            raise InputError(_NO_PRICE[unpriced[0]])
        sources = {c: [site_data] if site_data and c not in self._tariffs else [] for c in _COLUMNS}

        for column, (source, _) in self._tariffs.items():
            if isinstance(source, Section) and not sources[column]:
                sharing = tuple(c for c, (other, _) in self._tariffs.items() if other == source)
                place = f"prices.{column.removesuffix('_price')}"
                feeds = maker.feeds(source, self._use(place, sharing))
                sources |= dict.fromkeys(sharing, feeds)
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
        parts = [feed.series(column, now_s) for feed in self._sources[column]]
        series = parts[0] if len(parts) == 1 else total(parts or [Series.empty()])
        if column in self._tariffs:
            source, tariff = self._tariffs[column]
            if not isinstance(source, Section):
                today_s = now_s // DAY_S * DAY_S
                series = time_of_use(
                    source, self._zone, today_s - PAST_S, today_s + AHEAD_S + DAY_S
                )
            return with_fees(series, tariff, self._zone)
        if column == "pv_kw" and (solar := self._settings.forecast.solar):
            return Series(series.start_s, series.end_s, np.clip(series.values, 0, solar.max_kw))
        return series

    def _invalidate(self) -> None:
        self._built_s = -math.inf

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
