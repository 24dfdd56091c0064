"""Services that publish a day's prices at once, on the day before."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from urllib.parse import parse_qsl, urlsplit

from ....config.price_services import (
    AwattarSource,
    EnergiDataSource,
    EnergyChartsSource,
    EntsoeSource,
    NordPoolSource,
    OctopusSource,
    TibberSource,
)
from ....controller.model.series import Series
from ...readers import NotPublishedError, parse_series
from ..feed import AHEAD_S, Columns, FeedError
from ..http import Call
from ..limits import Limit
from ..schedules import MARKET_ZONE, DayAhead, day_of, midnight_s
from .service import Ask, Service, Use

_PAST_DAYS = 7
_MAX_PAGES = 20


def wanted_days(today: date, known_until: date | None, last: date) -> list[date]:
    """Today, then the days ahead, then the missing past from the newest."""
    missing = _PAST_DAYS if known_until is None else min((today - known_until).days, _PAST_DAYS)
    ahead = range((last - today).days + 1)
    return [today + timedelta(days) for days in (*ahead, *range(-1, -missing - 1, -1))]


async def day_by_day(days: Iterable[date], fetch: Callable[[date], Awaitable[Series]]) -> Series:
    """The first day must be there. The others end at the first failure that is not a blank."""
    first, *others = days
    series = await fetch(first)
    with suppress(FeedError, ValueError):
        for day in others:
            with suppress(NotPublishedError):
                series = (await fetch(day)).overlaid_with(series)
    return series


class _Auction(Service):
    schedule: DayAhead
    published_at = time(13)  # by the market's clock
    reuse_s = 290.0

    def __init__(self, settings: object, use: Use, address: str) -> None:
        super().__init__(settings, use, address)
        zone = use.zone if use.published_at else MARKET_ZONE
        self.schedule = DayAhead(use.published_at or self.published_at, zone, self.reuse_s + 10)

    def _span(self, now_s: float, known_until_s: float | None) -> tuple[date, date]:
        """The first day to ask for, and the day after the last."""
        today = day_of(now_s)
        known_until = None if known_until_s is None else day_of(known_until_s)
        return min(wanted_days(today, known_until, today)), today + timedelta(2)

    async def _prices(self, ask: Ask, call: Call, **select: str) -> Columns:
        return self._for_all((await ask(call, lambda body: self._read(body, **select))).series)


def _utc(day: date) -> datetime:
    return datetime.fromtimestamp(midnight_s(day), UTC)


class Entsoe(_Auction):
    title = "ENTSO-E"
    limit = Limit(400, 60)

    def __init__(self, settings: EntsoeSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        self._query = {
            "documentType": "A44",
            "in_Domain": settings.area,
            "out_Domain": settings.area,
            "securityToken": self._reveal(settings.token, "token"),
        }

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        start, end = (f"{_utc(day):%Y%m%d%H%M}" for day in self._span(now_s, known_until_s))
        query = self._query | {"periodStart": start, "periodEnd": end}
        return await self._prices(ask, Call(f"{self._address}/api", query))


class NordPool(_Auction):
    title = "Nord Pool"
    limit = Limit(60, 300)  # none is stated

    def __init__(self, settings: NordPoolSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        self._area = settings.area
        self._query = {"market": "DayAhead", "deliveryArea": settings.area}
        self._query["currency"] = settings.currency

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        async def one(day: date) -> Series:
            call = Call(f"{self._address}/api/DayAheadPrices", self._query | {"date": str(day)})
            return (await ask(call, lambda body: self._read(body, area=self._area))).series

        known_until = None if known_until_s is None else day_of(known_until_s)
        days = wanted_days(day_of(now_s), known_until, self.schedule.last_day(now_s))
        return self._for_all(await day_by_day(days, one))


class EnergyCharts(_Auction):
    title = "Energy-Charts"
    limit = Limit(2, 60)

    def __init__(self, settings: EnergyChartsSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        self._area = settings.area

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        first, after = self._span(now_s, known_until_s)
        query = {"bzn": self._area, "start": str(first), "end": str(after)}
        return await self._prices(ask, Call(f"{self._address}/price", query))


class Awattar(_Auction):
    title = "aWATTar"
    limit = Limit(4, 3600)  # 100 a day, spread so that an outage cannot use them up
    published_at = time(14)
    reuse_s = 890.0

    def __init__(self, settings: AwattarSource, use: Use) -> None:
        address = settings.base_url or f"https://api.awattar.{settings.area.lower()}"
        super().__init__(settings, use, address)

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        start, end = (f"{midnight_s(day) * 1000:.0f}" for day in self._span(now_s, known_until_s))
        call = Call(f"{self._address}/v1/marketdata", {"start": start, "end": end})
        return await self._prices(ask, call)


class EnergiData(_Auction):
    title = "Energi Data Service"
    limit = Limit(1, 60)

    def __init__(self, settings: EnergiDataSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        self._select = {"area": settings.area, "currency": settings.currency}

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        first, after = self._span(now_s, known_until_s)
        areas = f'{{"PriceArea":["{self._select["area"]}"]}}'
        query = {"start": str(first), "end": str(after), "filter": areas, "limit": "0"}
        call = Call(f"{self._address}/dataset/DayAheadPrices", query)
        return await self._prices(ask, call, **self._select)


class Tibber(_Auction):
    title = "Tibber"
    limit = Limit(20, 300)

    def __init__(self, settings: TibberSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        homes = f'home(id:"{settings.home_id}")' if settings.home_id else "homes"
        day = "{total energy currency startsAt}"
        prices = f"priceInfo(resolution:QUARTER_HOURLY){{today{day} tomorrow{day}}}"
        query = f"{{viewer{{{homes}{{id currentSubscription{{{prices}}}}}}}}}"
        headers = self._bearer(settings.token)
        self._call = Call(f"{self._address}/v1-beta/gql", headers=headers, json={"query": query})

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        fields = {"import_price": "total", "export_price": "energy"}
        columns = self._use.columns
        return await ask(
            self._call, lambda body: {c: self._read(body, field=fields[c]).series for c in columns}
        )


class Octopus(_Auction):
    title = "Octopus Energy"
    limit = Limit(100, 3600)
    published_at = time(17)  # 16:00 in Britain

    def __init__(self, settings: OctopusSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        tariff = f"E-1R-{settings.product}-{settings.region}"
        self._url = (
            f"{self._address}/v1/products/{settings.product}"
            f"/electricity-tariffs/{tariff}/standard-unit-rates/"
        )
        self._select = {} if settings.direct_debit else {"payment_method": "NON_DIRECT_DEBIT"}

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Columns:
        first, after = self._span(now_s, known_until_s)
        start, end = (f"{_utc(day):%Y-%m-%dT%H:%M:%SZ}" for day in (first, after))
        query = {"period_from": start, "period_to": end, "page_size": "1500"}
        open_end_s = midnight_s(day_of(now_s)) + AHEAD_S
        request = replace(self._use.request, select=self._select, open_end_s=open_end_s)
        series = Series.empty()
        for _ in range(_MAX_PAGES):
            call = Call(self._url, query)
            page = await ask(call, lambda body: parse_series(body, self.title, request))
            series = page.series.overlaid_with(series)
            if not page.next_url:
                return self._for_all(series)
            # Only the link's query is used, so a reply cannot send us to another address.
            query = query | dict(parse_qsl(urlsplit(page.next_url).query))
        raise FeedError(f"{self.title} sent over {_MAX_PAGES} pages; check base_url")
