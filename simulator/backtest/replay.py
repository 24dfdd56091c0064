"""Feeds a table's rows, one at a time, to the daemon's own control cycle."""

from collections.abc import Callable

import numpy as np

from ...controller.cycle import Cycle
from ...controller.model.inputs import Inputs
from ...controller.model.series import Floats, SiteData
from ...controller.model.site import MAIN, Site
from ...controller.model.status import FaultKind
from ...controller.model.store import MemoryStore
from . import bills
from .device import IDEAL, Hardware, IdealDevice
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
    hardware: Hardware = IDEAL,
) -> Backtest:
    """All four strategies over a span of rows. Earlier rows are the past to learn from."""
    rows = data.rows(span.start, span.stop)
    trace, theta = replay(site, data, span, soc_percent, on_progress, hardware)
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
    hardware: Hardware = IDEAL,
) -> tuple[Trace, Floats]:
    """What thetawatt does, and its θ. A row's load and PV stand in for the live meter."""
    past, rows = data.rows(0, span.start), data.rows(span.start, span.stop)
    cycle = Cycle(site, hardware.timing, MemoryStore())
    cycle.forecaster.seed(past.series(past.load_kw), past.series(past.pv_kw))
    device = IdealDevice(site, hardware.capabilities, soc_percent)
    edges_s, loads_kw, pvs_kw = rows.edges_s.tolist(), rows.load_kw.tolist(), rows.pv_kw.tolist()
    time_s = edges_s[0]
    feeds = ReplayFeeds(site, data, lambda: time_s)

    battery_kw, theta = np.zeros(len(rows)), np.full(len(rows), np.nan)
    pv_limit_kw = np.full(len(rows), np.inf)
    for row, (load_kw, pv_kw) in enumerate(zip(loads_kw, pvs_kw, strict=True)):
        time_s, step_s = edges_s[row], edges_s[row + 1] - edges_s[row]
        if row in rows.skipped:
            continue
        contacts = {MAIN: device.read(load_kw, pv_kw)}
        writes = cycle.step(Inputs(time_s, time_s, step_s, site, contacts, feeds))
        report = cycle.record({MAIN: device.write(writes[MAIN])})
        for fault in report.faults:
            if fault.kind in (FaultKind.INTERNAL, FaultKind.SOLVER):
                raise RuntimeError(fault.message)  # a bill that hid this would be wrong
        device.run(load_kw, pv_kw, step_s)
        battery_kw[row], pv_limit_kw[row] = device.power_kw, device.pv_limit_kw
        theta[row] = report.decision.theta
        if on_progress and row % _PROGRESS_ROWS == 0:
            on_progress(row)
    return bills.trace_of(site, rows, soc_percent, battery_kw, pv_limit_kw), theta
