"""Finds the columns of a table that hold its times, and reads them."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import islice, product
from typing import Any

import numpy as np

from ....controller.forecasting.local_time import HOUR_S
from ..names.headers import edge, says, speaks_of_time, time_role, words
from ..request import KINDS
from ..source import Source, listed, quoted
from ..tables.table import Table
from ..values.numbers import is_number
from .spellings import (
    CLOCK,
    COMPACT_DATE,
    DateOrder,
    header_order,
    looks_like_stamp,
    parse_stamp,
    split_range,
)
from .stamps import Times, parse_times
from .zones import header_zone, title_zone

_STEP_NUMBER = re.compile(r"\d{1,3}")
_MIDNIGHT = re.compile(r"[ T](?:0?0:00(?::00)?|12:00(?::00)? ?[Aa][Mm])$")
_ORDERS: tuple[DateOrder, ...] = "day-first", "month-first"
_HOUR = timedelta(hours=1)
_TO_MIDNIGHT = "it opens one step after midnight and closes on midnight"


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """A stamp, or a date and a time of day; and perhaps an end."""

    stamp: str
    clock: str | None
    end: str | None

    @classmethod
    def find(cls, table: Table) -> "TimeColumns":
        first, last = (
            {name: str(cell) for name, cell in zip(table.names, table.rows[row], strict=True)}
            for row in (0, -1)
        )
        named = [name for name in table.names if time_role(name)]
        dated = [name for name in table.names if looks_like_stamp(first[name])]
        spelt = [name for name in dated if not is_number(first[name])]
        clocks = [name for name in table.names if CLOCK.fullmatch(first[name])]
        clocks = [name for name in clocks if name in named or ":" in first[name]]
        numbered = [name for name in named if _STEP_NUMBER.fullmatch(first[name])]
        clocks = clocks or [name for name in numbered if len(set(table.cells(name))) > 1]
        stamps = [name for name in named if name in dated]
        if not stamps or not (clocks or any(":" in first[name] for name in stamps)):
            # A date may stand beside whole stamps that have longer names.
            whole = [name for name in spelt if not stamps or (":" in first[name] and edge(name))]
            stamps = list(filter(speaks_of_time, whole)) or stamps
        stamps = stamps or spelt[:1] or dated[:1] or named[:1]
        if not stamps:
            raise table.header_error(f"no time among {listed(table.names)}; add a column `time`")
        if not clocks:
            # The span of the whole export may stand on every row.
            stamps = [name for name in stamps if first[name] != last[name]] or stamps
        ends = [name for name in stamps if edge(name) == "end"]
        starts = [name for name in stamps if name not in ends]

        def exactness(name: str) -> tuple[bool, bool, bool]:
            moment = parse_stamp(first[name])
            zoned = bool(header_zone(name) or (moment and moment.tzinfo))
            return time_role(name) != "date", zoned, edge(name) == "start"

        def is_date(name: str) -> bool:
            dates = (_MIDNIGHT.sub("", row[name]) for row in (first, last))
            return all(":" not in date and _is_spelt_date(date) for date in dates)

        stamp = max(starts or ends, key=exactness)
        clock = min(clocks, key=lambda name: edge(name) == "end", default=None)
        clock = (
            clock if is_date(stamp) and (":" not in first[stamp] or clock not in numbered) else None
        )
        return cls(
            stamp, clock, max(ends, key=exactness) if starts and ends and not clock else None
        )

    def read(
        self,
        table: Table,
        zone: tzinfo | None = None,
        order: DateOrder | None = None,
        stamp_ends_step: bool = False,
    ) -> Times:
        """The keywords are what a known format says; the header and the user come next."""
        name = f"{self.stamp} {self.clock or ''}"
        zone = header_zone(name) or zone or title_zone(table.title) or _column_zone(table)
        zone = zone or table.source.request.timezone
        order = order or header_order(self.stamp)
        if self.clock and (times := self._numbered_steps(table, self.clock, zone, order)):
            return times
        cells, ends = self._cells(table)
        if ends is not None:
            return parse_times(table, cells, ends, zone, order)
        role = table.source.chosen("stamp", ("start", "end"))
        role = role or ("end" if stamp_ends_step else edge(self.clock or self.stamp))
        if role == "end" or (role is None and self._ends_steps(table, cells, zone)):
            return parse_times(table, None, cells, zone, order)
        return parse_times(table, cells, None, zone, order)

    def others(self, table: Table) -> list[str]:
        """The names of the columns that hold no time."""
        taken = self.stamp, self.clock, self.end
        first = dict(zip(table.names, map(str, table.rows[0]), strict=True))

        def holds_time(name: str) -> bool:
            # `Data` is a date only in some languages.
            role = time_role(name)
            return bool(role) and (words(name) != ["data"] or looks_like_stamp(first[name]))

        return [name for name in table.names if name not in taken and not holds_time(name)]

    def _ends_steps(self, table: Table, cells: list[Any], zone: tzinfo | None) -> bool:
        """For stamps whose name says neither start nor end."""
        source, site_zone = table.source, table.source.request.timezone
        is_metered = source.request.kind != "price" and not KINDS.keys() & table.names
        hours = [str(cell) for cell in table.cells(self.clock)] if self.clock else ["0"]
        if re.search("[ T]24:00", "\n".join(map(str, cells))):
            reason = "days end at 24"
        elif all(map(_STEP_NUMBER.fullmatch, hours)) and not {"0", "00"} & set(hours):
            raise table.header_error(
                f"{quoted(self.clock)} is ambiguous: it has neither hour 0 nor hour 24; "
                "call the column `hour start` or `hour end`"
            )
        elif opening := _opening_after_midnight(cells, zone):
            # So do whole UTC days, by the hour and an hour to the east.
            if not is_metered or (opening.hour, opening.utcoffset()) == (1, _HOUR):
                return _noted_doubt(source)
            reason = _TO_MIDNIGHT
        elif is_metered and says(self.stamp, "closing"):
            reason = f"{quoted(self.stamp)} does in meters' exports"
        elif is_metered and (opening := _opening_after_midnight(cells, zone, site_zone)):
            # The site's days, stamped in UTC. By the hour, they may be standard time's days.
            if opening.hour == 1:
                return _noted_doubt(source)
            reason = _TO_MIDNIGHT
        else:
            return False
        source.notes.append(f"took each stamp for the end of its step, as {reason}")
        return True

    def _numbered_steps(
        self, table: Table, clock: str, zone: tzinfo | None, order: DateOrder | None
    ) -> Times | None:
        """Steps counted from midnight, so that a day may have 23 or 25 hours, or 96 quarters."""
        cells = [str(cell) for cell in table.cells(clock)]
        if not all(map(_STEP_NUMBER.fullmatch, cells)):
            return None
        numbers, dates = np.array(cells, dtype=int), self._dates(table)
        start_s, end_s = (
            parse_times(table, [f"{date} {hour}:00" for date in dates], None, zone, order).stamps_s
            for hour in (0, 24)
        )
        hourly, first = numbers.max() <= 25, min(numbers.min(), 1)
        step_s = HOUR_S if hourly else 1800 if numbers.max() <= 50 else 900
        start_s, day_s = start_s + (numbers - first) * step_s, end_s - start_s
        # On a short day, some files skip the numbers of the missing hour.
        skips = np.isin(end_s, end_s[(start_s >= end_s) & (day_s < 24 * HOUR_S)])
        if hourly and numbers.max() - first < 24 and (skips | (day_s >= 24 * HOUR_S)).all():
            return None  # they are the clock's hours
        start_s -= HOUR_S * (skips & ((numbers - first) * step_s >= 2 * HOUR_S))
        return Times(start_s, start_s + step_s)

    def _dates(self, table: Table) -> list[str]:
        cells = [str(cell) for cell in table.cells(self.stamp)]
        dates = {cell: _MIDNIGHT.sub("", cell) for cell in set(cells)}
        for cell, date in dates.items():
            if is_number(date) and (day := parse_stamp(date)):
                dates[cell] = f"{day:%Y-%m-%d}"
        return [dates[cell] for cell in cells]

    def _cells(self, table: Table) -> tuple[list[Any], list[Any] | None]:
        if self.clock:
            texts = [str(cell) for cell in table.cells(self.clock)]
            spelt = {text: _first_clock(text) for text in set(texts)}
            dates, clocks = self._dates(table), [spelt[text] for text in texts]
            zeros = [row for row, clock in enumerate(clocks) if clock.startswith(("0:00", "00:00"))]
            if all(n and dates[n - 1] == dates[n] and clocks[n - 1][:3] == "23:" for n in zeros):
                # Each day runs on to 00:00 under its own date.
                for row in zeros:
                    clocks[row] = "24:00"
            return [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)], None
        cells = table.cells(self.stamp)
        if (first_end := split_range(cells[0])[1]) is not None:
            starts, ends = zip(*map(split_range, cells), strict=True)
            return list(starts), None if CLOCK.fullmatch(first_end) else list(ends)
        return cells, table.cells(self.end) if self.end else None


def _column_zone(table: Table) -> tzinfo | None:
    """One that changes with the season, or is not known, is taken for the user's own."""
    for place, name in enumerate(table.names):
        if says(name, "zone"):
            cells = list(dict.fromkeys(map(str, table.column(place))))[:100]
            zones = {header_zone("UTC" * c.startswith(("+", "-")) + c) for c in cells} - {None}
            verb = "took the time zone from" if len(zones) == 1 else "did not use the zones under"
            table.source.notes.append(f"{verb} {quoted(name)}: {listed(cells[:3])}")
            return zones.pop() if len(zones) == 1 else None
    return None


def _is_spelt_date(text: str) -> bool:
    is_day_count = len(text) == 5 and looks_like_stamp(text)
    return len(words(text)) >= 3 or is_day_count or bool(COMPACT_DATE.fullmatch(text))


def _first_clock(text: str) -> str:
    if _STEP_NUMBER.fullmatch(text):
        return f"{text}:00"
    match = CLOCK.fullmatch(text)
    return match[1] if match else text or "(no time)"


def _opening_after_midnight(
    cells: list[Any], zone: tzinfo | None, clock: tzinfo | None = None
) -> datetime | None:
    """The earliest stamp, if it is one step after a midnight and the latest is on one.

    `zone` is for stamps with no offset. The midnights are those of `clock`, or else as written.
    """
    for run, order in product((cells, cells[::-1]), _ORDERS):
        texts = [*islice(dict.fromkeys(map(str, run[:50])), 2), run[-1]]
        parsed = filter(None, (parse_stamp(text, order) for text in texts))
        moments = [moment.replace(tzinfo=moment.tzinfo or zone) for moment in parsed]
        if clock:
            moments = [moment.astimezone(clock) for moment in moments]
        minutes = [moment.hour * 60 + moment.minute for moment in moments]
        if len(minutes) == 3 and 0 < minutes[0] <= 60 and minutes[1:] == [2 * minutes[0], 0]:
            return moments[0]
    return None


def _noted_doubt(source: Source) -> bool:
    """Takes the stamps for starts, as usual, and says how to change that."""
    cure = "if a stamp ends its step, call the column `end`"
    source.notes.append(f"{_TO_MIDNIGHT}; {cure}{source.or_option('--select stamp=end')}")
    return False
