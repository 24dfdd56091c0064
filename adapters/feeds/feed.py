"""What every source has in common: its latest series, its age and its error."""

import hashlib
import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any
from zoneinfo import ZoneInfo

from ...controller.forecasting.local_time import DAY_S
from ...controller.model.clock import Clock
from ...controller.model.forecast import FeedStatus
from ...controller.model.series import Series
from ...controller.model.store import Store
from .columns import Columns, are_equal, overlaid, packed, unpacked, within
from .placeholder_zeros import without_placeholders

PAST_S = 14 * DAY_S
AHEAD_S = 9 * DAY_S  # the longest horizon, and room for a day between rebuilds

_FORMAT = 1
_log = logging.getLogger(__name__)


class FeedError(Exception):
    """A failed fetch. The message gives the cause and the cure."""


@dataclass(frozen=True, slots=True)
class Context:
    """What a feed knows of its site."""

    site: str
    zone: ZoneInfo
    clock: Clock
    store: Store
    on_change: Callable[[], None]
    published_at: time = time(13)


def digest(*parts: object) -> str:
    """Tells settings apart without holding their secrets."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class Feed(ABC):
    """One source. It keeps its last good data through any failure."""

    def __init__(self, name: str, context: Context) -> None:
        self.name = name
        self.columns: Columns = {}
        self._context = context
        self._good_at_s: float | None = None
        self._error: str | None = None

    @abstractmethod
    def is_due(self, now_s: float) -> bool:
        """Whether `update` has work to do. It is asked every few seconds."""

    @abstractmethod
    async def _update(self) -> None:
        """Raises FeedError or ValueError, with a message for the user."""

    async def update(self) -> None:
        """Bring the data up to date. A failure goes to the status."""
        try:
            await self._update()
        except (FeedError, ValueError) as error:
            self._report(str(error))
        except Exception as error:  # its text might hold a secret
            self._report(f"reading it raised {type(error).__name__}; please report this as a bug")

    def series(self, column: str, now_s: float) -> Series:
        """One column around the present; empty if the source lacks it."""
        known = self.columns.get(column)
        return _cut(known, now_s - PAST_S, now_s + AHEAD_S) if known else Series.empty()

    def status(self, now_s: float) -> FeedStatus:
        until_s = self._covers_until_s(now_s)
        return FeedStatus(
            name=self.name,
            age_s=None if self._good_at_s is None else max(now_s - self._good_at_s, 0.0),
            covers_until_s=until_s,
            error=self._error or self._shortfall(now_s, until_s),
        )

    def _covers_until_s(self, now_s: float) -> float | None:
        return min((float(s.end_s[-1]) for s in self.columns.values() if len(s)), default=None)

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        """What is missing from data that arrived in good order."""
        if until_s is not None and until_s <= now_s:
            return f"is stale: its data ended {self._local(until_s)}; check what supplies it"
        return None

    def _local(self, time_s: float) -> str:
        return f"{datetime.fromtimestamp(time_s, self._context.zone):%Y-%m-%d %H:%M}"

    def _report(self, error: str | None) -> None:
        if error == self._error:
            return
        self._error = error
        problem = self.status(self._context.clock.now_s()).error
        level = logging.WARNING if problem else logging.INFO
        _log.log(level, "%s: %s: %s", self._context.site, self.name, problem or "works again")

    def _believed(self, columns: Columns) -> Columns:
        """For data that is sent to us, and cannot be asked for again."""
        context = self._context
        return without_placeholders(
            columns, context.clock.now_s(), context.zone, context.published_at
        )

    def _replace(self, columns: Columns) -> bool:
        """Take these as the data. False if nothing differs."""
        if are_equal(columns, self.columns):
            return False
        self.columns = columns
        self._context.on_change()
        return True

    def _merge(self, newer: Columns) -> bool:
        """Lay new data over the old, and forget the distant past. False if nothing differs."""
        now_s = self._context.clock.now_s()
        merged = overlaid(self.columns, newer)
        from_s = now_s - PAST_S
        # A long reach, so that a clock which is weeks behind, or not set, loses nothing.
        first_s = min((float(s.start_s[0]) for s in merged.values() if len(s)), default=now_s)
        to_s = max(now_s, first_s) + 60 * DAY_S
        return self._replace({k: _cut(s, from_s, to_s) for k, s in merged.items()})

    def _save(self, source: str, **numbers: float) -> None:
        record = {
            "format": _FORMAT,
            "source": source,
            "good_at_s": self._good_at_s,
            "error": self._error,
            "numbers": numbers,
            "columns": packed(self.columns),
        }
        self._context.store.put(f"feeds.{self.name}", record)

    def _restore(self, source: str) -> dict[str, float]:
        """Take up what `_save` kept for the same source, and return its numbers."""
        record = self._context.store.get(f"feeds.{self.name}")
        try:
            if (record["format"], record["source"]) != (_FORMAT, source):
                return {}
            columns = unpacked(record["columns"])
            numbers = {name: _finite(value) for name, value in record["numbers"].items()}
            good_at_s = None if record["good_at_s"] is None else _finite(record["good_at_s"])
            error = str(record["error"]) if record["error"] else None
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            return {}
        self.columns, self._good_at_s, self._error = columns, good_at_s, error
        return numbers


def _cut(series: Series, from_s: float, to_s: float) -> Series:
    """The whole days around the span. A flat rate may run for years either side."""
    return within(series, from_s // DAY_S * DAY_S, (to_s // DAY_S + 1) * DAY_S)


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError("not finite")
    return number
