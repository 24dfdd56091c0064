"""The data that a plant plays in real time: generated, or recorded and moved to the present."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ..controller.model.series import SiteData
from .generated import generate_site_data

_DAY_S = 86_400
_REACH_S = 14 * _DAY_S

DataSource = Callable[[float], SiteData]
"""The data for a time. A new object means new data."""


class GeneratedSource:
    """Two weeks either side of the present, renewed daily, and optionally kept in a CSV file."""

    def __init__(self, timezone: ZoneInfo, path: Path | None = None) -> None:
        self._timezone = timezone
        self._path = path
        self._day: float | None = None

    def __call__(self, now_s: float) -> SiteData:
        if (day := now_s // _DAY_S) != self._day:
            self._day = day
            self._data = generate_site_data(day * _DAY_S - _REACH_S, 2 * _REACH_S, self._timezone)
            if self._path:
                _write_csv(self._path, self._data, self._timezone)
        return self._data


class ShiftedSource:
    """Recorded data, moved by whatever `shift_s(first_s, last_s, now_s)` says."""

    def __init__(self, data: SiteData, shift_s: Callable[[float, float, float], float]) -> None:
        self._recorded = self._data = data
        self._span_s = float(data.edges_s[0]), float(data.edges_s[-1])
        self._shift_s = shift_s
        self._shifted_by_s = 0.0

    def __call__(self, now_s: float) -> SiteData:
        if (by_s := self._shift_s(*self._span_s, now_s)) != self._shifted_by_s:
            self._shifted_by_s = by_s
            self._data = replace(self._recorded, edges_s=self._recorded.edges_s + by_s)
        return self._data


def _write_csv(path: Path, data: SiteData, timezone: ZoneInfo) -> None:
    """A reader sees the old file or the new one, never part of either."""
    columns = data.import_price, data.export_price, data.load_kw, data.pv_kw
    lines = ["time,import_price,export_price,load_kw,pv_kw"]
    for time_s, *values in zip(data.edges_s[:-1], *columns, strict=True):
        stamp = datetime.fromtimestamp(time_s, timezone).isoformat()
        lines.append("{},{:z.5f},{:z.5f},{:.3f},{:.3f}".format(stamp, *values))
    draft = path.with_name(f".{path.name}.part")
    draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
    draft.replace(path)
