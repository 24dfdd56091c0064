"""Files, read again when they change."""

import asyncio
import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...controller.forecasting.local_time import DAY_S
from ...controller.model.series import Series
from .columns import Columns
from .feed import PAST_S, Context, Feed
from .replay import replay_shift_s, replayed

_SETTLE_S = 10.0


class FileFeed(Feed):
    """Any file. Creating it reads the file, and raises InputError."""

    def __init__(
        self,
        name: str,
        context: Context,
        path: Path,
        read: Callable[[Path], Columns],
    ) -> None:
        super().__init__(name, context)
        self._path = path
        self._read = read
        self._version = _version(path)
        self._doubted: tuple[object, float] = (None, 0.0)  # a version, and when it was first seen
        self.columns = self._believed(read(path))
        self._good_at_s = context.clock.now_s()

    def is_due(self, now_s: float) -> bool:
        """A local disk answers from memory, for far less than a hop to a thread would cost."""
        return not _is_on_local_disk(self._version) or _version(self._path) != self._version

    async def _update(self) -> None:
        version = await asyncio.to_thread(_version, self._path)
        now_s = self._context.clock.now_s()
        doubted, since_s = self._doubted
        if version == self._version or (version == doubted and 0 <= now_s - since_s < _SETTLE_S):
            return
        self._version = version
        path = self._path
        columns, after = await asyncio.to_thread(lambda: (self._read(path), _version(path)))
        if after != version:
            return  # it is still being written, and its last number may be cut short
        columns = self._believed(columns)
        last_s = _span_s(columns)[1]
        if version != doubted and last_s <= now_s and last_s < _span_s(self.columns)[1]:
            # Its writer may not have reached the present yet.
            self._version, self._doubted = (), (version, now_s)
            return
        self._good_at_s = now_s
        self._replace({name: self._after_past(name, s, now_s) for name, s in columns.items()})
        self._report(None)

    def _after_past(self, column: str, series: Series, now_s: float) -> Series:
        """A file that holds only tomorrow keeps the rest of today, and a past to estimate from."""
        old = Feed.series(self, column, now_s)
        kept = (old.end_s <= now_s) | (old.start_s < series.start_s[0])
        end_s = np.minimum(old.end_s[kept], max(now_s, series.start_s[0]))
        return Series(old.start_s[kept], end_s, old.values[kept]).overlaid_with(series)

    def _span_s(self, now_s: float) -> tuple[float, float]:
        return _span_s(self.columns)

    def _covers_until_s(self, now_s: float) -> float:
        return self._span_s(now_s)[1]

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        first_s, last_s = self._span_s(now_s)
        if first_s <= now_s < last_s:
            return None
        return (
            f"{self._path} is stale: it covers {self._local(first_s)} to {self._local(last_s)}, "
            "not the present; update it"
        )


class SiteDataFeed(FileFeed):
    """The forecast file. Once it has run out, it gives nothing to estimate from either."""

    _ran_out = False

    def is_due(self, now_s: float) -> bool:
        return (now_s >= self._covers_until_s(now_s)) != self._ran_out or super().is_due(now_s)

    async def _update(self) -> None:
        now_s = self._context.clock.now_s()
        if (now_s >= self._covers_until_s(now_s)) != self._ran_out:
            self._ran_out = not self._ran_out
            self._context.on_change()
        await super()._update()

    def series(self, column: str, now_s: float) -> Series:
        ran_out = now_s >= self._covers_until_s(now_s)
        return Series.empty() if ran_out else super().series(column, now_s)

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        stale = super()._shortfall(now_s, until_s)
        return stale and f"{stale}, or set forecast.replay to true"


class ReplayFeed(FileFeed):
    """The forecast file, shifted by whole weeks to cover the present."""

    def series(self, column: str, now_s: float) -> Series:
        known = self.columns.get(column)
        return replayed(known, now_s, PAST_S + DAY_S) if known else Series.empty()

    def _after_past(self, column: str, series: Series, now_s: float) -> Series:
        return series

    def _span_s(self, now_s: float) -> tuple[float, float]:
        first_s, last_s = super()._span_s(now_s)
        shift_s = replay_shift_s(first_s, last_s, now_s)
        return first_s + shift_s, last_s + shift_s

    def _shortfall(self, now_s: float, until_s: float | None) -> str | None:
        stale = super()._shortfall(now_s, until_s)
        return stale and f"{self._path} has no rows for this weekday; give it a whole week"


def _span_s(columns: Columns) -> tuple[float, float]:
    """That of the prices, if there are any: the learnt forecast fills in for load and PV."""
    parts = [s for name, s in columns.items() if name.endswith("_price")] or list(columns.values())
    return min(float(s.start_s[0]) for s in parts), min(float(s.end_s[-1]) for s in parts)


def _version(path: Path) -> tuple[int, ...] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_dev, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size, stat.st_ino


def _is_on_local_disk(version: tuple[int, ...] | None) -> bool:
    """Linux gives major number 0 to all that might hang, such as NFS, Samba and FUSE."""
    return sys.platform == "linux" and os.major(version[0]) != 0 if version else False
