"""Turns `--from` and `--to` into times within the data."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from ...config.errors import InputError
from ...controller.model.series import Series, SiteData


def local_days(data: SiteData, zone: ZoneInfo) -> tuple[date, date]:
    """The days on which the first and the last row start."""
    return day_at(data.edges_s[0], zone), day_at(data.edges_s[-2], zone)


def day_at(time_s: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def times_between(
    rows: Series, origin: str, zone: ZoneInfo, first_day: date | None, last_day: date | None
) -> tuple[float, float]:
    """The start and the end of the rows that start on these local days, both included."""
    if first_day and last_day and first_day > last_day:
        raise InputError(f"--from {first_day} is after --to {last_day}; swap them")
    begins, ends = day_at(rows.start_s[0], zone), day_at(rows.start_s[-1], zone)

    def row_at(day: date) -> int:
        return int(rows.start_s.searchsorted(datetime.combine(day, time(0), zone).timestamp()))

    first, last = max(first_day or begins, begins), min(last_day or ends, ends)
    if first > last or not (span := range(row_at(first), row_at(last + timedelta(days=1)))):
        raise InputError(
            f"{origin} runs from {begins} to {ends}, and has no rows on the days asked for; "
            "choose --from and --to within it"
        )
    return float(rows.start_s[span[0]]), float(rows.end_s[span[-1]])
