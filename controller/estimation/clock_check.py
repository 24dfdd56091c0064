"""Notices a clock that is wrong at boot, as on a computer with no battery for it."""

from datetime import UTC, datetime
from math import inf

from ..model.saved import load_numbers, save_numbers
from ..model.store import Store

_KEY = "clock"
_SAVE_EVERY_S = 900.0
_SLACK_S = 120.0


def trust_clock(store: Store) -> None:
    """Forget the latest time seen, where that was the wrong one."""
    save_numbers(store, _KEY, {"seen_s": 0})


class ClockCheck:
    """Once the clock has been right, a later step is taken for its correction."""

    def __init__(self, store: Store, earliest_s: float) -> None:
        self._store = store
        self._earliest_s = earliest_s
        newest_s = max((sample.start_s for sample in store.history()[-1:]), default=-inf)
        self._stored_s = load_numbers(store, _KEY).get("seen_s", newest_s)
        self._saved_s = -inf

    def problem(self, time_s: float) -> str | None:
        if time_s < self._earliest_s:
            return f"the system clock shows {_text(time_s)}; set it, or let it reach a time server"
        if time_s < self._stored_s - _SLACK_S:
            return (
                f"the system clock shows {_text(time_s)}, before the stored state of "
                f"{_text(self._stored_s)}; set it, or if it is right, run once with --trust-clock"
            )
        self._stored_s = -inf
        if not 0 <= time_s - self._saved_s < _SAVE_EVERY_S:
            self._saved_s = time_s
            save_numbers(self._store, _KEY, {"seen_s": time_s})
        return None


def _text(time_s: float) -> str:
    return f"{datetime.fromtimestamp(min(time_s, 1e11), UTC):%Y-%m-%d %H:%M} UTC"
