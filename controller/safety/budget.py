"""Counts each day's writes to flash-backed registers, across restarts."""

from math import inf

from ..model.site import MAIN
from ..model.store import Store

_DAY_S = 86_400
_JUMP_S = 7200  # more than the change to summer time
PROTECTIVE_WRITES = 50  # beyond the budget, for limits, an owner's stop and the hand-back
# Adjustments draw on a store of their own, so that changes of plan always find room. In shares of
# the budget: what it holds, what it gains in a day, and how far protective writes overdraw it.
_STORE_SHARE, _DAILY_SHARE, _DEBT_SHARE = 0.1, 0.3, 0.03


class WriteBudget:
    """The day is the local day."""

    def __init__(self, limit: int, store: Store, device_id: str = MAIN) -> None:
        self.limit = limit
        self.used = 0
        self._store = store
        self._key = "write_budget" if device_id == MAIN else f"write_budget.{device_id}"
        self._day = -1
        self._renewed_at_s = self._now_s = -inf
        self._spare = 0.0
        self._clock_ahead_s = inf  # of the monotonic time, at the last renewal
        match store.get(self._key):
            case {"version": 1, "day": int(day), "used": int(used)} if used >= 0:
                self._day, self.used = day, used

    @property
    def spent(self) -> bool:
        return self.used >= self.limit

    @property
    def adjustment_wait_s(self) -> float:
        return max(-self._spare, 0.0) * _DAY_S / (_DAILY_SHARE * self.limit)

    def has_room(self, writes: int) -> bool:
        """Whether that many more stay within the hard bound."""
        return self.used + writes <= self.limit + PROTECTIVE_WRITES

    def advance(self, time_s: float | None, monotonic_s: float) -> None:
        """`time_s` is on the local clock, and None while that is wrong."""
        gained = (monotonic_s - self._now_s) / _DAY_S * _DAILY_SHARE * self.limit
        self._spare, self._now_s = min(self._spare + gained, _STORE_SHARE * self.limit), monotonic_s
        if time_s is None:
            return
        day, ahead_s = int(time_s // _DAY_S), time_s - monotonic_s
        # A clock that jumps to and fro must not renew the budget each time.
        is_midnight = day == self._day + 1 and abs(ahead_s - self._clock_ahead_s) < _JUMP_S
        if is_midnight or (day != self._day and monotonic_s - self._renewed_at_s > _DAY_S / 2):
            if self._day >= 0:
                self._renewed_at_s = monotonic_s
            self._day, self.used, self._clock_ahead_s = day, 0, ahead_s

    def count(self, writes: int, *, is_adjustment: bool = False) -> None:
        if writes:
            self.used += writes
            self._spare = max(self._spare - writes * is_adjustment, -_DEBT_SHARE * self.limit)
            self._store.put(self._key, {"version": 1, "day": self._day, "used": self.used})
