"""Turns a source's settings into the feeds that serve it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...config.base import Section
from ...config.errors import InputError
from ...config.sections.forecast import (
    ForecastSettings,
    ForecastSolarSource,
    OpenMeteoSource,
    SolcastSource,
)
from ...config.sources.general import FileSource, HomeAssistantSource, TopicSource, UrlSource
from ...config.sources.source_settings import ServiceSettings
from ..mqtt.bus import Bus
from ..readers import parse_series, parse_site_columns, read_series, read_site_columns
from .columns import Columns
from .feed import Context, Feed, digest
from .files import FileFeed, ReplayFeed, SiteDataFeed
from .polling.fetcher import Fetcher
from .polling.polled import PolledFeed
from .services import general, solar
from .services.described import Described
from .services.service import Service
from .topic import TopicFeed
from .use import Use


@dataclass(frozen=True, slots=True)
class FeedMaker:
    """Its methods raise InputError for a secret, file or broker that is missing."""

    context: Context
    bus: Bus | None
    fetcher: Fetcher
    wake: Callable[[Feed], object]

    def site_data(self, settings: ForecastSettings, use: Use, needed: list[str]) -> Feed | None:
        """The forecast's file or topic, which must have the `needed` columns."""

        def checked(columns: Columns, origin: object) -> Columns:
            if missing := [column for column in needed if column not in columns]:
                key = f"prices.{missing[0].removesuffix('_price')}"
                raise InputError(f"{origin}: has no {missing[0]} column; add it, or set {key}")
            return columns

        def read(path: Path) -> Columns:
            return checked(read_site_columns(path, replace(use.request, allow_gaps=False)), path)

        def parse(payload: bytes) -> Columns:
            topic = str(settings.topic)
            return checked(parse_site_columns(payload, topic, use.request), topic)

        if settings.file:
            kind = ReplayFeed if settings.replay else SiteDataFeed
            return kind("forecast.file", self.context, settings.file, read)
        if settings.topic:
            return self._topic("forecast.topic", settings.topic, parse, digest(settings.topic))
        return None

    def feeds(self, source: Section, use: Use) -> list[Feed]:
        """One feed, or one for each roof plane."""
        if isinstance(source, FileSource | TopicSource):
            return [self._local(source, use)]
        services = list(_services(source, use))
        numbered = len(services) > 1
        return [
            PolledFeed(use.place + f".{number}" * numbered, self.context, service, self.fetcher)
            for number, service in enumerate(services, 1)
        ]

    def _local(self, source: FileSource | TopicSource, use: Use) -> Feed:
        request = use.request_for(source)
        if isinstance(source, FileSource):

            def read(path: Path) -> Columns:
                return dict.fromkeys(use.columns, read_series(path, request).series)

            return FileFeed(use.place, self.context, source.path, read)

        def parse(payload: bytes) -> Columns:
            return dict.fromkeys(use.columns, parse_series(payload, source.topic, request).series)

        return self._topic(use.place, source.topic, parse, digest(source, use.columns))

    def _topic(self, name: str, topic: str, parse: Callable[[bytes], Columns], source: str) -> Feed:
        if self.bus is None:
            raise InputError(f"{name}: a topic needs a broker; add an mqtt section with its host")
        return TopicFeed(name, self.context, self.bus, topic, parse, source=source, wake=self.wake)


def _services(source: Section, use: Use) -> Iterator[Service]:
    if isinstance(source, ForecastSolarSource):
        yield from (solar.ForecastSolar(source, plane, use) for plane in source.planes)
    elif isinstance(source, OpenMeteoSource):
        yield from (solar.OpenMeteo(source, plane, use) for plane in source.planes)
    elif isinstance(source, SolcastSource):
        yield from (solar.Solcast(source, resource, use) for resource in source.resource_ids)
    elif isinstance(source, UrlSource):
        yield general.AnyUrl(source, use)
    elif isinstance(source, HomeAssistantSource):
        yield general.HomeAssistant(source, use)
    else:
        assert isinstance(source, ServiceSettings)
        yield Described(source, use)
