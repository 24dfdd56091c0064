"""The intervals, days and months of a bill, all on the local clock."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ..forecasting.local_time import utc_offset_s
from ..model.bill import Hours
from ..model.series import Floats

Flags = NDArray[np.bool_]


class Period(NamedTuple):
    name: str  # such as 2024-05 or 2024-05-06
    start_s: float
    end_s: float


def period_at(time_s: float, zone: ZoneInfo, per: str) -> Period:
    """`per` is day or month."""
    local = datetime.fromtimestamp(time_s, zone)
    start = datetime(local.year, local.month, local.day if per == "day" else 1, tzinfo=zone)
    end = start + timedelta(1) if per == "day" else (start + timedelta(32)).replace(day=1)
    return Period(
        start.isoformat()[: 10 if per == "day" else 7], start.timestamp(), end.timestamp()
    )


def periods_in(edges_s: Floats, zone: ZoneInfo, per: str) -> list[tuple[Period, slice]]:
    """Each period in which steps begin, with those steps."""
    found, first = [], 0
    while first < len(edges_s) - 1:
        period = period_at(edges_s.item(first), zone, per)
        last = max(int(edges_s[:-1].searchsorted(period.end_s)), first + 1)
        found.append((period, slice(first, last)))
        first = last
    return found


def interval_end_s(time_s: float, zone: ZoneInfo, interval_s: float) -> float:
    offset_s = utc_offset_s(time_s, zone)
    return ((time_s + offset_s) // interval_s + 1) * interval_s - offset_s


def spans_s(hours: Hours | None, from_s: float, to_s: float) -> list[tuple[float, float]]:
    return [(from_s, to_s)] if hours is None else hours.spans_s(from_s, to_s)


def counted(hours: Hours | None, edges_s: Floats) -> Flags:
    """For each step, whether it begins within a rule's hours."""
    bounds_s = np.ravel(spans_s(hours, edges_s.item(0), edges_s.item(-1)))
    is_within: Flags = bounds_s.searchsorted(edges_s[:-1], "right") % 2 == 1
    return is_within
