"""Runs the bill's meter beside the planner, and keeps the terms up to date."""

from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from functools import partial
from math import inf

import numpy as np

from ...background import Job
from ...billing.calendar import interval_end_s
from ...billing.meter import Meter
from ...forecasting.local_time import DAY_S, HOUR_S
from ...model.decision import Measurement
from ...model.forecast import Forecast
from ...model.series import Floats, Series, SiteData
from ...model.site import Site
from ...model.store import HISTORY_STEP_S, Sample, Store
from ..horizon import Horizon, build_horizon
from ..step import Step
from .bands import grid_powers_kw
from .level import UsualDay
from .risk import Risk
from .terms import Past, Standing, Terms, with_allowances, with_columns

_LASTS_S = 60.0  # the present load, before the forecast takes over
_PAST_DAYS = 28
_TIER_MARGIN = 0.04  # of the level: a live peak ends a little above it, which would cost a tier


class Keeper:
    def __init__(self, site: Site, store: Store, executor: Executor | None) -> None:
        self._meter, self._store = Meter(site, store), store
        self._past: Job[Past | None] = Job(executor)
        self._terms: Job[Terms] = Job(executor, is_needed_at_once=True)
        self._last: Measurement | None = None
        self._rules = _rules(site)
        warm_up(site)

    def is_for(self, site: Site) -> bool:
        return _rules(site) == self._rules

    def observe(self, site: Site, now: Measurement, pv_limit_kw: float | None) -> None:
        """Account for the time since the last reading, unless the clock or the loop skipped."""
        last, self._last = self._last, now
        if last is not None and 0 < now.time_s - last.time_s <= max(2 * last.step_s, 60.0):
            grid_kw = now.grid_kw
            if last.is_exact:  # a row's battery power is known only once it is over
                load_kw = (
                    last.load_kw - last.drawn_kw + site.battery.losses.drawn_kw(now.battery_kw)
                )
                grid_kw = site.flows_kw(load_kw, last.pv_kw, now.battery_kw, pv_limit_kw)[0]
            self._meter.add(last.time_s, now.time_s, grid_kw, 0.0, 0.0)
        self._meter.move_to(now.time_s)

    def terms(
        self,
        site: Site,
        now: Measurement,
        forecast: Forecast,
        revision: Hashable,
        ahead: Callable[[], tuple[Horizon, float]],
    ) -> Terms | None:
        meter, quotas, time_s = self._meter, site.grid.quotas, now.time_s
        if site.grid.demand_charge or any(quota.per == "month" for quota in quotas):
            self._past.refresh(
                (meter.day, site.battery),
                time_s,
                lambda: partial(_past, site, self._store.history(), forecast, time_s),
            )
        past = self._past.result

        def search() -> Callable[[], Terms]:
            left_kwh = [meter.left_kwh(quota) for quota in quotas]
            standing = Standing(
                list(meter.peaks_kw.values()),
                meter.todays_peak_kw,
                left_kwh,
                now.for_noise(_TIER_MARGIN),
            )
            found = partial(with_allowances, site, *ahead(), past, standing, forecast)
            return lambda: Terms(site, meter, *found())

        used_up = tuple(meter.left_kwh(quota) <= 0 for quota in quotas)
        key = time_s // HOUR_S, meter.day, revision, id(past), used_up, meter.todays_peak_kw
        self._terms.refresh(key, time_s, search)
        return self._terms.result

    def room_kw(self, level_kw: float, now: Measurement) -> float:
        """The import that keeps this interval's mean at the level, if held to its end.

        Time that was not seen counts as spent at the level.
        """
        if level_kw == inf:
            return inf
        running = self._meter.demand
        left_s = running.end_s - now.time_s
        spare_kw = (level_kw * running.seen_s - 3600 * running.net_kwh) / left_s
        if now.step_s > left_s:
            spare_kw = min(spare_kw, 0.0)  # the command runs on into the next interval
        return max(level_kw + spare_kw, 0.0)

    def netted_kw(self, step: Step, now: Measurement) -> float | None:
        """The battery power that would end the netting interval at zero. None without netting."""
        running = self._meter.netted
        if (left_s := running.end_s - now.time_s) <= 0:
            return None
        seen_s = min(now.step_s, left_s) if now.is_exact else min(_LASTS_S, left_s)
        coming_kws = now.net_load_kw * seen_s + (step.load_kw - step.pv_kw) * (left_s - seen_s)
        return (3600 * running.net_kwh + coming_kws) / max(left_s, now.step_s)


def _rules(site: Site) -> Hashable:
    return site.grid.demand_charge, site.grid.netting_s, site.grid.quotas, site.timezone


def warm_up(site: Site) -> None:
    """Compile or load the kernels that only these rules need, so that no tick waits for them."""
    row = SiteData(np.arange(2.0), *np.ones((4, 1)))
    horizon = with_columns(site, build_horizon(site, row, 0.0, 0.0))
    grid_powers_kw(*horizon.columns(), horizon.plan(0.0).powers)
    horizon.least_cost(0.0)
    if site.grid.demand_charge:
        steps, ones = np.ones(1, np.bool_), np.ones((1, 1))
        Risk.of(horizon, steps, ones, ones, ones[0]).peaks_kw(steps, 0.0, ones[0])


def _past(site: Site, history: list[Sample], forecast: Forecast, now_s: float) -> Past | None:
    """The last whole days of history, in the demand charge's intervals; None without one."""
    start_s, load_kw, pv_kw = np.array(history, dtype=np.float64).reshape(-1, 3).T
    is_past = (start_s + HISTORY_STEP_S <= now_s) & np.isfinite(load_kw + pv_kw)
    start_s, load_kw, pv_kw = start_s[is_past], load_kw[is_past], pv_kw[is_past]
    fee = site.grid.demand_charge
    step_s = fee.interval_s if fee else HOUR_S
    end_s = interval_end_s(now_s, site.timezone, step_s) - step_s
    edges_s = np.arange(end_s - _PAST_DAYS * DAY_S, end_s + 1, step_s)
    step = edges_s.searchsorted(start_s, "right")
    counts, loads_kw, pvs_kw = (
        np.bincount(step, weights, len(edges_s) + 1)[1:-1].reshape(_PAST_DAYS, -1)
        for weights in (np.ones(len(step)), load_kw, pv_kw)
    )
    is_whole = (counts > 0).mean(axis=1) > 0.9
    if not is_whole.any():
        return None
    # Days with gaps are played by the nearest whole one.
    first = int(is_whole.argmax())
    days = np.maximum.accumulate(np.where(is_whole, np.arange(_PAST_DAYS), 0))[first:]
    edges_s = edges_s[first * counts.shape[1] :]
    data = SiteData(
        edges_s,
        _prices(forecast.published.import_price, forecast, forecast.import_price, edges_s),
        _prices(forecast.published.export_price, forecast, forecast.export_price, edges_s),
        *((column / counts.clip(1))[days].ravel() for column in (loads_kw, pvs_kw)),
    )
    full_kwh = site.battery.energy_kwh(site.battery.max_soc_percent)
    horizon = build_horizon(site, data, edges_s.item(0), full_kwh)
    return Past(horizon, UsualDay.of(horizon, fee, site.timezone) if fee else None)


def _prices(published: Series, forecast: Forecast, coming: Floats, edges_s: Floats) -> Floats:
    """Those of the time, or else of whole weeks later, or else those of the coming day."""
    now_s = forecast.edges_s.item(0)
    same_time_s = now_s + (edges_s[:-1] - now_s) % DAY_S
    prices: Floats = coming[forecast.edges_s[:-1].searchsorted(same_time_s, "right") - 1]
    for weeks in range(_PAST_DAYS // 7, -1, -1):
        known = published.mean_over(edges_s + weeks * 7 * DAY_S)
        prices = np.where(np.isnan(known), prices, known)
    return prices
