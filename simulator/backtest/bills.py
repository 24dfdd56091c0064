"""What a battery's powers cost on a site's tariff, and the strategies to compare against."""

from dataclasses import replace

import numpy as np

from ...controller.billing.meter import Meter
from ...controller.model.losses import Losses
from ...controller.model.series import Floats, SiteData
from ...controller.model.site import Site
from ...controller.model.store import MemoryStore
from ...controller.planning.foresight import perfect_foresight
from .battery import IdealBattery
from .result import Trace


def no_battery(site: Site, data: SiteData) -> Trace:
    bare = replace(site, battery=replace(site.battery, losses=Losses()))
    return trace_of(bare, data, 0.0, np.zeros(len(data)))


def self_consumption(site: Site, data: SiteData, soc_percent: float) -> Trace:
    """An inverter left to itself: store any surplus, and serve the house until empty."""
    battery = IdealBattery(site.battery, soc_percent)
    columns = data.load_kw.tolist(), data.pv_kw.tolist(), np.diff(data.edges_s).tolist()
    powers_kw = [
        battery.run(
            site.battery.losses.following_kw(site.self_consumption_kw(load_kw, pv_kw)), step_s
        )
        for load_kw, pv_kw, step_s in zip(*columns, strict=True)
    ]
    return trace_of(site, data, soc_percent, np.array(powers_kw))


def foresight(site: Site, data: SiteData, soc_percent: float) -> Trace:
    """The best that a controller which knew every row in advance could do."""
    best = perfect_foresight(site, _closed_in_gaps(data), soc_percent)
    return trace_of(site, data, soc_percent, best.battery_kw, best.pv_limit_kw)


def _closed_in_gaps(data: SiteData) -> SiteData:
    """Prices at which no trade pays, in the rows that are skipped."""
    steep = 10 * (1 + np.abs([data.import_price, data.export_price]).max())
    return replace(
        data,
        import_price=np.where(data.known, data.import_price, steep),
        export_price=np.where(data.known, data.export_price, -steep),
    )


def trace_of(
    site: Site,
    data: SiteData,
    soc_percent: float,
    battery_kw: Floats,
    pv_limit_kw: Floats | None = None,
) -> Trace:
    """The flows and costs that follow from each row's battery power and cap on PV.

    `battery_kw` may have a column for each of the site's batteries.
    """
    limits_kw = np.full(len(data), np.inf) if pv_limit_kw is None else pv_limit_kw
    each_kw, load_kw, stored_kwh = battery_kw.reshape(len(data), -1), data.load_kw, 0 * data.load_kw
    batteries = site.devices if battery_kw.ndim > 1 else (site.battery,)
    for battery, powers_kw in zip(batteries, each_kw.T.tolist(), strict=True):
        load_kw = load_kw + list(map(battery.losses.drawn_kw, powers_kw))
        stored_kwh += list(map(battery.stored_kwh, powers_kw, np.diff(data.edges_s).tolist()))
    battery_kw = each_kw.sum(axis=1)
    columns = (column.tolist() for column in (load_kw, data.pv_kw, battery_kw, limits_kw))
    grid_kw, pv_kw = np.array(list(map(site.flows_kw, *columns))).T
    risen_percent = 100 * stored_kwh.cumsum() / site.battery.capacity_kwh
    return Trace(
        battery_kw=battery_kw,
        soc_percent=(soc_percent + risen_percent).clip(0, 100),
        grid_kw=grid_kw,
        pv_kw=pv_kw,
        cost=row_costs(site, data, grid_kw),
    )


def row_costs(site: Site, data: SiteData, grid_kw: Floats) -> Floats:
    """Each row's part of the bill, for its mean grid power. Wear is no part of a bill."""
    if not site.grid.has_memory:
        price = np.where(grid_kw > 0, data.import_price, data.export_price)
        costs: Floats = price * grid_kw * np.diff(data.edges_s) / 3600
        return costs
    meter, costs, known = Meter(site, MemoryStore()), np.zeros(len(data)), data.known
    columns = data.edges_s[:-1], data.edges_s[1:], grid_kw, data.import_price, data.export_price
    costs[known] = list(map(meter.add, *(column[known].tolist() for column in columns)))
    costs[-1] += meter.close_peak()
    return costs
