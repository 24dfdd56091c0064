"""Some sources fill tomorrow with zeros until its prices are published."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ...config.errors import InputError
from ...controller.forecasting.local_time import day_of, midnight_s
from .columns import Columns

_SLACK_S = 2 * 3600.0  # between the market's midnight and the site's
_SHORTEST_DAY_S = 23 * 3600.0 - _SLACK_S


def without_placeholders(
    columns: Columns, now_s: float, zone: ZoneInfo, published_at: time | None
) -> Columns:
    """Drops the closing whole days of zeros that are not yet due, or with no time, not yet begun.

    Export alone may really be unpaid, so where there is an import price, that decides for both.
    """
    prices = columns.get("import_price", columns.get("export_price"))
    if prices is None or not len(prices) or prices.values[-1]:
        return columns
    priced = np.flatnonzero(prices.values)
    if not len(priced) and "import_price" not in columns and prices.start_s[0] <= now_s:
        return columns
    zeros_from_s = float(prices.end_s[priced[-1]] if len(priced) else prices.start_s[0])
    now = datetime.fromtimestamp(now_s, zone)
    is_due = published_at is not None and now.time() >= published_at
    last_day = max(day_of(zeros_from_s - _SLACK_S - 1, zone), now.date() + timedelta(is_due))
    cut_s = max(midnight_s(last_day + timedelta(1), zone), zeros_from_s)
    if prices.end_s[-1] - cut_s < _SHORTEST_DAY_S:
        return columns
    cut = {k: s.between(-np.inf, cut_s) if k.endswith("_price") else s for k, s in columns.items()}
    if not (kept := {name: series for name, series in cut.items() if len(series)}):
        raise InputError(
            "it holds only zeros, for a day that is not published yet; send its prices"
        )
    return kept
