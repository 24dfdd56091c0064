"""The price service that a source file describes."""

import math
import re
from base64 import b64encode
from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from urllib.parse import parse_qsl, quote, urlsplit
from zoneinfo import ZoneInfo

from ....config.errors import InputError
from ....config.secret import Secret
from ....config.sources import source_file
from ....config.sources.general import MappingSettings
from ....config.sources.source_file import DATES, CheapSpans, Lookup, PriceRequest
from ....config.sources.source_settings import ServiceSettings
from ....controller.forecasting.local_time import DAY_S, day_of, midnight_s
from ...json_path import find, parse_json
from ...readers import NotPublishedError, Reading, parse_series
from ...readers.formats.mapped_json import mapped_table
from ...readers.source import Source
from ...readers.tables.payload import as_text
from ...readers.tables.table import Table
from ...readers.times.stamps import stamped
from ..columns import Columns, overlaid, within
from ..feed import AHEAD_S, FeedError
from ..polling.http import Call
from ..polling.limits import Limit, OverLimitError
from ..polling.schedules import PAST_DAYS, DayAhead, Every, wanted_days
from ..tariff import at_lowest_in, only_within
from ..use import Use
from .cheap_steps import CheapSteps
from .service import Ask, Fetched, Service, in_turn
from .templates import Values, dates, filled

_MAX_PAGES = 20
_SHORTEST_RETRY_S = 300.0
_RECENT_STEPS = 6

_Job = tuple[PriceRequest, str]  # a request with its placeholders filled in, and its column


class Described(Service):
    def __init__(self, settings: ServiceSettings, use: Use) -> None:
        file = self._file = settings.file
        self._values = settings.texts()
        self._base_url = settings.base_url if "base_url" in settings.model_fields_set else None
        is_own = hasattr(settings, "path")  # and so may be edited
        address = self._base_url or filled(file.address, self._values)
        super().__init__((settings, file) if is_own else settings, use, address)
        for name, value in settings:
            if isinstance(value, Secret):
                self._values[name] = self._reveal(value, name).removeprefix("Bearer ")
        self._found: dict[str, tuple[str, float]] = {}  # by lookups, and until when

        self.title = file.title
        self.zone = ZoneInfo(file.timezone)
        self._cheap_steps = file.cheap_spans and CheapSteps(file.cheap_spans, self.zone)
        self.limit = Limit(file.limit.calls, file.limit.minutes * 60)
        self._auction = DayAhead(
            use.published_at or file.published_at,
            use.zone if use.published_at else self.zone,
            max(_SHORTEST_RETRY_S, self.limit.period_s / self.limit.calls),
            self.zone,
        )
        self.schedule, self.reuse_s = self._auction, self._auction.retry_s - 10
        if file.every_minutes:
            self.schedule = Every(file.every_minutes * 60, file.after_s)
            self.reuse_s = 5.0 if any(r.provisional for r in file.requests) else 55.0

    async def fetch(self, ask: Ask, now_s: float, known_until_s: float | None) -> Fetched:
        file, today = self._file, day_of(now_s, self.zone)
        known_until = None if known_until_s is None else day_of(known_until_s, self.zone)
        if file.history_days == 0:
            known_until = today
        days = wanted_days(today, known_until, self._auction.last_day(now_s))
        requests = self._requests("live")
        spans = [(min(days), today + timedelta(2))]
        if file.days_per_call < PAST_DAYS + 2 and any(r.placeholders & DATES for r in requests):
            spans = [(day, day + timedelta(1)) for day in days]
        is_behind = (known_until_s or 0) < now_s
        steps = round(1440 / (file.every_minutes or 60)) if is_behind else _RECENT_STEPS
        self._values["past_steps"] = str(steps)
        fetched = await in_turn(spans, lambda span: self._days(ask, now_s, requests, *span))
        if file.cheap_spans and "import_price" in fetched.columns:
            return await self._with_cheap_spans(ask, now_s, file.cheap_spans, fetched)
        return fetched

    async def past(self, ask: Ask, now_s: float, first: date, after: date) -> Fetched:
        """Up to the file's `days_per_call` days of history."""
        self._values["past_steps"] = "0"
        return await self._days(ask, now_s, self._requests("history"), first, after)

    def _requests(self, purpose: str) -> list[PriceRequest]:
        return [
            request
            for request in self._file.requests
            if request.only_for in (None, purpose)
            and all(re.fullmatch(p, self._values[name]) for name, p in request.when.items())
        ]

    async def _days(
        self, ask: Ask, now_s: float, requests: list[PriceRequest], first: date, after: date
    ) -> Fetched:
        """Each request is laid over those before it. Those that make the same call share it."""
        file, today = self._file, day_of(now_s, self.zone)
        sides = {"import_price": file.for_import, "export_price": file.for_export}
        calls: dict[str, Call] = {}
        jobs: dict[str, list[_Job]] = defaultdict(list)
        for request in requests:
            span = max(first, request.since), min(after, request.before)
            if span[0] >= span[1]:
                continue
            values = dates(*span, self.zone) | await self._values_for(ask, now_s, request)
            values["day_name"] = file.day_names[first > today] if file.day_names else ""
            for column in self._use.columns:
                own = values | filled(sides[column], values)
                call = self._call(request, own)
                calls[call.key] = call
                jobs[call.key].append((filled(request, own), column))
        # A rate with no end holds for the longest horizon.
        reach_s = midnight_s(first, self.zone) - DAY_S, midnight_s(today, self.zone) + AHEAD_S
        whole = Fetched({})
        for key, call in calls.items():
            part = await self._pages(ask, call, jobs[key], reach_s)
            whole = Fetched(
                overlaid(whole.columns, part.columns),
                whole.problem or part.problem,
                whole.is_provisional or part.is_provisional,
            )
        if not whole.columns:
            raise NotPublishedError(f"{self.title} has no prices for {first}")
        return whole

    async def _pages(
        self, ask: Ask, call: Call, jobs: list[_Job], reach_s: tuple[float, float]
    ) -> Fetched:
        columns: Columns = {}
        for _ in range(_MAX_PAGES):
            try:
                page, next_url = await ask(call, partial(self._read, jobs, reach_s))
            except FeedError as error:
                self._forget_tokens(error)
                raise
            columns = overlaid(page.columns, columns)
            if not next_url:
                return replace(page, columns=columns)
            # Only the link's query is used, so a reply cannot send us to another address.
            call = replace(call, query={**call.query, **dict(parse_qsl(urlsplit(next_url).query))})
        raise FeedError(f"{self.title} sent over {_MAX_PAGES} pages; check base_url")

    def _read(
        self, jobs: list[_Job], reach_s: tuple[float, float], body: bytes
    ) -> tuple[Fetched, str | None]:
        columns: Columns = {}
        problem = next_url = None
        for request, column in jobs:
            try:
                reading = self._reading(request, body, reach_s[1])
            except InputError:
                if column == "import_price" or "import_price" not in columns:
                    raise
                problem = (
                    f"{self.title} gives no export price; write `export: 0` if export is unpaid, "
                    "or give it a source of its own"
                )
                continue
            series, next_url = within(reading.series, -math.inf, reach_s[1]), reading.next_url
            if hours := request.hours:
                zone = ZoneInfo(hours.timezone or self._file.timezone)
                series = only_within(within(series, *reach_s), hours.start, hours.end, zone)
            columns = overlaid(columns, {column: series})
        paths = {request.provisional for request, _ in jobs if request.provisional}
        is_provisional = any(find(parse_json(body, self.title), path) for path in paths)
        return Fetched(columns, problem, is_provisional), next_url

    def _reading(self, request: PriceRequest, body: bytes, open_end_s: float) -> Reading:
        if request.not_yet and request.not_yet.lower().encode() in body.lower():
            raise NotPublishedError(f"{self.title} has not published these prices yet")
        select = {key: value for key, value in request.select.items() if value}
        own = replace(self._use.request_for(request), select=select, open_end_s=open_end_s)
        return parse_series(body, self.title, replace(own, timezone=self.zone))

    def _call(self, template: source_file.Call, values: Values) -> Call:
        call = filled(template, values)
        in_path = {k: quote(v, safe="") if isinstance(v, str) else v for k, v in values.items()}
        address = self._base_url or call.address or self._address
        headers = {name: text for name, text in call.headers.items() if text}
        if call.basic:
            headers["Authorization"] = f"Basic {b64encode(call.basic.encode()).decode()}"
        query = {name: text for name, text in call.query.items() if text}
        return Call(address + filled(template.path, in_path), query, headers, call.body)

    async def _values_for(self, ask: Ask, now_s: float, call: source_file.Call) -> dict[str, str]:
        """The settings, and whatever the call needs that must be looked up first."""
        values = dict(self._values)
        for name, lookup in self._file.lookups.items():
            if name not in call.placeholders or values.get(name):
                continue
            if self._found.get(name, ("", -math.inf))[1] <= now_s:
                needed = await self._values_for(ask, now_s, lookup)
                read = partial(self._only_value, name, filled(lookup, needed))
                found = await ask(self._call(lookup, needed), read)
                if lookup.token_minutes:
                    old = self._found.get(name, ("",))[0]
                    self.secrets = [*(s for s in self.secrets if s != old), found]
                self._found[name] = found, now_s + 60 * (lookup.token_minutes or math.inf)
            values[name] = self._found[name][0]
        return values

    def _only_value(self, name: str, lookup: Lookup, body: bytes) -> str:
        cells = self._table(body, lookup.records, {"value": lookup.value}).cells("value")
        found = [str(cell) for cell in cells if cell]
        if len(found) == 1 and found[0].isascii() and found[0].isprintable():
            return found[0]
        if lookup.token_minutes or name not in self._file.settings:
            raise FeedError(f"{self.title} gave no {name}; check the source's settings")
        choices = f" to one of {', '.join(found[:10])}" if found else ""
        raise FeedError(f"{self.title} lists {len(found)} for {name}; set {name}{choices}")

    def _forget_tokens(self, error: Exception) -> None:
        """A token may have ended early, so after a failure the next try signs in again."""
        if not isinstance(error, OverLimitError):
            self._found = {k: (v, 0 if s < math.inf else s) for k, (v, s) in self._found.items()}

    async def _with_cheap_spans(
        self, ask: Ask, now_s: float, spans: CheapSpans, fetched: Fetched
    ) -> Fetched:
        """If they cannot be had, the plain rates hold, so that a cancelled span never lingers."""

        def read(body: bytes) -> list[tuple[float, float]]:
            table = self._table(body, spans.records, {"start": spans.start, "end": spans.end})
            if not len(table):
                return []
            times = stamped(table, "start", "end", self.zone)
            assert times.end_s is not None
            return list(zip(times.stamps_s.tolist(), times.end_s.tolist(), strict=True))

        try:
            spans_s = await ask(self._call(spans, await self._values_for(ask, now_s, spans)), read)
        except (FeedError, InputError) as error:
            self._forget_tokens(error)
            return replace(fetched, problem=f"the rates hold without their cheap spans: {error}")
        assert self._cheap_steps
        steps_s = self._cheap_steps.steps_s(spans_s, now_s)
        price = at_lowest_in(fetched.columns["import_price"], steps_s, spans.minutes * 60)
        return replace(fetched, columns={**fetched.columns, "import_price": price})

    def _table(self, body: bytes, records: str | tuple[str, ...], paths: dict[str, str]) -> Table:
        source = Source(self.title, self._use.request)
        return mapped_table(source, as_text(source, body), MappingSettings(records=records), paths)
