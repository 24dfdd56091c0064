"""Columns of time stamps as Unix seconds, through ambiguous dates and clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, NamedTuple, cast

import numpy as np

from ....controller.forecasting.local_time import DAY_S, HOUR_S
from ....controller.model.series import Floats
from ..source import quoted
from ..tables.table import Table
from .spellings import DateOrder, parse_stamps, possible_orders

_FINEST_CHANGE_S = 900  # clocks change on a quarter-hour
_EPOCH = datetime.fromisoformat("1970-01-01")


class _Shown(NamedTuple):
    """What a clock showed, in seconds since 1970, and its offset from UTC or NaN."""

    clock_s: Floats
    offset_s: Floats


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


def utc_texts(times_s: Floats) -> list[str]:
    if (times_s % 1).any():
        return list(map(utc_text, times_s.tolist()))
    texts: list[str] = np.datetime_as_string(times_s.astype("M8[s]"), timezone="UTC").tolist()
    return texts


def stamped(table: Table, start: str | None, end: str | None, zone: tzinfo | None = None) -> Times:
    """Times from the columns of these names, in the user's zone unless the format has its own."""
    starts, ends = (None if name is None else table.cells(name) for name in (start, end))
    return parse_times(table, starts, ends, zone or table.source.request.timezone)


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
    order, shown = _in_best_order(table, cells, order)
    given, zone = zone, zone or _no_zone_needed(table, cells, shown)
    if starts is None:
        return Times(None, _closing_instants(table, shown, zone))
    start_s = _instants(table, shown, zone)
    if ends is None:
        return Times(start_s)
    clocks_s, offset_s = parse_stamps(ends, [order])
    closing = _Shown(_complete(table, ends, clocks_s[order]), offset_s)
    zone = given or _no_zone_needed(table, ends, closing)
    return Times(start_s, _ends_s(start_s, shown, closing, zone))


def _complete(table: Table, cells: Sequence[Any], clock_s: Floats) -> Floats:
    if np.isnan(clock_s).any():
        row = int(np.isnan(clock_s).argmax())
        cause = f"{quoted(cells[row])} is not a date and time" if cells[row] else "it has no time"
        raise table.error(row, f"{cause}; write it as 2024-05-06T13:00:00+02:00")
    return clock_s


def _in_best_order(
    table: Table, cells: Sequence[Any], usual: DateOrder | None
) -> tuple[DateOrder, _Shown]:
    """The one order in which every date exists and, if need be, no day is skipped."""
    orders = possible_orders(cells[0]) or possible_orders(cells[-1])
    if chosen := table.source.chosen("dates", ("day-first", "month-first", "year-first")):
        orders = (cast(DateOrder, chosen),)
    tries, offset_s = parse_stamps(cells, orders or ["day-first"])
    fewest = min(np.isnan(found).sum() for found in tries.values())
    valid = {
        order: _complete(table, cells, found)
        for order, found in tries.items()
        if np.isnan(found).sum() == fewest
    }
    if not orders:
        _refuse_stray_dates(table, cells)
    first = next(iter(valid))
    differs = np.any([clock_s != valid[first] for clock_s in valid.values()], axis=0)
    unbroken = [order for order, clock_s in valid.items() if _skips_no_day(clock_s)]
    best = first if not differs.any() else unbroken[0] if len(unbroken) == 1 else usual
    if best in valid:
        return best, _Shown(valid[best], offset_s)
    row = int(differs.argmax())
    dates = [datetime.fromtimestamp(clock_s[row], UTC) for clock_s in valid.values()]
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


def _skips_no_day(clock_s: Floats) -> bool:
    days = np.unique(clock_s // DAY_S)
    return len(days) < len(clock_s) and bool((np.diff(days) == 1).all())


def _no_zone_needed(table: Table, cells: Sequence[Any], shown: _Shown) -> tzinfo:
    if np.isnan(shown.offset_s).any():
        row = int(np.isnan(shown.offset_s).argmax())
        cure = "give --timezone" if table.source.has_options else "set the site's timezone"
        cause = f"{quoted(cells[row])} has no time zone"
        raise table.error(row, f"{cause}; add its UTC offset, or {cure}, such as Europe/Berlin")
    return UTC


def _instants(table: Table, shown: _Shown, zone: tzinfo) -> Floats:
    early_s, late_s = _both_readings(shown, zone)
    times_s: Floats = np.where(late_s < early_s, np.nan, early_s)
    series: dict[object, list[int]] = {}
    for row in np.flatnonzero(late_s > early_s).tolist():
        series.setdefault(table.labels[row] if table.labels else None, []).append(row)
    for repeated in series.values():
        newest_first = early_s[0] > early_s[-1]
        second = _second_passes(early_s, repeated[::-1] if newest_first else repeated)
        times_s[second] = late_s[second]
    return times_s


def _closing_instants(table: Table, shown: _Shown, zone: tzinfo) -> Floats:
    """The step before a clock change ends at 02:00 to some meters, and at 03:00 to others."""
    by_new_clock = _instants(table, shown, zone)
    by_old_clock = _instants(table, shown._replace(clock_s=shown.clock_s - 1), zone) + 1
    return max(by_new_clock, by_old_clock, key=lambda s: len(np.unique(s[~np.isnan(s)])))


def _both_readings(shown: _Shown, zone: tzinfo) -> Floats:
    """Equal, unless the clocks repeat this time (rising) or skip it (falling)."""
    offsets_s = np.array([shown.offset_s, shown.offset_s])
    local = np.isnan(shown.offset_s)
    quarters, rows = np.unique(shown.clock_s[local] // _FINEST_CHANGE_S, return_inverse=True)
    moments = [_EPOCH + timedelta(seconds=n * _FINEST_CHANGE_S) for n in quarters.tolist()]
    for fold in (0, 1):
        found = [zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments]
        offsets_s[fold, local] = np.array([offset.total_seconds() for offset in found])[rows]
    readings_s: Floats = shown.clock_s - offsets_s
    return readings_s


def _second_passes(early_s: Floats, repeated: list[int]) -> list[int]:
    """The rows of a repeated hour that come after the clocks went back."""
    second, latest_s = [], -np.inf
    for row in repeated:
        if 0 <= latest_s - early_s[row] < 3600:
            second.append(row)
        else:
            latest_s = early_s[row]
    # A file that opens within the repeated hour, and goes on past it, opens in its second pass.
    first_s = early_s.min()
    opening = [row for row in repeated if early_s[row] < first_s + 3600]
    if early_s.argmin() in opening and not set(opening) & set(second):
        second += opening if len(opening) < len(early_s) else []
    return second


def _ends_s(start_s: Floats, start: _Shown, end: _Shown, zone: tzinfo) -> Floats:
    """The first instant after each start that its end stamp can mean."""
    early_s, late_s = _both_readings(end, zone)
    length_s = end.clock_s - start.clock_s
    # Exports write 02:00 - 03:00 for both passes through a repeated hour.
    is_step = np.isnan(start.offset_s) & np.isnan(end.offset_s) & (length_s <= HOUR_S)
    readings_s = np.array([early_s, late_s, np.where(is_step, start_s + length_s, np.nan)])
    first_s = np.where(readings_s > start_s, readings_s, np.inf).min(axis=0)
    ends_s: Floats = np.where(np.isfinite(first_s), first_s, early_s)
    return ends_s
