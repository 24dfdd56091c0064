"""Sources of the user's own: any URL, and a Home Assistant sensor."""

from datetime import date, datetime, time, timedelta
from functools import cached_property
from urllib.parse import parse_qsl, unquote, urlsplit

from ....config.fields import several
from ....config.sources.general import HomeAssistantSource, UrlSource
from ....controller.forecasting.local_time import day_of
from ..feed import digest
from ..polling.http import Call
from ..polling.limits import Limit
from ..polling.schedules import Every, wanted_days
from ..use import Use
from .service import Ask, Fetched, Service, in_turn

_SHORTEST_KEY = 12  # a part of an address that is this long may be a secret


class AnyUrl(Service):
    limit = Limit(60, 300)

    def __init__(self, settings: UrlSource, use: Use) -> None:
        super().__init__(settings, use, settings.url)
        parts = urlsplit(settings.url)
        self.title = parts.hostname or ""
        self.schedule = Every(settings.every_minutes * 60)
        self._request = use.request_for(settings)
        self._headers = {k: self._reveal(v, f"headers.{k}") for k, v in settings.headers.items()}
        self._headers |= self._bearer(settings.token) if settings.token else {}
        self._query = {k: self._reveal(v, f"query.{k}") for k, v in settings.query.items()}
        pieces = [*parts.path.split("/"), *(value for _, value in parse_qsl(parts.query))]
        self.secrets += [piece for piece in pieces if len(piece) >= _SHORTEST_KEY]
        self.secrets += [unquote(parts.password)] if parts.password else []

    @cached_property
    def account(self) -> str:
        return digest(self._address)

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Fetched:
        async def one(day: date) -> Fetched:
            url = self._address
            for name, spelling in (("{year}", "%Y"), ("{month}", "%m"), ("{day}", "%d")):
                url = url.replace(name, day.strftime(spelling))
            return await self._series(ask, Call(url, self._query, self._headers), self._request)

        zone = self._use.zone
        today = day_of(now_s, zone)
        days = [today]
        if "{day}" in self._address:
            published_at = self._use.published_at or time(13 * (self._request.kind == "price"))
            last = today + timedelta(datetime.fromtimestamp(now_s, zone).time() >= published_at)
            known_until = None if known_until_s is None else day_of(known_until_s, zone)
            days = wanted_days(today, known_until, last)
        return await in_turn(days, one)


class HomeAssistant(Service):
    title = "Home Assistant"
    limit = Limit(600, 60)
    schedule = Every(300)

    def __init__(self, settings: HomeAssistantSource, use: Use) -> None:
        super().__init__(settings, use, settings.base_url)
        headers = self._bearer(settings.token)
        self._calls = [
            Call(
                f"{self._address}/api/states/{entity}",
                headers=headers,
                not_found=f"{self.title} has no entity {entity}; copy its id from Developer tools",
            )
            for entity in several(settings.entity)
        ]
        self._request = use.request_for(settings)

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Fetched:
        return await in_turn(self._calls, lambda call: self._series(ask, call, self._request))
