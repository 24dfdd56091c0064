"""A stored table whose last axis is time, and moves along with the clock."""

from base64 import b64decode, b64encode
from contextlib import suppress

import numpy as np

from ..model.store import Store

_VERSION = 1


class RollingTable:
    """`values` is NaN where nothing is known. Only its part `stored` outlives a restart."""

    def __init__(
        self, store: Store, key: str, shape: tuple[int, ...], stored: tuple[slice, ...] = ()
    ) -> None:
        self.values = np.full(shape, np.nan)
        self.first = 0  # the first slot's number, counted from 1970
        self._store, self._key, self._stored = store, key, self.values[stored]
        with suppress(LookupError, OverflowError, TypeError, ValueError):
            if (saved := store.get(key))["version"] == _VERSION:
                numbers = np.frombuffer(b64decode(saved["rows"]), "<f4")
                rows, self.first = numbers.reshape(self._stored.shape), int(saved["first"])
                self._stored[:] = np.where(np.isfinite(rows), rows, np.nan)

    def move_to(self, first: int) -> None:
        by, size = first - self.first, self.values.shape[-1]
        kept = self.values[..., min(max(by, 0), size) : max(size + min(by, 0), 0)].copy()
        self.values[:] = np.nan
        self.values[..., max(-by, 0) : max(-by, 0) + kept.shape[-1]] = kept
        self.first = first

    def save(self) -> None:
        rows = b64encode(self._stored.astype("<f4").tobytes()).decode()
        self._store.put(self._key, {"version": _VERSION, "first": self.first, "rows": rows})
