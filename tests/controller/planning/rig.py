"""Small sites and tables, and a closed loop of planner, guard and an ideal battery."""

from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from itertools import pairwise
from math import inf
from zoneinfo import ZoneInfo

import numpy as np

from tests.controller.scripted import vetted
from thetawatt.config.sections.times import LocalTimes, Times
from thetawatt.controller.dispatch.live_policy import LivePolicy
from thetawatt.controller.model.decision import Measurement
from thetawatt.controller.model.forecast import Forecast
from thetawatt.controller.model.losses import Losses
from thetawatt.controller.model.series import SiteData
from thetawatt.controller.model.site import Battery, Grid, Pv, Site
from thetawatt.controller.model.store import MemoryStore
from thetawatt.controller.planning.planner import Planner

HOUR = 3600.0
MONDAY = datetime(2024, 5, 6, tzinfo=UTC).timestamp()


class Decider:
    """The planner and the live policy, which are the stages between forecast and device."""

    def __init__(self, site, store=None, executor=None):
        self.site = site
        self.planner, self._policy = Planner(site, store or MemoryStore(), executor), LivePolicy()
        self._command = None

    def decide(self, now, forecast):
        planned = self.planner.plan(self.site, now, forecast, self._command)
        if planned is None:
            return self._policy.decide(self.site, None, now)
        decision = self._policy.follow(self.site, planned, now)
        self._command = decision.command
        return decision

    def schedule(self, now, forecast):
        self.decide(now, forecast)
        return self.planner.schedule()


def make_site(zone="UTC", **settings):
    """A 10 kWh, 5 kW battery. Each setting goes to the part of the site that has it."""
    settings = {"capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5} | settings
    losses, battery, grid, pv = (
        part(**{f.name: settings.pop(f.name) for f in fields(part) if f.name in settings})
        for part in (Losses, Battery, Grid, Pv)
    )
    battery = replace(battery, losses=losses)
    return Site(timezone=ZoneInfo(zone), battery=battery, grid=grid, pv=pv, **settings)


def hours(start, end, zone="UTC", **more):
    return LocalTimes(Times.model_validate({"from": start, "to": end} | more), ZoneInfo(zone))


def table(buy, sell=0.0, load=0.0, pv=0.0, step_s=HOUR, start_s=MONDAY):
    columns = [np.array(c, dtype=float) for c in np.broadcast_arrays(buy, sell, load, pv)]
    return SiteData(start_s + step_s * np.arange(len(columns[0]) + 1), *columns)


def random_day(seed, rows=24, step_s=HOUR, start_s=MONDAY):
    """Sun, uneven load, and prices that go negative and let export pass import."""
    rng = np.random.default_rng(seed)
    hour = (start_s / HOUR + np.arange(rows) * step_s / HOUR) % 24
    sun = np.sin((hour - 6) / 12 * np.pi).clip(0).round(9)
    spot = 0.12 - rng.uniform(0, 0.4) * sun**2 + rng.normal(0, 0.07, rows)
    sell = spot if seed % 3 else np.full(rows, 0.15)
    load = rng.gamma(1.5, 0.9, rows).clip(max=5.5)
    return table(spot + 0.12, sell, load, 8 * sun * rng.uniform(0.4, 1, rows), step_s, start_s)


def forecast_of(data, first=0, scenarios=0):
    """The table from row `first` on, with any number of scenarios that all equal it."""
    rows = data.rows(first, len(data))
    return Forecast(
        edges_s=rows.edges_s,
        import_price=rows.import_price,
        export_price=rows.export_price,
        load_kw=rows.load_kw,
        pv_kw=rows.pv_kw,
        estimated=np.zeros(len(rows), bool),
        load_scenarios_kw=np.tile(rows.load_kw, (scenarios, 1)) if scenarios else None,
        pv_scenarios_kw=np.tile(rows.pv_kw, (scenarios, 1)) if scenarios else None,
    )


def reading(data, soc_percent, after_s=0.0, **changes):
    """A one-second tick at which load and PV are as the table says."""
    time_s = float(data.edges_s[0] + after_s)
    row = min(max(data.edges_s.searchsorted(time_s, "right") - 1, 0), len(data) - 1)
    values = {"load_kw": data.load_kw.item(row), "pv_kw": data.pv_kw.item(row)}
    values |= {"step_s": 1.0, "battery_kw": 0.0} | changes
    return Measurement(time_s=time_s, soc_percent=soc_percent, **values)


def first_decision(site, data, soc_percent, **changes):
    now = reading(data, soc_percent, **changes)
    return Decider(site).decide(now, forecast_of(data))


def schedule_of(site, data, soc_percent, **changes):
    step_s = data.edges_s[1] - data.edges_s[0]
    now = reading(data, soc_percent, **{"step_s": step_s, "is_exact": True} | changes)
    return Decider(site).schedule(now, forecast_of(data))


@dataclass
class Run:
    """One entry for each tick, with the closing SoC."""

    decisions: list = field(default_factory=list)
    battery_kw: list = field(default_factory=list)
    grid_kw: list = field(default_factory=list)
    pv_kw: list = field(default_factory=list)
    pv_limit_kw: list = field(default_factory=list)
    soc_percent: list = field(default_factory=list)

    @property
    def solves(self):
        return [d.solve_reason for d in self.decisions if d.solve_reason is not None]

    @property
    def changes(self):
        commands = (d.command for d in self.decisions)
        return sum(
            a != b for a, b in pairwise((c.min_kw, c.max_kw, c.pv_limit_kw) for c in commands)
        )


def run(
    site,
    data,
    soc_percent,
    tick_s=None,
    *,
    actual=None,
    store=None,
    scenarios=0,
    sensor=lambda tick, soc_percent: soc_percent,
    guarded_as=None,
    **limits,
):
    """`data` is the forecast and `actual` what happens. Without `tick_s`, a row is one decision.

    Between rows the meter sees PV as it is available; between ticks, only what is produced.
    """
    actual, battery = data if actual is None else actual, site.battery
    planner, result = Decider(site, store), Run()
    step_s = tick_s or float(actual.edges_s[1] - actual.edges_s[0])
    power_kw, pv_limit_kw, row = 0.0, None, None
    for tick, time_s in enumerate(np.arange(actual.edges_s[0], actual.edges_s[-1], step_s)):
        if row != (row := int(data.edges_s.searchsorted(time_s, "right")) - 1):
            forecast = forecast_of(data, row, scenarios)
        true = reading(actual, soc_percent, time_s - actual.edges_s[0])
        seen_kw = site.flows_kw(true.load_kw, true.pv_kw, power_kw, pv_limit_kw)[1]
        now = reading(
            actual,
            sensor(tick, soc_percent),
            time_s - actual.edges_s[0],
            step_s=step_s,
            battery_kw=power_kw,
            pv_kw=seen_kw if tick_s else true.pv_kw,
            pv_is_held_back=bool(tick_s) and seen_kw < true.pv_kw,
            is_exact=not tick_s,
            **limits,
        )
        decision = planner.decide(now, forecast)
        command = vetted(guarded_as or site, decision.command, now)
        pv_limit_kw = command.pv_limit_kw
        net_kw = true.load_kw - min(true.pv_kw, inf if pv_limit_kw is None else pv_limit_kw)
        power_kw = min(max(net_kw, command.min_kw), command.max_kw)
        full_kw = battery.energy_kwh(100 - soc_percent) / battery.losses.charge_efficiency
        empty_kw = battery.energy_kwh(soc_percent) * battery.losses.discharge_efficiency
        power_kw = min(max(power_kw, -full_kw * HOUR / step_s), empty_kw * HOUR / step_s)
        soc_percent += battery.soc_percent(battery.stored_kwh(power_kw, step_s))
        soc_percent = min(max(soc_percent, 0.0), 100.0)
        grid_kw, pv_kw = site.flows_kw(true.load_kw, true.pv_kw, power_kw, pv_limit_kw)
        result.decisions.append(decision)
        result.battery_kw.append(power_kw)
        result.grid_kw.append(grid_kw)
        result.pv_kw.append(pv_kw)
        result.pv_limit_kw.append(pv_limit_kw)
        result.soc_percent.append(soc_percent)
    return result
