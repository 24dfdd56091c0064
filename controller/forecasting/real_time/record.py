"""Past real-time prices beside what was expected of them, by the five minutes."""

from copy import copy
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from ...model.series import Floats, Series
from ...model.store import Store
from ..prices import LOOK_BACK_DAYS, tamed, usual
from ..rolling_table import RollingTable

SLOT_S = 300.0
SLOTS_PER_DAY = 288
PAST_SLOTS = 70 * SLOTS_PER_DAY
_SMOOTHING = np.ones(7)  # slots


class PriceRecord(RollingTable):
    """`prices`, `given` and `usual` are [import or export, slot], and NaN where not known.

    `given` is a feed's forecast. `usual` is the mean of the days before.
    """

    def __init__(self, store: Store, zone: ZoneInfo, ahead_s: float) -> None:
        shape = 3, 2, PAST_SLOTS + int(ahead_s / SLOT_S)
        super().__init__(store, "real_time_prices", shape, np.s_[:2, :, :PAST_SLOTS])
        self.prices, self.given, self.usual = self.values
        self._zone = zone

    def snapshot(self) -> Self:
        """A copy for another thread to work on."""
        twin = copy(self)
        twin.values = self.values.copy()
        twin.prices, twin.given, twin.usual = twin.values
        return twin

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

    def advance(self, now_s: float) -> None:
        """Make the present the last of the past slots."""
        self.move_to(int(now_s // SLOT_S) + 1 - PAST_SLOTS)
        self.prices[:, PAST_SLOTS:] = np.nan  # the clock may have gone back

    def read(self, feeds: tuple[Series, Series], start: int, stop: int) -> Floats:
        middles_s = self.times_s(start, stop) + SLOT_S / 2
        return np.array([feed.at(middles_s) for feed in feeds])

    def lay(self, rows: Floats, start: int, values: Floats) -> None:
        """Values take the place of those in one of the three tables, and NaN does not."""
        np.copyto(rows[:, start : start + values.shape[1]], values, where=~np.isnan(values))

    def renew_usual(self, interval_s: float, *, anew: bool) -> None:
        """For the slots ahead, or `anew` for all. Each is the mean of earlier days only."""
        start, stop = 0 if anew else PAST_SLOTS, self.values.shape[2]
        since = max(start - LOOK_BACK_DAYS * SLOTS_PER_DAY, 0)
        middles_s = self.times_s(start, stop) + SLOT_S / 2
        for side in range(2):
            known = Series.on_edges(
                self.times_s(since, PAST_SLOTS + 1), self.prices[side, since:PAST_SLOTS]
            )
            if len(known):
                means = usual(tamed(known), middles_s, self._zone)
                self.usual[side, start:] = _smoothed(means) if interval_s == SLOT_S else means


def _smoothed(values: Floats) -> Floats:
    known = ~np.isnan(values)
    counts = np.where(known, np.convolve(known, _SMOOTHING, "same"), np.nan)
    return np.convolve(np.where(known, values, 0.0), _SMOOTHING, "same") / counts
