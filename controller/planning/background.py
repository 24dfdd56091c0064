"""Slow work that runs beside the loop, or inline where a replay must be repeatable."""

from collections.abc import Callable, Hashable
from concurrent.futures import Executor, Future
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class Job(Generic[_Result]):
    """Keeps the latest result. One run is under way at most, so requests merge."""

    def __init__(self, executor: Executor | None) -> None:
        self.result: _Result | None = None
        self._executor = executor
        self._key: Hashable = None
        self._running: Future[_Result] | None = None

    def refresh(self, key: Hashable, prepare: Callable[[], Callable[[], _Result]]) -> bool:
        """Run the work that `prepare` returns, once for each key. True when a result comes in.

        Work that fails raises here, once, and leaves no result until the key changes.
        """
        if self._running is not None:
            if not self._running.done():
                return False
            finished, self._running, self.result = self._running, None, None
            self.result = finished.result()
            return True
        if key == self._key:
            return False
        self._key = key
        if self._executor is not None:
            self._running = self._executor.submit(prepare())
            return False
        self.result = None
        self.result = prepare()()
        return True
