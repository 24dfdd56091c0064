"""Finds the columns of a table that hold its times, and reads them."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

from .headers import time_role, words
from .source import listed, quoted
from .spellings import (
    DateOrder,
    header_zone,
    looks_like_stamp,
    parse_stamp,
    split_range,
    title_zone,
)
from .stamps import Times, parse_times
from .table import Table

_CLOCK = re.compile(r"(\d{1,2}[:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)(?: ?[-–] ?\d{1,2}[:.]\d\d.*)?")
_HOUR_NUMBER = re.compile(r"\d\d?")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """A stamp, or a date and a time of day; and perhaps an end."""

    stamp: str
    clock: str | None
    end: str | None

    @classmethod
    def find(cls, table: Table) -> "TimeColumns":
        first = {name: str(cell) for name, cell in zip(table.names, table.rows[0], strict=True)}
        named = [name for name in table.names if time_role(name)]
        dated = [name for name in table.names if looks_like_stamp(first[name])]
        clocks = [name for name in table.names if _CLOCK.fullmatch(first[name])]
        clocks = [name for name in clocks if name in named or ":" in first[name]]
        clocks = clocks or [name for name in named if _HOUR_NUMBER.fullmatch(first[name])]
        stamps = [name for name in named if name in dated] or dated[:1] or named[:1]
        if not stamps:
            raise table.header_error(f"no time among {listed(table.names)}; add a column `time`")
        ends = [name for name in stamps if time_role(name) == "end"]
        starts = [name for name in stamps if name not in ends]

        def exactness(name: str) -> tuple[bool, bool, bool]:
            moment = parse_stamp(first[name])
            zoned = bool(header_zone(name) or (moment and moment.tzinfo))
            return time_role(name) != "date", zoned, time_role(name) == "start"

        stamp = max(starts or ends, key=exactness)
        date_only = ":" not in first[stamp] and len(words(first[stamp])) >= 3
        clock = min(clocks, key=lambda name: time_role(name) == "end", default=None)
        end = max(ends, key=exactness) if starts and ends and not (date_only and clock) else None
        return cls(stamp, clock if date_only else None, end)

    def read(
        self,
        table: Table,
        zone: tzinfo | None = None,
        order: DateOrder | None = None,
        stamp_ends_step: bool = False,
    ) -> Times:
        """The keywords are what a known format says; the header and the user come next."""
        name = f"{self.stamp} {self.clock or ''}"
        zone = header_zone(name) or zone or title_zone(table.title) or table.source.request.timezone
        cells, ends = self._cells(table)
        if ends is not None:
            return parse_times(table, cells, ends, zone, order)
        role: str | None = "end" if stamp_ends_step else time_role(self.clock or self.stamp)
        role = table.source.chosen("stamp", ("start", "end")) or role
        if role not in ("start", "end") and self._counts_to_24(table, cells):
            table.source.notes.append("took each stamp for the end of its step, as days end at 24")
            role = "end"
        if role == "end":
            return parse_times(table, None, cells, zone, order)
        return parse_times(table, cells, None, zone, order)

    def _counts_to_24(self, table: Table, cells: list[Any]) -> bool:
        if re.search("[ T]24:00", "\n".join(map(str, cells))):
            return True
        hours = [str(cell) for cell in table.cells(self.clock)] if self.clock else ["0"]
        if all(map(_HOUR_NUMBER.fullmatch, hours)) and not {"0", "00"} & set(hours):
            raise table.header_error(
                f"{quoted(self.clock)} is ambiguous: it has neither hour 0 nor hour 24; "
                "call the column `hour start` or `hour end`"
            )
        return False

    def _cells(self, table: Table) -> tuple[list[Any], list[Any] | None]:
        cells = table.cells(self.stamp)
        if self.clock:
            clocks = (_first_clock(str(cell)) for cell in table.cells(self.clock))
            return [f"{date} {clock}" for date, clock in zip(cells, clocks, strict=True)], None
        if (first_end := split_range(cells[0])[1]) is not None:
            starts, ends = zip(*map(split_range, cells), strict=True)
            return list(starts), None if _CLOCK.fullmatch(first_end) else list(ends)
        return cells, table.cells(self.end) if self.end else None

    def others(self, table: Table) -> list[str]:
        """The names of the columns that hold no time."""
        taken = self.stamp, self.clock, self.end
        return [name for name in table.names if name not in taken and not time_role(name)]


def _first_clock(text: str) -> str:
    if _HOUR_NUMBER.fullmatch(text):
        return f"{text}:00"
    match = _CLOCK.fullmatch(text)
    return match[1] if match else text or "(no time)"
