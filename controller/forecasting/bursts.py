"""What a house draws for moments, within price intervals that have a surplus on the whole."""

from bisect import bisect

import numpy as np

from ..model.forecast import Bursts
from ..model.saved import load_numbers, save_numbers
from ..model.store import Store

_KEY = "bursts"
_SURPLUS_SHARES = 0.02 * 2.0 ** np.arange(8)  # of the battery's power: the classes' middles
_MEMORY_H = 100.0  # of surplus
_FIRST_H = 1.0  # with no burst, which each class starts from


class BurstMeter:
    def __init__(self, store: Store, battery_kw: float) -> None:
        self._store = store
        self._surplus_kw = (battery_kw or 1.0) * _SURPLUS_SHARES
        self._cuts_kw = (self._surplus_kw[:-1] * 2**0.5).tolist()
        saved = load_numbers(store, _KEY)
        # For each class: hours, the kWh drawn, and those times the deepest burst.
        self._sums = np.reshape([saved.get(str(n), 0.0) for n in range(24)], (3, 8))
        self.bursts = self._learnt()
        self._begin()

    def _begin(self) -> None:
        self._hours = self._net_kwh = self._drawn_kwh = self._depth_kwh = self._deepest_kwh = 0.0

    def add(self, net_kw: float, duration_s: float) -> None:
        hours = duration_s / 3600
        self._hours += hours
        self._net_kwh += net_kw * hours
        self._drawn_kwh += max(net_kw, 0.0) * hours
        self._depth_kwh = max(self._depth_kwh + net_kw * hours, 0.0)
        self._deepest_kwh = max(self._deepest_kwh, self._depth_kwh)

    def end_interval(self) -> None:
        hours, drawn_kwh = self._hours, self._drawn_kwh
        if self._net_kwh < 0 and (drawn_kwh or self.bursts):
            self._sums *= np.exp(-hours / _MEMORY_H)
            kind = bisect(self._cuts_kw, -self._net_kwh / hours)
            self._sums[:, kind] += hours, drawn_kwh, drawn_kwh * self._deepest_kwh
            self.bursts = self._learnt()
            numbers = self._sums.ravel().tolist()
            save_numbers(self._store, _KEY, {str(n): value for n, value in enumerate(numbers)})
        self._begin()

    def _learnt(self) -> Bursts | None:
        hours, drawn_kwh, by_depth = self._sums
        if by_depth.sum() <= 0 or drawn_kwh.sum() <= 0:
            return None
        # Weighing sizes that fall off exponentially by themselves doubles their mean.
        size_kwh = float(by_depth.sum() / drawn_kwh.sum() / 2)
        return Bursts(self._surplus_kw, drawn_kwh / (hours + _FIRST_H), size_kwh)
