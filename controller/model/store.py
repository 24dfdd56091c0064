"""What must outlive the process: small named values, and the site's metered history."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

HISTORY_STEP_S = 900.0
HISTORY_LIMIT = 96 * 70  # samples: ten weeks


class Sample(NamedTuple):
    """Mean powers over the `HISTORY_STEP_S` from `start_s`."""

    start_s: float
    load_kw: float
    pv_kw: float


class Store(Protocol):
    """Only `flush` waits for the disk; nothing raises when the disk fails."""

    @property
    def error(self) -> str | None:
        """Why nothing is being saved, and the cure."""

    def get(self, key: str) -> Any:
        """The JSON value last put, or None."""

    def put(self, key: str, value: object) -> None:
        """Keep a JSON value, which the caller leaves unchanged afterwards. None deletes."""

    def history(self) -> list[Sample]:
        """The latest `HISTORY_LIMIT` samples, in the order they were added."""

    def add_history(self, samples: Iterable[Sample]) -> None: ...

    async def flush(self) -> bool:
        """Wait until everything is on disk. False if it could not be saved."""


class MemoryStore:
    """A store that forgets on exit, for the backtest, the demo and read-only commands."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._history: deque[Sample] = deque(maxlen=HISTORY_LIMIT)

    @property
    def error(self) -> str | None:
        return None

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def put(self, key: str, value: object) -> None:
        if value is None:
            self._values.pop(key, None)
        else:
            self._values[key] = value

    def history(self) -> list[Sample]:
        return list(self._history)

    def add_history(self, samples: Iterable[Sample]) -> None:
        self._history.extend(samples)

    async def flush(self) -> bool:
        return True
