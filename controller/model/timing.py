"""How often the loop decides, and how often it may write."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    tick_s: float = 1.0
    stale_after_s: float = 30.0
    watchdog_s: float | None = None
    allow_without_watchdog: bool = False
    deadband_kw: float = 0.05
    min_write_interval_s: float | None = None
    flash_writes_per_day: int = 200
    earliest_s: float = -inf  # a clock that shows less is wrong

    @property
    def valid_s(self) -> float:
        """How long a command stands without a keep-alive."""
        return self.watchdog_s or max(60.0, 3 * self.tick_s)

    def write_interval_s(self, flash_backed: bool) -> float:
        if self.min_write_interval_s is not None:
            return self.min_write_interval_s
        return 30.0 if flash_backed else 0.0


class Backoff:
    """Spaces out attempts that keep failing."""

    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s
        self._next_s = -inf
        self.failures = 0

    def is_due(self, monotonic_s: float) -> bool:
        return monotonic_s >= self._next_s

    def failed(self, monotonic_s: float, at_least_s: float = 0.0) -> None:
        wait_s = min(2.0 ** min(self.failures, 16) - 1, self._longest_s)
        self._next_s = monotonic_s + max(wait_s, at_least_s)
        self.failures += 1

    def succeeded(self) -> None:
        self.failures = 0
        self._next_s = -inf
