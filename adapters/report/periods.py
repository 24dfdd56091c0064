"""Groups rows into the site's own days, weeks or months, and adds up their savings."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from ...controller.forecasting.local_time import day_of, midnight_s
from .findings import WITH_BATTERY, Backtest

NextStart = Callable[[date], date]


def next_day(day: date) -> date:
    return day + timedelta(1)


def next_week(day: date) -> date:
    return day + timedelta(7 - day.weekday())


def next_month(day: date) -> date:
    return (day.replace(day=1) + timedelta(31)).replace(day=1)


@dataclass(frozen=True, slots=True, kw_only=True)
class Period:
    start_s: float
    end_s: float
    first_day: date
    last_day: date
    saving: dict[str, float]
    cycles: dict[str, float]


def days_of(backtest: Backtest, start_s: float, end_s: float) -> tuple[date, date]:
    zone = backtest.site.timezone
    return day_of(start_s, zone), day_of(end_s - 1, zone)


def split(backtest: Backtest, next_start: NextStart) -> list[Period]:
    """A row counts in the period in which it starts."""
    edges_s, traces = backtest.data.edges_s, backtest.traces
    day, last_day = days_of(backtest, edges_s[0], edges_s[-1])
    cuts = {0, len(backtest.data)}
    while (day := next_start(day)) <= last_day:
        cuts.add(int(edges_s.searchsorted(midnight_s(day, backtest.site.timezone))))
    saved = {key: traces["no_battery"].cost - traces[key].cost for key in WITH_BATTERY}
    cycles = {key: backtest.cycles(traces[key]) for key in WITH_BATTERY}

    def period(first: int, last: int) -> Period:
        first_day, last_day = days_of(backtest, edges_s[first], edges_s[last])
        return Period(
            start_s=float(edges_s[first]),
            end_s=float(edges_s[last]),
            first_day=first_day,
            last_day=last_day,
            saving={key: float(saved[key][first:last].sum()) for key in WITH_BATTERY},
            cycles={key: float(cycles[key][first:last].sum()) for key in WITH_BATTERY},
        )

    return [period(first, last) for first, last in pairwise(sorted(cuts))]


def span(first: date, last: date) -> str:
    """As in "6–12 May 2024"."""
    end = f"{last.day} {last:%b %Y}"
    if first == last:
        return end
    if first.year != last.year:
        return f"{first.day} {first:%b %Y} – {end}"
    return f"{first.day}–{end}" if first.month == last.month else f"{first.day} {first:%b} – {end}"
