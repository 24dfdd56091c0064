"""Past real-time prices beside what was expected of them, by the five minutes."""

from base64 import b64decode, b64encode
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from ...model.series import Floats, Series
from ...model.store import Store
from ..prices import LOOK_BACK_DAYS, tamed, usual

SLOT_S = 300.0
SLOTS_PER_DAY = 288
PAST_SLOTS = 70 * SLOTS_PER_DAY
_KEY, _VERSION = "real_time_prices", 1
_SMOOTHING = np.ones(7)  # slots


class PriceRecord:
    """`prices`, `given` and `usual` are [import or export, slot], and NaN where not known.

    `given` is a feed's forecast. `usual` is the mean of the days before.
    """

    def __init__(self, store: Store, zone: ZoneInfo, ahead_s: float) -> None:
        self.first = 0  # slots since 1970
        self._store = store
        self._zone = zone
        self._table = np.full((3, 2, PAST_SLOTS + int(ahead_s / SLOT_S)), np.nan)
        self.prices, self.given, self.usual = self._table
        with suppress(AttributeError, LookupError, OverflowError, TypeError, ValueError):
            if (saved := store.get(_KEY))["version"] == _VERSION:
                rows = np.frombuffer(b64decode(saved["rows"]), "<f4").reshape(2, 2, PAST_SLOTS)
                self.first = int(saved["first"])
                self._table[:2, :, :PAST_SLOTS] = np.where(np.isfinite(rows), rows, np.nan)

    def place(self, time_s: float) -> int:
        return int(time_s // SLOT_S) - self.first

    def times_s(self, start: int, stop: int) -> Floats:
        """The starts of these slots."""
        return SLOT_S * np.arange(self.first + start, self.first + stop, dtype=np.float64)

    def base(self, slots: slice) -> Floats:
        """What was, or is, expected."""
        given = self.given[:, slots]
        base: Floats = np.where(np.isnan(given), self.usual[:, slots], given)
        return base

    def move_to(self, now_s: float) -> None:
        """Make the present the last of the past slots."""
        by = self.place(now_s) + 1 - PAST_SLOTS
        size = self._table.shape[2]
        kept = self._table[:, :, min(max(by, 0), size) : max(size + min(by, 0), 0)].copy()
        self._table[:] = np.nan
        self._table[:, :, max(-by, 0) : max(-by, 0) + kept.shape[2]] = kept
        self.prices[:, PAST_SLOTS:] = np.nan  # the clock may have gone back
        self.first += by

    def read(self, feeds: tuple[Series, Series], start: int, stop: int) -> Floats:
        middles_s = self.times_s(start, stop) + SLOT_S / 2
        return np.array([feed.at(middles_s) for feed in feeds])

    def lay(self, rows: Floats, start: int, values: Floats) -> None:
        """Values take the place of those in one of the three tables, and NaN does not."""
        np.copyto(rows[:, start : start + values.shape[1]], values, where=~np.isnan(values))

    def renew_usual(self, interval_s: float, *, anew: bool) -> None:
        """For the slots ahead, or `anew` for all. Each is the mean of earlier days only."""
        start, stop = 0 if anew else PAST_SLOTS, self._table.shape[2]
        since = max(start - LOOK_BACK_DAYS * SLOTS_PER_DAY, 0)
        middles_s = self.times_s(start, stop) + SLOT_S / 2
        for side in range(2):
            known = Series.on_edges(
                self.times_s(since, PAST_SLOTS + 1), self.prices[side, since:PAST_SLOTS]
            )
            if len(known):
                means = usual(tamed(known), middles_s, self._zone)
                self.usual[side, start:] = _smoothed(means) if interval_s == SLOT_S else means

    def save(self) -> None:
        rows = b64encode(self._table[:2, :, :PAST_SLOTS].astype("<f4").tobytes()).decode()
        self._store.put(_KEY, {"version": _VERSION, "first": self.first, "rows": rows})


def _smoothed(values: Floats) -> Floats:
    known = ~np.isnan(values)
    counts = np.where(known, np.convolve(known, _SMOOTHING, "same"), np.nan)
    return np.convolve(np.where(known, values, 0.0), _SMOOTHING, "same") / counts
