"""Feeds a table's rows, one at a time, to the code that decides in the daemon."""

from collections.abc import Callable

import numpy as np

from ...controller.decider import Decider
from ...controller.model.decision import Measurement
from ...controller.model.series import Floats, SiteData
from ...controller.model.site import Site
from ...controller.model.store import MemoryStore
from . import bills
from .battery import IdealBattery, own_mode_kw
from .feeds import ReplayFeeds
from .result import Backtest, Trace

_PROGRESS_ROWS = 256

OnProgress = Callable[[int], None]  # told how many rows are done


def run_backtest(
    site: Site,
    data: SiteData,
    span: range,
    soc_percent: float,
    on_progress: OnProgress | None = None,
) -> Backtest:
    """All four strategies over a span of rows. Earlier rows are the past to learn from."""
    rows = data.rows(span.start, span.stop)
    trace, theta = replay(site, data, span, soc_percent, on_progress)
    return Backtest(
        site=site,
        data=rows,
        start_soc_percent=soc_percent,
        no_battery=bills.no_battery(site, rows),
        self_consumption=bills.self_consumption(site, rows, soc_percent),
        thetawatt=trace,
        foresight=bills.foresight(site, rows, soc_percent),
        theta=theta,
    )


def replay(
    site: Site,
    data: SiteData,
    span: range,
    soc_percent: float,
    on_progress: OnProgress | None = None,
) -> tuple[Trace, Floats]:
    """What thetawatt does, and its θ. A row's load and PV stand in for the live meter."""
    past, rows = data.rows(0, span.start), data.rows(span.start, span.stop)
    decider = Decider(site, MemoryStore())
    decider.forecaster.seed(past.series(past.load_kw), past.series(past.pv_kw))
    battery = IdealBattery(site.battery, soc_percent)
    edges_s, loads_kw, pvs_kw = rows.edges_s.tolist(), rows.load_kw.tolist(), rows.pv_kw.tolist()
    time_s, power_kw = edges_s[0], 0.0
    feeds = ReplayFeeds(site, data, lambda: time_s)

    battery_kw, theta = np.empty(len(rows)), np.empty(len(rows))
    pv_limit_kw = np.full(len(rows), np.inf)
    for row, (load_kw, pv_kw) in enumerate(zip(loads_kw, pvs_kw, strict=True)):
        time_s, step_s = edges_s[row], edges_s[row + 1] - edges_s[row]
        if row in rows.skipped:
            battery_kw[row], theta[row], power_kw = 0.0, np.nan, 0.0
            continue
        now = Measurement(
            time_s=time_s,
            step_s=step_s,
            soc_percent=battery.soc_percent,
            battery_kw=power_kw,
            load_kw=load_kw,
            pv_kw=pv_kw,
        )
        decision = decider.decide(now, feeds.data())
        command = decision.command
        wanted_kw = own_mode_kw(site, load_kw, pv_kw) if command is None else command.power_kw
        battery_kw[row] = power_kw = battery.run(wanted_kw, step_s)
        theta[row] = decision.theta
        if command is not None and command.pv_limit_kw is not None:
            pv_limit_kw[row] = command.pv_limit_kw
        if on_progress and row % _PROGRESS_ROWS == 0:
            on_progress(row)
    return bills.trace_of(site, rows, soc_percent, battery_kw, pv_limit_kw), theta
