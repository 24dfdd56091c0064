"""The rows and weeks behind the time chart, packed small for report.js."""

import base64
import json
import zlib
from collections.abc import Mapping

import numpy as np

from ...controller.model.series import Floats
from .findings import WITH_BATTERY, Backtest
from .markup import number
from .periods import next_week, span, split

_FINEST_S = 300  # a week of shorter rows has more steps than a screen has pixels
_PRICE_DIGITS = 4
_POWER_DIGITS = 2


def packed(backtest: Backtest, names: Mapping[str, str]) -> str:
    """JSON, deflated, in base 64."""
    content = {"names": dict(names), **_weeks(backtest), **_rows(backtest)}
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), 4)).decode()


def _weeks(backtest: Backtest) -> dict[str, object]:
    weeks = [
        {
            "label": span(week.first_day, week.last_day),
            "day": week.first_day.isoformat(),
            "start_s": week.start_s,
            "end_s": week.end_s,
            "saving": week.saving,
            "saving_text": {key: number(value) for key, value in week.saving.items()},
        }
        for week in split(backtest, next_week)
    ]
    return {"timezone": backtest.site.timezone.key, "weeks": weeks}


def _rows(backtest: Backtest) -> dict[str, object]:
    data = backtest.data
    firsts = np.unique(data.edges_s[:-1] // _FINEST_S, return_index=True)[1]
    firsts = np.union1d(firsts, data.skipped).astype(np.intp)
    cuts = np.append(firsts, len(data))
    length_s = np.diff(data.edges_s)

    def mean(values: Floats, digits: int) -> dict[str, object]:
        total = np.add.reduceat(np.where(data.known, values * length_s, np.nan), firsts)
        return _column(total / np.diff(data.edges_s[cuts]), digits)

    strategies = {}
    for key in WITH_BATTERY:
        trace = backtest.traces[key]
        columns = {
            "battery_kw": mean(trace.battery_kw, _POWER_DIGITS),
            "grid_kw": mean(trace.grid_kw, _POWER_DIGITS),
            "soc_percent": _column(trace.soc_percent[cuts[1:] - 1], 0),
        }
        if not np.array_equal(trace.pv_kw, data.pv_kw):
            columns["pv_kw"] = mean(trace.pv_kw, _POWER_DIGITS)
        if backtest.site.consumers:  # each strategy runs them at its own times
            columns["load_kw"] = mean(trace.grid_kw + trace.pv_kw + trace.battery_kw, _POWER_DIGITS)
        if key == "thetawatt":
            columns["theta"] = mean(backtest.theta, _PRICE_DIGITS)
        strategies[key] = columns
    common = {
        "start_s": _column(data.edges_s[cuts[:-1]], 0),
        "end_s": _column(data.edges_s[cuts[1:]], 0),
        "import_price": mean(data.import_price, _PRICE_DIGITS),
        "export_price": mean(data.export_price, _PRICE_DIGITS),
        "load_kw": mean(data.load_kw, _POWER_DIGITS),
        "pv_kw": mean(data.pv_kw, _POWER_DIGITS),
    }
    return {"columns": common, "strategies": strategies}


def _column(values: Floats, digits: int) -> dict[str, object]:
    """Whole steps from one known value to the next, which deflate well; None is a gap."""
    known = np.isfinite(values)
    steps = np.full(len(values), None)
    steps[known] = np.diff(np.rint(values[known] * 10**digits).astype(np.int64), prepend=0)
    return {"scale": 10**digits, "steps": steps.tolist()}
