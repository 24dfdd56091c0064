"""Columns of time stamps as Unix seconds, through ambiguous dates and clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Any, cast

import numpy as np

from ...controller.model.series import Floats
from .source import quoted
from .spellings import DateOrder, parse_stamp, possible_orders
from .table import Table

_HOUR = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class Times:
    """Each row's start, its end, or both. NaN marks a local time that the clocks skipped."""

    start_s: Floats | None
    end_s: Floats | None = None

    @property
    def stamps_s(self) -> Floats:
        stamps_s = self.end_s if self.start_s is None else self.start_s
        assert stamps_s is not None
        return stamps_s


def utc_text(time_s: float) -> str:
    """ISO 8601 in UTC, with a fraction only where there is one."""
    text = datetime.fromtimestamp(time_s, UTC).replace(tzinfo=None).isoformat()
    return text.removesuffix("000") + "Z"


def keyed_times(table: Table, start: str | None, end: str | None, zone: tzinfo | None) -> Times:
    """Times from the columns of these names."""
    starts, ends = (None if name is None else table.cells(name) for name in (start, end))
    return parse_times(table, starts, ends, zone)


def parse_times(
    table: Table,
    starts: Sequence[Any] | None,
    ends: Sequence[Any] | None,
    zone: tzinfo | None,
    order: DateOrder | None = None,
) -> Times:
    """`zone` is for stamps with no offset, and `order` for dates that can be read two ways."""
    cells = starts if starts is not None else ends
    assert cells is not None
    order, moments = _in_best_order(table, cells, order)
    stamps_s = _instants(table, cells, moments, zone)
    if starts is None:
        return Times(None, stamps_s)
    if ends is None:
        return Times(stamps_s)
    closing = _complete(table, ends, [parse_stamp(cell, order) for cell in ends])
    zone = zone or _no_zone_needed(table, ends, closing)
    rows = zip(stamps_s.tolist(), moments, closing, strict=True)
    return Times(stamps_s, np.array([_end_s(*row, zone) for row in rows]))


def _complete(table: Table, cells: Sequence[Any], found: list[datetime | None]) -> list[datetime]:
    if None in found:
        row = found.index(None)
        cause = f"{quoted(cells[row])} is not a date and time" if cells[row] else "it has no time"
        raise table.error(row, f"{cause}; write it as 2024-05-06T13:00:00+02:00")
    return cast(list[datetime], found)


def _in_best_order(
    table: Table, cells: Sequence[Any], usual: DateOrder | None
) -> tuple[DateOrder, list[datetime]]:
    """The one order in which every date exists and, if need be, no day is skipped."""
    orders = possible_orders(cells[0]) or possible_orders(cells[-1])
    if chosen := table.source.chosen("dates", ("day-first", "month-first", "year-first")):
        orders = (cast(DateOrder, chosen),)
    if not orders:
        moments = _complete(table, cells, [parse_stamp(cell) for cell in cells])
        _refuse_stray_dates(table, cells)
        return "day-first", moments
    tries = {order: [parse_stamp(cell, order) for cell in cells] for order in orders}
    fewest = min(found.count(None) for found in tries.values())
    valid = {
        order: _complete(table, cells, found)
        for order, found in tries.items()
        if found.count(None) == fewest
    }
    first = next(iter(valid))
    if all(moments == valid[first] for moments in valid.values()):
        return first, valid[first]
    unbroken = [order for order, moments in valid.items() if _skips_no_day(moments)]
    if len(unbroken) == 1:
        return unbroken[0], valid[unbroken[0]]
    if usual in valid:
        return usual, valid[usual]
    readings = enumerate(zip(*valid.values(), strict=True))
    row, dates = next((row, dates) for row, dates in readings if len(set(dates)) > 1)
    raise table.error(
        row,
        f"the date in {quoted(cells[row])} is ambiguous: "
        + " or ".join(f"{date.day} {date:%B %Y}" for date in dates)
        + f"; write dates as {dates[0]:%Y-%m-%d}"
        + table.source.or_option("--select dates=" + " or dates=".join(valid)),
    )


def _refuse_stray_dates(table: Table, cells: Sequence[Any]) -> None:
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and not cell[:4].isdigit() and len(possible_orders(cell)) > 1:
            cause = f"the date in {quoted(cell)} is spelt unlike the others, and may be ambiguous"
            raise table.error(row, f"{cause}; write it like {quoted(cells[0])}")


def _skips_no_day(moments: list[datetime]) -> bool:
    days = sorted({moment.toordinal() for moment in moments})
    return len(days) < len(moments) and all(b - a == 1 for a, b in pairwise(days))


def _no_zone_needed(table: Table, cells: Sequence[Any], moments: list[datetime]) -> tzinfo:
    for row, moment in enumerate(moments):
        if moment.tzinfo is None:
            cure = "give --timezone" if table.source.has_options else "set the site's timezone"
            cause = f"{quoted(cells[row])} has no time zone"
            raise table.error(row, f"{cause}; add its UTC offset, or {cure}, such as Europe/Berlin")
    return UTC


def _instants(
    table: Table, cells: Sequence[Any], moments: list[datetime], zone: tzinfo | None
) -> Floats:
    if all(moment.tzinfo for moment in moments):
        return np.array([moment.timestamp() for moment in moments])
    zone = zone or _no_zone_needed(table, cells, moments)
    early_s, late_s = np.array([_both_readings(moment, zone) for moment in moments]).T
    times_s: Floats = np.where(late_s < early_s, np.nan, early_s)
    repeated = np.flatnonzero(late_s > early_s)
    if len(repeated):
        newest_first = early_s[0] > early_s[-1]
        second = _second_passes(early_s, repeated[::-1] if newest_first else repeated)
        times_s[second] = late_s[second]
    return times_s


def _both_readings(moment: datetime, zone: tzinfo) -> tuple[float, float]:
    """Equal, unless the clocks repeat this time (rising) or skip it (falling)."""
    zone = moment.tzinfo or zone
    return moment.replace(tzinfo=zone).timestamp(), moment.replace(tzinfo=zone, fold=1).timestamp()


def _second_passes(early_s: Floats, repeated: Any) -> list[int]:
    """The rows of a repeated hour that come after the clocks went back."""
    second, latest_s = [], -np.inf
    for row in repeated.tolist():
        if 0 <= latest_s - early_s[row] < 3600:
            second.append(row)
        else:
            latest_s = early_s[row]
    # A file that opens within the repeated hour, and goes on past it, opens in its second pass.
    opening = [row for row in repeated.tolist() if early_s[row] < early_s.min() + 3600]
    if early_s.argmin() in opening and not set(opening) & set(second):
        second += opening if len(opening) < len(early_s) else []
    return second


def _end_s(start_s: float, start: datetime, end: datetime, zone: tzinfo) -> float:
    """The first instant after the start that the end stamp can mean."""
    readings = list(_both_readings(end, zone))
    if not start.tzinfo and not end.tzinfo and end - start <= _HOUR:
        # Exports write 02:00 - 03:00 for both passes through a repeated hour.
        readings.append(start_s + (end - start).total_seconds())
    return min((time_s for time_s in readings if time_s > start_s), default=readings[0])
