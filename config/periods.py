"""Prices that depend on the local time of day, the weekday and the month."""

import re
from collections.abc import Sequence
from datetime import time
from itertools import product
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from .base import WEEKDAYS, ClockTime, Section, Weekdays

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)

Money = Annotated[float, Field(ge=-1e6, le=1e6)]


def _month(word: str) -> int:
    for number, name in enumerate(_MONTHS, 1):
        if word.lstrip("0") == str(number) or (len(word) > 2 and name.startswith(word)):
            return number
    raise ValueError(f"{word} is not a month; use jan to dec, 1 to 12, or a range such as nov-mar")


def _months(value: Any) -> Any:
    months: set[int] = set()
    for item in value if isinstance(value, list | tuple) else str(value).split(","):
        ends = re.split(r"[-–]|\bto\b", str(item).lower(), maxsplit=1)
        first, last = _month(ends[0].strip()), _month(ends[-1].strip())
        months.update((first - 1 + i) % 12 + 1 for i in range((last - first) % 12 + 1))
    return tuple(sorted(months))


class Period(Section):
    """A price that holds at certain local times. Of several that hold, the first applies."""

    price: Money
    """Per kWh."""
    start: ClockTime = Field(time(0), alias="from")
    """When it begins, such as "16:00"."""
    end: ClockTime = Field(time(0), alias="to")
    """When it ends. A time before `from` makes it span midnight."""
    days: Weekdays = WEEKDAYS
    """The calendar days on which it holds: `mon` to `sun`, `weekdays` or `weekend`."""
    months: Annotated[tuple[int, ...], BeforeValidator(_months), Field(min_length=1)] = tuple(
        range(1, 13)
    )
    """The months in which it holds, such as `[jun, jul]` or `nov-mar`."""

    def holds(self, month: int, weekday: int, at: time) -> bool:
        """`weekday` is 0 for Monday."""
        if month not in self.months or WEEKDAYS[weekday] not in self.days:
            return False
        if self.start < self.end:
            return self.start <= at < self.end
        return at >= self.start or at < self.end


def change_times(periods: Sequence[Period]) -> list[time]:
    """Midnight, and every other time of day at which the price may change."""
    return sorted({time(0), *(p.start for p in periods), *(p.end for p in periods)})


def applying(periods: Sequence[Period], month: int, weekday: int, at: time) -> int | None:
    """The index of the period that applies."""
    return next((i for i, p in enumerate(periods) if p.holds(month, weekday, at)), None)


def _week_by_month(periods: Sequence[Period]) -> dict[tuple[int, int, time], int | None]:
    moments = product(range(1, 13), range(7), change_times(periods))
    return {moment: applying(periods, *moment) for moment in moments}


def _all_used(periods: tuple[Period, ...]) -> tuple[Period, ...]:
    if unused := set(range(len(periods))) - set(_week_by_month(periods).values()):
        raise ValueError(
            f"entry {min(unused) + 1} never applies, as the first that holds wins; move it up"
        )
    return periods


def _no_gap(periods: tuple[Period, ...]) -> tuple[Period, ...]:
    for (month, weekday, at), index in _week_by_month(periods).items():
        if index is None:
            raise ValueError(
                f"has no price at {at:%H:%M} on a {WEEKDAYS[weekday].title()} in "
                f"{_MONTHS[month - 1].title()}; end the list with an entry that has only a price"
            )
    return periods


Periods = Annotated[tuple[Period, ...], Field(max_length=100), AfterValidator(_all_used)]
CoveringPeriods = Annotated[Periods, AfterValidator(_no_gap)]
