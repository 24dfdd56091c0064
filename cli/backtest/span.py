"""Turns `--from` and `--to` into rows of the data."""

from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from ...config.errors import InputError
from ...controller.model.series import SiteData


def local_days(data: SiteData, zone: ZoneInfo) -> tuple[date, date]:
    """The days on which the first and the last row start."""
    first, last = (datetime.fromtimestamp(data.edges_s[row], zone).date() for row in (0, -2))
    return first, last


def rows_between(
    data: SiteData, path: Path, zone: ZoneInfo, first_day: date | None, last_day: date | None
) -> range:
    """The rows that start on these local days, both included."""
    if first_day and last_day and first_day > last_day:
        raise InputError(f"--from {first_day} is after --to {last_day}; swap them")
    begins, ends = local_days(data, zone)

    def row_at(day: date) -> int:
        midnight_s = datetime.combine(day, time(0), zone).timestamp()
        return int(data.edges_s[:-1].searchsorted(midnight_s))

    first, last = max(first_day or begins, begins), min(last_day or ends, ends)
    if first > last or not (span := range(row_at(first), row_at(last + timedelta(days=1)))):
        raise InputError(
            f"{path} runs from {begins} to {ends}, and has no rows on the days asked for; "
            "choose --from and --to within it"
        )
    return span
