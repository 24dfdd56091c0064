"""Slow work that runs beside the loop, or inline where a replay must be repeatable."""

from collections.abc import Callable, Hashable
from concurrent.futures import Executor, Future
from typing import Generic, TypeVar

_Result = TypeVar("_Result")

_RETRY_S = 60.0


class Job(Generic[_Result]):
    """Keeps the latest result. One run is under way at most, so requests merge.

    The first run of one that `is_needed_at_once` is inline, as no tick can do without it.
    """

    def __init__(self, executor: Executor | None, *, is_needed_at_once: bool = False) -> None:
        self.result: _Result | None = None
        self._executor = executor
        self._is_inline = executor is None or is_needed_at_once
        self._key: Hashable = None
        self._failed_s: float | None = None
        self._running: Future[_Result] | None = None

    def refresh(
        self, key: Hashable, time_s: float, prepare: Callable[[], Callable[[], _Result]]
    ) -> bool:
        """Run the work that `prepare` returns, once for each key. True when a result comes in.

        Work that fails raises here, and leaves no result until it is tried again a minute later.
        """
        if self._running is None:
            is_retry = self._failed_s is not None and abs(time_s - self._failed_s) >= _RETRY_S
            if key == self._key and not is_retry:
                return False
            self._key = key
            if self._executor is not None and not self._is_inline:
                self._running = self._executor.submit(prepare())
                return False
        elif not self._running.done():
            return False
        finished, self._running = self._running, None
        self.result, self._failed_s = None, time_s
        self.result = finished.result() if finished else prepare()()
        self._failed_s, self._is_inline = None, self._executor is None
        return True
