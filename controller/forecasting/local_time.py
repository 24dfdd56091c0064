"""Local clock time, in which habits and tariffs repeat."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from ..model.series import Floats

HOUR_S = 3600.0
DAY_S = 86400.0


def utc_offset_s(time_s: float, zone: ZoneInfo) -> float:
    offset = datetime.fromtimestamp(time_s, zone).utcoffset()
    return offset.total_seconds() if offset else 0.0


def day_of(time_s: float, zone: ZoneInfo) -> date:
    return datetime.fromtimestamp(time_s, zone).date()


def midnight_s(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(0), zone).timestamp()


def local_s(times_s: Floats, zone: ZoneInfo) -> Floats:
    """Sorted Unix times as seconds of the local clock since 1970."""
    first_s, last_s = float(times_s[0]), float(times_s[-1])
    offset_s = utc_offset_s(first_s, zone)
    # Clock changes lie weeks apart, so equal offsets at both ends of a short span settle it.
    if last_s - first_s < 21 * DAY_S and offset_s == utc_offset_s(last_s, zone):
        return times_s + offset_s
    half = len(times_s) // 2
    return np.concatenate([local_s(times_s[:half], zone), local_s(times_s[half:], zone)])


def is_weekend(local_times_s: Floats) -> Floats:
    """1 on Saturday and Sunday, else 0."""
    weekday = (np.floor(local_times_s / DAY_S).astype(np.int64) + 3) % 7  # 1970 began on a Thursday
    return (weekday >= 5).astype(np.float64)
