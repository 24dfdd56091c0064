"""The site's load and PV by the quarter-hour: gathered from the meter, kept in the store."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ..model.series import Floats, Series
from ..model.store import HISTORY_LIMIT, HISTORY_STEP_S, Sample, Store

SLOTS_PER_DAY = 96
_WEEK = 7 * SLOTS_PER_DAY
_LEAST_SPAN_S = HISTORY_STEP_S / 3  # a quarter-hour that was watched for less is left out


class History:
    """Slot n is the nth quarter-hour since 1970. The window is a cache of the store."""

    def __init__(self, store: Store, days: int) -> None:
        self._store = store
        self._window = np.full((2, days * SLOTS_PER_DAY), np.nan)
        self._last: int | None = None  # the window's last slot; None when it has to be read
        self._open: _OpenSlot | None = None
        self._closed: int | None = None
        self.version = 0  # changes with a seed and with the first reading

    def seed(self, load_kw: Series, pv_kw: Series) -> None:
        """Add the slots that are missing, as far as they do not push out newer ones."""
        if not len(load_kw):
            return
        last = int(load_kw.end_s[-1] // HISTORY_STEP_S)
        edges_s = HISTORY_STEP_S * np.arange(last - HISTORY_LIMIT, last + 1, dtype=np.float64)
        loads_kw = load_kw.mean_over(edges_s)
        # Sources of PV often leave out the nights.
        pvs_kw = np.nan_to_num(pv_kw.mean_over(edges_s))
        starts_s, held_s = edges_s[:-1], self._stored()[:, 0]
        new = ~np.isnan(loads_kw) & ~np.isin(starts_s, held_s)
        if not new.any():
            return
        new &= starts_s >= np.sort(np.append(held_s, starts_s[new]))[-HISTORY_LIMIT:][0]
        columns = (column[new].tolist() for column in (starts_s, loads_kw, pvs_kw))
        self._store.add_history(list(map(Sample, *columns)))
        self._last = None
        self.version += 1

    def add(self, start_s: float, duration_s: float, load_kw: float, pv_kw: float) -> None:
        """Count powers that stand from `start_s` on."""
        if self._open is None and self._closed is None:
            self.version += 1
        end_s = start_s + duration_s
        while start_s < end_s:
            slot = int(start_s // HISTORY_STEP_S)
            slot_end_s = (slot + 1) * HISTORY_STEP_S
            if self._open is None or self._open.slot != slot:
                self._close()
                self._open = _OpenSlot(slot)
            self._open.add(start_s, min(end_s, slot_end_s), load_kw, pv_kw)
            if duration_s >= HISTORY_STEP_S and end_s >= slot_end_s:
                self._close()
            elif duration_s < HISTORY_STEP_S:
                return  # a tick counts where it begins, so a slot closes with its price interval
            start_s = slot_end_s

    def window(self, now_s: float) -> tuple[int, Floats]:
        """The latest slot that can be known by now, and [load or PV, slot] up to it.

        Slots with no record are NaN. The array is valid until the next call on this object.
        """
        last = int(now_s // HISTORY_STEP_S) - 1
        if self._closed is not None and last < self._closed < last + SLOTS_PER_DAY:
            last = self._closed  # a measurement has stood for a whole row
        self._move_to(last)
        if self._open is not None and np.isnan(self._window[0, -1]):
            window = self._window.copy()  # just after a start, the meter is all there is
            window[:, -1] = self._open.means_kw
            return last, window
        return last, self._window

    def _close(self) -> None:
        done, self._open = self._open, None
        if done is None or done.last_s - done.first_s < _LEAST_SPAN_S:
            return
        self._store.add_history([Sample(done.slot * HISTORY_STEP_S, *done.means_kw)])
        self._move_to(done.slot)
        self._window[:, -1] = done.means_kw
        self._closed = done.slot

    def _move_to(self, last: int) -> None:
        if self._last is None or not 0 <= last - self._last <= SLOTS_PER_DAY:
            self._read(last)
        elif by := last - self._last:
            self._window[:, :-by] = self._window[:, by:]
            self._window[:, -by:] = np.nan
        self._last = last

    def _read(self, last: int) -> None:
        """Fill the window from the store, after a start, a seed or a jump of the clock."""
        self._window[:] = np.nan
        table = self._stored()
        table = table[table[:, 0] <= last * HISTORY_STEP_S]
        if not len(table):
            return
        ages = (last - table[:, 0] // HISTORY_STEP_S).astype(np.int64)
        length = self._window.shape[1]
        # History from before a long stop is better than none: move it up by whole weeks.
        earlier = np.sort(ages[ages >= length])
        if len(earlier) and np.count_nonzero(ages < length) < _WEEK:
            moved = ages - earlier[0] // _WEEK * _WEEK
            self._place(np.where(ages >= length, moved, length), table)
        self._place(ages, table)

    def _stored(self) -> Floats:
        """The store's samples as rows."""
        table = np.fromiter(chain.from_iterable(self._store.history()), np.float64).reshape(-1, 3)
        return table[np.isfinite(table).all(axis=1)]

    def _place(self, ages: NDArray[np.int64], table: Floats) -> None:
        inside = ages < self._window.shape[1]
        self._window[:, -1 - ages[inside]] = table[inside, 1:].T


class _OpenSlot:
    def __init__(self, slot: int) -> None:
        self.slot = slot
        self.first_s, self.last_s = np.inf, -np.inf
        self._seconds = self._load_kws = self._pv_kws = 0.0

    def add(self, from_s: float, to_s: float, load_kw: float, pv_kw: float) -> None:
        self.first_s, self.last_s = min(self.first_s, from_s), max(self.last_s, to_s)
        self._seconds += to_s - from_s
        self._load_kws += load_kw * (to_s - from_s)
        self._pv_kws += pv_kw * (to_s - from_s)

    @property
    def means_kw(self) -> tuple[float, float]:
        return self._load_kws / self._seconds, self._pv_kws / self._seconds
