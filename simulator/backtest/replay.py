"""Feeds a table's rows, one at a time, to the daemon's own control cycle."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...controller.cycle import Cycle
from ...controller.model.inputs import Inputs
from ...controller.model.series import Floats, SiteData
from ...controller.model.site import Site
from ...controller.model.status import FaultKind
from ...controller.model.store import MemoryStore
from . import bills
from .device import IDEAL, Hardware, IdealDevices
from .feeds import ReplayFeeds
from .result import Backtest, Trace

if TYPE_CHECKING:
    from .home import IdealHome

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
    rows = unplanned = foreseen = data.rows(span.start, span.stop)
    trace, theta = replay(site, data, span, soc_percent, on_progress, hardware)
    home = _home(site, rows)
    if home:
        unplanned = with_loads(rows, home.unplanned_kw().values())
        foreseen = with_loads(rows, home.foreseen_kw(soc_percent).values())
    foresight = bills.foresight(site, foreseen, soc_percent)
    if home and (site.grid.has_memory or foresight.bill > trace.bill):
        # The joint plan knows only each kWh's price, so our own times may suit the bill better.
        ours = with_loads(rows, (trace.devices_kw[id_] for id_ in home.powers_kw))
        foresight = min(foresight, bills.foresight(site, ours, soc_percent), key=lambda t: t.bill)
    return Backtest(
        site=site,
        data=rows,
        start_soc_percent=soc_percent,
        no_battery=bills.no_battery(site, unplanned),
        self_consumption=bills.self_consumption(site, unplanned, soc_percent),
        thetawatt=trace,
        foresight=foresight,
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
    devices, home = IdealDevices(site, hardware.capabilities, soc_percent), _home(site, rows)
    edges_s, loads_kw, pvs_kw = rows.edges_s.tolist(), rows.load_kw.tolist(), rows.pv_kw.tolist()
    time_s = edges_s[0]
    feeds = ReplayFeeds(site, data, lambda: time_s)

    batteries_kw, theta = np.zeros((len(rows), len(site.devices))), np.full(len(rows), np.nan)
    pv_limit_kw = np.full(len(rows), np.inf)
    for row, (load_kw, pv_kw) in enumerate(zip(loads_kw, pvs_kw, strict=True)):
        time_s, step_s = edges_s[row], edges_s[row + 1] - edges_s[row]
        if row in rows.skipped:
            continue
        contacts = home.read(row) if home else {}
        contacts |= devices.read(load_kw + home.power_kw if home else load_kw, pv_kw)
        inputs = Inputs(time_s, time_s, step_s, home.site if home else site, contacts, feeds)
        writes = cycle.step(inputs)
        report = cycle.record(devices.write(writes) | (home.write(writes) if home else {}))
        for fault in report.faults:
            if fault.kind in (FaultKind.INTERNAL, FaultKind.SOLVER):
                raise RuntimeError(fault.message)  # a bill that hid this would be wrong
        if home:
            home.run(row)
        batteries_kw[row] = devices.run(load_kw + home.power_kw if home else load_kw, pv_kw, step_s)
        pv_limit_kw[row] = devices.pv_limit_kw
        theta[row] = report.decision.theta
        if on_progress and row % _PROGRESS_ROWS == 0:
            on_progress(row)
    others_kw = home.powers_kw if home else {}
    rows = with_loads(rows, others_kw.values())
    trace = bills.trace_of(site, rows, soc_percent, batteries_kw, pv_limit_kw)
    own_kw = {each.id: batteries_kw[:, n] for n, each in enumerate(site.batteries)}
    return replace(trace, devices_kw=own_kw | others_kw), theta


def _home(site: Site, rows: SiteData) -> "IdealHome | None":
    if not (site.cars or site.loads):
        return None
    from . import home

    return home.IdealHome(site, rows)


def with_loads(rows: SiteData, powers_kw: Iterable[Floats]) -> SiteData:
    return replace(rows, load_kw=rows.load_kw + sum(powers_kw))
