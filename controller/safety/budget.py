"""Counts each day's writes to flash-backed registers, across restarts."""

from math import inf

from ..model.clock import Clock
from ..model.store import Store

_KEY = "write_budget"
_DAY_S = 86_400
# Fine-tuning may use part of the budget, spread over the day, so real changes always find room.
_TUNING_SHARE_AT_START = 0.1
_TUNING_SHARE_AT_END = 0.4


class WriteBudget:
    """The day is the UTC day."""

    def __init__(self, limit: int, store: Store, clock: Clock) -> None:
        self.limit = limit
        self._store = store
        self._clock = clock
        self._day, self._used = -1, 0
        self._renewed_at_s = -inf
        match store.get(_KEY):
            case {"version": 1, "day": int(day), "used": int(used)} if used >= 0:
                self._day, self._used = day, used

    @property
    def used(self) -> int:
        day = int(self._clock.now_s() // _DAY_S)
        # A clock that jumps to and fro must not renew the budget each time.
        if day != self._day and self._clock.monotonic_s() - self._renewed_at_s > _DAY_S / 2:
            if self._day >= 0:
                self._renewed_at_s = self._clock.monotonic_s()
            self._day, self._used = day, 0
        return self._used

    @property
    def spent(self) -> bool:
        return self.used >= self.limit

    @property
    def allows_tuning(self) -> bool:
        of_day = self._clock.now_s() % _DAY_S / _DAY_S
        share = _TUNING_SHARE_AT_START + of_day * (_TUNING_SHARE_AT_END - _TUNING_SHARE_AT_START)
        return self.used < share * self.limit

    def count(self, writes: int) -> None:
        if writes:
            self._used = self.used + writes
            self._store.put(_KEY, {"version": 1, "day": self._day, "used": self._used})
