"""Prices that depend on the time of day, the kind of day and the date."""

from collections.abc import Iterator, Sequence
from datetime import time
from itertools import product
from typing import Annotated

from pydantic import AfterValidator, Field

from ..fields import WEEKDAYS, Money
from .times import MONTHS, Times, change_times


class Period(Times):
    """A price that holds at certain local times. Of several that hold, the first applies."""

    price: Money
    """Per kWh."""


def _moments(periods: Sequence[Period]) -> Iterator[tuple[int, int, time, bool]]:
    kinds = (False, True) if any(period.needs_holidays for period in periods) else (False,)
    return product(range(1, 13), range(7), change_times(periods), kinds)


def _all_used(periods: tuple[Period, ...]) -> tuple[Period, ...]:
    used: set[int] = set()
    for moment, zone in product(_moments(periods), {period.timezone for period in periods}):
        for index, period in enumerate(periods):
            if (period.timezone == zone or not period.in_words()) and period.holds(*moment):
                used.add(index)
                if not period.dates:
                    break
    if unused := set(range(len(periods))) - used:
        raise ValueError(
            f"entry {min(unused) + 1} never applies, as the first that holds wins; move it up"
        )
    return periods


def _no_gap(periods: tuple[Period, ...]) -> tuple[Period, ...]:
    """Those of one clock must cover all times, as clocks move against each other."""
    undated = [period for period in periods if not period.dates]
    gaps = []
    for zone in {period.timezone for period in periods}:
        own = [period for period in undated if period.timezone == zone]
        bare = (m for m in _moments(periods) if not any(period.holds(*m) for period in own))
        if (gap := next(bare, None)) is None:
            return periods
        gaps.append(gap)
    month, weekday, at, is_holiday = min(gaps, default=(1, 0, time(0), False))
    raise ValueError(
        f"has no price at {at:%H:%M} on a {'holiday' if is_holiday else WEEKDAYS[weekday].title()} "
        f"in {MONTHS[month - 1].title()}; end the list with an entry that has only a price"
    )


Periods = Annotated[tuple[Period, ...], Field(max_length=100), AfterValidator(_all_used)]
CoveringPeriods = Annotated[Periods, AfterValidator(_no_gap)]
