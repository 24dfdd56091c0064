"""The times at which a price or a rule of the bill holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr

from ..base import Section, plain_key
from ..fields import WEEKDAYS, ClockTime, weekdays_named
from ..public_holidays import holidays_in
from ..timezones import known_timezone

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_BY_HOLIDAYS = ("holidays", "workdays")
_OFFSET = re.compile(r"(?:UTC|GMT)\s*([-+])(1[0-4]|0?\d)(?::?(00|30|45))?", re.IGNORECASE)
_DAY_S = 86_400


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else str(value).split(",")


def _month(word: str) -> int:
    for number, name in enumerate(MONTHS, 1):
        if word.lstrip("0") == str(number) or (len(word) > 2 and name.startswith(word)):
            return number
    raise ValueError(f"{word} is not a month; use jan to dec, 1 to 12, or a range such as nov-mar")


def _months(value: Any) -> Any:
    months: set[int] = set()
    for item in _items(value):
        ends = re.split(r"[-–]|\bto\b", str(item).lower(), maxsplit=1)
        first, last = _month(ends[0].strip()), _month(ends[-1].strip())
        months.update((first - 1 + i) % 12 + 1 for i in range((last - first) % 12 + 1))
    return tuple(sorted(months))


def _days(value: Any) -> Any:
    words = [plain_key(item) for item in _items(value)]
    kinds = [kind for kind in _BY_HOLIDAYS if {kind, kind[:-1]} & set(words)]
    return *weekdays_named([w for w in words if w.rstrip("s") + "s" not in kinds]), *kinds


def _dates(value: Any) -> Any:
    spans = []
    for item in _items(value):
        try:
            ends = [date.fromisoformat(end.strip()) for end in re.split(r"\.\.|to", str(item))]
        except ValueError:
            ends = []
        if not 0 < len(ends) < 3 or ends[-1] < ends[0]:
            raise ValueError(f"{item} is not a date; write 2026-12-25, or 2026-06-01 to 2026-08-31")
        spans.append(" to ".join(map(str, ends)))
    return tuple(spans)


def _zone_name(name: str) -> str:
    if match := _OFFSET.fullmatch(name):
        return f"UTC{match[1]}{int(match[2]):02}:{match[3] or '00'}"
    return known_timezone(name)


class Times(Section):
    """All that is given must hold."""

    start: ClockTime = Field(time(0), alias="from")
    """When it begins, such as "16:00"."""
    end: ClockTime = Field(time(0), alias="to")
    """When it ends. A time before `from` makes it span midnight."""
    days: Annotated[tuple[str, ...], BeforeValidator(_days), Field(min_length=1)] = WEEKDAYS
    """The calendar days on which it holds: `mon` to `sun`, `weekdays` or `weekend`. With the
    site's `holidays`, also `holidays`, and `workdays` for the weekdays that are none."""
    months: Annotated[tuple[int, ...], BeforeValidator(_months), Field(min_length=1)] = tuple(
        range(1, 13)
    )
    """The months in which it holds, such as `[jun, jul]` or `nov-mar`."""
    dates: Annotated[tuple[str, ...], BeforeValidator(_dates), Field(max_length=400)] = ()
    """The only dates on which it holds, such as `2026-12-25` or `2026-06-01 to 2026-08-31`."""
    timezone: Annotated[str, AfterValidator(_zone_name)] | None = None
    """The clock that these times keep, if not the site's: a zone, `UTC`, or as in `UTC+10`."""

    _region: str | None = PrivateAttr(None)

    @property
    def needs_holidays(self) -> bool:
        return any(kind in self.days for kind in _BY_HOLIDAYS)

    def keep_holidays_of(self, region: str) -> None:
        self._region = region

    def holds(self, month: int, weekday: int, at: time, is_holiday: bool) -> bool:
        """Whatever the date. `weekday` is 0 for Monday."""
        kind = "holidays" if is_holiday else "workdays" if weekday < 5 else ""
        if month not in self.months or not (WEEKDAYS[weekday] in self.days or kind in self.days):
            return False
        if self.start < self.end:
            return self.start <= at < self.end
        return at >= self.start or at < self.end

    def holds_at(self, time_s: float, zone: tzinfo) -> bool:
        now = datetime.fromtimestamp(time_s, self.clock(zone))
        day = now.date()
        if self.dates and not any(each[:10] <= str(day) <= each[-10:] for each in self.dates):
            return False
        is_holiday = self.needs_holidays and day in holidays_in(self._region or "", day.year)
        return self.holds(now.month, now.weekday(), now.time(), is_holiday)

    def clock(self, zone: tzinfo) -> tzinfo:
        if match := _OFFSET.fullmatch(self.timezone or ""):
            offset = timedelta(hours=int(match[2]), minutes=int(match[3]))
            return timezone(offset if match[1] == "+" else -offset)
        return ZoneInfo(self.timezone) if self.timezone else zone

    def in_words(self) -> str:
        """Empty where it always holds."""
        parts = [f"{self.start:%H:%M} to {self.end:%H:%M}" * (self.start != self.end)]
        if self.days != WEEKDAYS:
            parts.append(
                "on " + ", ".join(d[:3].title() if d in WEEKDAYS else d for d in self.days)
            )
        if len(self.months) < len(MONTHS):
            parts.append("in " + ", ".join(MONTHS[month - 1][:3].title() for month in self.months))
        if self.dates:
            parts.append("on " + ", ".join(self.dates))
        return " ".join(filter(None, [*parts, self.timezone if any(parts) else None]))


@dataclass(frozen=True, slots=True)
class LocalTimes:
    """Times at a site, as the controller takes them."""

    times: Times
    zone: ZoneInfo

    def spans_s(self, from_s: float, to_s: float) -> list[tuple[float, float]]:
        edges_s = pairwise(changes_s([self.times], self.zone, from_s, to_s))
        return [span_s for span_s in edges_s if self.times.holds_at(span_s[0], self.zone)]

    def __str__(self) -> str:
        return self.times.in_words()


def times_in(value: object) -> Iterator[Times]:
    """All that lie within a section of the site file."""
    if isinstance(value, Times):
        yield value
    elif isinstance(value, Section | tuple):
        for part in vars(value).values() if isinstance(value, Section) else value:
            yield from times_in(part)


def change_times(several: Sequence[Times]) -> list[time]:
    """Midnight, and every other time of day at which one begins or ends."""
    return sorted({time(0), *(each.start for each in several), *(each.end for each in several)})


def changes_s(several: Sequence[Times], zone: tzinfo, from_s: float, to_s: float) -> list[float]:
    """Both ends of a span, and every moment within it at which one may begin or end."""
    found_s = {from_s, to_s}
    for clock in {each.clock(zone) for each in several}:
        kept = change_times([each for each in several if each.clock(zone) == clock])
        for first_s, last_s, offset_s in _stretches(clock, from_s, to_s):
            days = range(int(first_s + offset_s) // _DAY_S, int(last_s + offset_s) // _DAY_S + 1)
            walls_s = (d * _DAY_S + at.hour * 3600 + at.minute * 60 for d in days for at in kept)
            found_s |= {min(max(wall_s - offset_s, first_s), last_s) for wall_s in walls_s}
    return sorted(found_s)


def _stretches(zone: tzinfo, from_s: float, to_s: float) -> Iterator[tuple[float, float, float]]:
    """Start, end and UTC offset of each stretch between clock changes."""

    def offset_s(time_s: float) -> float:
        offset = datetime.fromtimestamp(time_s, zone).utcoffset()
        return offset.total_seconds() if offset else 0.0

    first_s, offset = from_s, offset_s(from_s)
    for day_s in range(int(from_s) // _DAY_S * _DAY_S, int(to_s) + 1, _DAY_S):
        if offset_s(day_s + _DAY_S) != offset:
            # Clocks change on a quarter-hour.
            quarters_s = range(day_s, day_s + _DAY_S + 1, 900)
            change_s = next(t for t in quarters_s if t > first_s and offset_s(t) != offset)
            if change_s < to_s:
                yield first_s, change_s, offset
                first_s, offset = change_s, offset_s(change_s)
    yield first_s, to_s, offset
