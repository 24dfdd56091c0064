"""A service's past prices: fetched within its rate limit, and kept on disk."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from ....config.sources.source_settings import ServiceSettings
from ....controller.forecasting.local_time import day_of, midnight_s
from ....controller.model.clock import Clock
from ....controller.model.store import MemoryStore
from ...readers import NotPublishedError
from ..columns import Columns, overlaid, packed, unpacked, within
from ..feed import Context, FeedError
from ..polling.fetcher import Fetcher, calls_key
from ..polling.limits import OverLimitError
from ..services.described import Described
from ..services.service import Fetched
from ..use import Use

_FORMAT = 1
_LONGEST_WAIT_S = 1200.0
_RETRY_S = 60.0
_TRIES = 3
_WHOLE_DAY = 0.9  # the share of a day that must be there, for it not to be asked for again


class PriceHistory:
    """One source's past, with its file in `folder`. Creating it raises InputError."""

    def __init__(self, settings: ServiceSettings, use: Use, folder: Path, clock: Clock) -> None:
        self._file, self._place, self._clock = settings.file, use.place, clock
        self._service = Described(settings, use)
        self._path = folder / f"{self._service.source}.json"
        self._store = MemoryStore()
        self.columns: Columns = {}
        self.notes: list[str] = []
        with suppress(OSError, AttributeError, LookupError, OverflowError, TypeError, ValueError):
            record = json.loads(self._path.read_bytes())
            if record["format"] == _FORMAT:
                self.columns = unpacked(record["columns"])
                self._store.put(calls_key(self._service), record["calls"])
        context = Context("backtest", use.zone, clock, self._store, lambda: None)
        fetcher = Fetcher()
        fetcher.enrol(self._service, context)
        self._ask = partial(fetcher.ask, self._service, context)

    async def fetch(
        self, spans_s: list[tuple[float, float]], on_progress: Callable[[int, int], None]
    ) -> None:
        """Add the days of these spans that are missing. On ConnectionError, what came is kept."""
        chunks = self._chunks(spans_s)
        if not chunks:
            return
        try:
            for done, (first, after) in enumerate(chunks):
                on_progress(done, len(chunks))
                if fetched := await self._patiently(first, after):
                    self.columns = overlaid(self.columns, fetched.columns)
                    if fetched.problem:
                        self.notes.append(f"{fetched.problem}.")
            on_progress(len(chunks), len(chunks))
        finally:
            self._save()

    def _chunks(self, spans_s: list[tuple[float, float]]) -> list[tuple[date, date]]:
        zone, kept = self._service.zone, self._file.history_days
        today = day_of(self._clock.now_s(), zone)
        oldest = date.min if kept is None else today - timedelta(kept)
        days: set[date] = set()
        for from_s, to_s in spans_s:
            # A day may begin after midnight, as Tempo's does.
            first, last = day_of(from_s - self._day_starts_s(), zone), day_of(to_s - 1, zone)
            days.update(first + timedelta(n) for n in range((last - first).days + 1))
        if days and min(days) < oldest:
            self.notes.append(f"{self._file.title} gives only the last {kept} days.")
        chunks: list[tuple[date, date]] = []
        for day in sorted(d for d in days if oldest <= d <= today and not self._has(d)):
            if chunks and (day - chunks[-1][0]).days < self._file.days_per_call:
                chunks[-1] = chunks[-1][0], day + timedelta(1)
            else:
                chunks.append((day, day + timedelta(1)))
        return chunks

    def _day_starts_s(self) -> float:
        times = [r.mapping.day_starts for r in self._file.requests if r.mapping]
        return max((at.hour * 3600 + at.minute * 60 for at in times), default=0)

    def _has(self, day: date) -> bool:
        zone, late_s = self._service.zone, self._day_starts_s()
        from_s, to_s = (midnight_s(d, zone) + late_s for d in (day, day + timedelta(1)))
        parts = [within(series, from_s, to_s) for series in self.columns.values()]
        covered_s = min((np.sum(part.end_s - part.start_s) for part in parts), default=0)
        return bool(covered_s >= _WHOLE_DAY * (to_s - from_s))

    async def _patiently(self, first: date, after: date) -> Fetched | None:
        failures = 0
        while True:
            try:
                return await self._service.past(self._ask, self._clock.now_s(), first, after)
            except NotPublishedError:
                return None
            except OverLimitError as error:
                wait_s = error.wait_s
                cause = f"{self._file.title} allows no call for {wait_s / 60:.0f} minutes"
            except FeedError as error:
                failures, wait_s = failures + 1, _RETRY_S
                cause = str(error).removesuffix("; it will be tried again")
                if not (self.columns or "429" in cause):  # more likely a mistake than bad luck
                    failures = _TRIES
            if failures >= _TRIES or wait_s > _LONGEST_WAIT_S:
                raise ConnectionError(
                    f"{self._place}: {cause}. What was fetched is kept: "
                    "run this again, or give the prices with --prices FILE"
                )
            await self._clock.sleep(wait_s)

    def _save(self) -> None:
        now_s = self._clock.now_s()  # what lies ahead may be a forecast
        columns = packed({name: within(s, 0, now_s) for name, s in self.columns.items()})
        calls = self._store.get(calls_key(self._service))
        draft = self._path.with_suffix(".part")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps({"format": _FORMAT, "columns": columns, "calls": calls}))
            draft.replace(self._path)
        except OSError:
            self.notes.append(f"The prices could not be kept in {draft.parent}; check state_dir.")
