"""Keeps within a service's rate limit, across sites and restarts."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from ..feed import FeedError

_FORMAT = 1
_MAX_HOLD_S = 86_400.0


class OverLimitError(FeedError):
    """The call was not made, to keep within the rate limit."""

    def __init__(self, service: str, wait_s: float) -> None:
        super().__init__(f"waiting for {service}'s rate limit; it will be asked as soon as allowed")
        self.wait_s = wait_s


@dataclass(frozen=True, slots=True)
class Limit:
    """At most `calls` in any `period_s`."""

    calls: int
    period_s: float


class Allowance:
    """The recent calls to one service on one account, in Unix time."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit
        self._calls_s: list[float] = []
        self._held_at_s = 0.0
        self._hold_s = 0.0

    def wait_s(self, now_s: float) -> float:
        """How long until the next call is allowed."""
        # After the clock was set back, calls seem to lie ahead. They count as made just now.
        self._held_at_s = min(self._held_at_s, now_s)
        period_s = self.limit.period_s
        self._calls_s = [min(t, now_s) for t in self._calls_s if t > now_s - period_s]
        free_s = self._held_at_s + self._hold_s
        if len(self._calls_s) >= self.limit.calls:
            free_s = max(free_s, self._calls_s[-self.limit.calls] + period_s)
        return max(free_s - now_s, 0.0)

    def spend(self, now_s: float) -> None:
        self._calls_s.append(now_s)

    def refund(self) -> None:
        """A call never reached the service."""
        del self._calls_s[-1:]

    def hold(self, now_s: float, duration_s: float | None) -> None:
        """The service asked for a pause, of the given length if it named one."""
        if duration_s is None:
            duration_s = min(max(self.limit.period_s, 600), 3600)
        self._held_at_s, self._hold_s = now_s, min(max(duration_s, 0.0), _MAX_HOLD_S)

    def record(self) -> dict[str, object]:
        hold_s = [self._held_at_s, self._hold_s]
        return {"format": _FORMAT, "calls_s": list(self._calls_s), "hold_s": hold_s}

    def restore(self, record: Any) -> None:
        """Add a stored record. Sites store the same calls, which count once."""
        try:
            if record["format"] != _FORMAT:
                return
            calls_s = [t for t in map(float, record["calls_s"]) if t > 0]
            held_at_s, hold_s = map(float, record["hold_s"])
        except (LookupError, OverflowError, TypeError, ValueError):
            return
        self._calls_s = sorted((Counter(self._calls_s) | Counter(calls_s)).elements())
        if held_at_s + hold_s > self._held_at_s + self._hold_s:
            self.hold(held_at_s, hold_s)
