"""The past 24 hours in five-minute steps, in a fixed amount of memory."""

from math import isfinite, nan
from typing import Any

import numpy as np

from ...controller.model.series import Floats
from ...controller.model.status import FaultKind, Tick
from ...controller.model.store import Store

STEP_S = 300
_STEPS = 24 * 3600 // STEP_S
_KEY = "past_day"
_VERSION = 1

_DECIDED = ("import_price", "export_price", "theta")
_MEASURED = ("load_kw", "pv_kw", "battery_kw", "grid_kw")
_COLUMNS = (*_DECIDED, *_MEASURED, "soc_percent")

Columns = dict[str, list[Any]]


class PastDay:
    """Each step holds mean prices, θ and powers, and its closing SoC, like a step of the plan."""

    def __init__(self, store: Store) -> None:
        self._store = store
        # A ring. Each row begins with its step's number, so a jump of the clock needs no care.
        self._rows = np.full((_STEPS, 1 + len(_COLUMNS)), nan)
        self._step: int | None = None
        self._begin_step()
        self._load(store.get(_KEY))

    def add(self, tick: Tick) -> None:
        if tick.faults and any(fault.kind is FaultKind.CLOCK for fault in tick.faults):
            return
        step = int(tick.time_s // STEP_S)
        if step != self._step:
            self._write_step()
            self._begin_step()
            self._step = step
        decision, seen = tick.decision, tick.measurement
        values: tuple[float, ...] = (decision.import_price, decision.export_price, decision.theta)
        if seen is not None:
            values += (seen.load_kw, seen.pv_kw, seen.battery_kw, seen.grid_kw)
            self._soc_percent = seen.soc_percent
        for column, value in enumerate(values):
            if isfinite(value):
                self._sums[column] += value
                self._counts[column] += 1

    def columns(self) -> Columns:
        """Steps in order of time. Those with no tick are absent; a missing value is None."""
        rows = self._recent_rows()
        start_s = rows[:, 0] * STEP_S
        return {"start_s": start_s.tolist(), "end_s": (start_s + STEP_S).tolist()} | dict(
            zip(_COLUMNS, _plain(rows[:, 1:].T), strict=True)
        )

    def save(self) -> None:
        if self._step is not None:
            self._store.put(_KEY, {"version": _VERSION, "rows": _plain(self._recent_rows())})

    def _begin_step(self) -> None:
        self._sums = [0.0] * (len(_COLUMNS) - 1)
        self._counts = [0] * (len(_COLUMNS) - 1)
        self._soc_percent = nan

    def _write_step(self) -> None:
        if self._step is not None:
            means = [s / n if n else nan for s, n in zip(self._sums, self._counts, strict=True)]
            self._rows[self._step % _STEPS] = (self._step, *means, self._soc_percent)

    def _recent_rows(self) -> Floats:
        if self._step is None:
            return self._rows[:0]
        self._write_step()
        steps = np.arange(self._step - _STEPS + 1, self._step + 1)
        rows = self._rows[steps % _STEPS]
        recent: Floats = rows[rows[:, 0] == steps]
        return recent

    def _load(self, stored: Any) -> None:
        """It only feeds a chart, so anything unreadable is dropped without a word."""
        try:
            if stored["version"] == _VERSION:
                for row in stored["rows"][:_STEPS]:
                    self._rows[int(row[0]) % _STEPS] = np.array(row, dtype=np.float64)
        except (LookupError, OverflowError, TypeError, ValueError):
            self._rows[:] = nan


def _plain(table: Floats) -> list[list[float | None]]:
    return [[x if isfinite(x) else None for x in row] for row in table.round(5).tolist()]
