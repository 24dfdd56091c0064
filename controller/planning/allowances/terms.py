"""The allowances of the steps ahead, and the search that sets them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...billing.calendar import counted, period_at, periods_in
from ...billing.meter import Meter
from ...forecasting.local_time import DAY_S
from ...model.bill import DemandCharge, Quota
from ...model.forecast import Forecast
from ...model.series import Floats
from ...model.site import Site
from ..horizon import Horizon
from ..uncertainty.curves import scenarios_of
from .level import UsualDay, at_level, month_level_kw
from .quota import Shares
from .risk import Risk

_HALVINGS = 7


@dataclass(frozen=True, slots=True, eq=False)
class Terms:
    site: Site
    meter: Meter
    searched: Horizon
    later_kwh: Floats  # [step, quota]: kept for the period's later steps

    def at(self, edges_s: Floats, buy: float, sell: float) -> tuple[Floats, Floats | None, float]:
        """Levels and bands from now on, and the power that would even out the netted balance."""
        grid, meter, searched = self.site.grid, self.meter, self.searched
        rows = (searched.edges_s[:-1].searchsorted(edges_s[:-1], "right") - 1).clip(0)
        peak_kw, now_s, owed_kw = searched.peak_kw[rows], edges_s.item(0), 0.0
        if searched.bands is None:
            return peak_kw, None, owed_kw
        bands, hours = searched.bands[rows], (edges_s.item(1) - now_s) / 3600
        if grid.netting_s and meter.netted.net_kwh:
            owed_kw = meter.netted.net_kwh * 3600 / max(meter.netted.end_s - now_s, 1e-3)
            bands[0, -1] = (-owed_kw, 0, buy - sell) if owed_kw > 0 else (0, -owed_kw, sell - buy)
        for column, quota in enumerate(grid.quotas):
            if (later_kwh := self.later_kwh.item(rows[0], column)) >= 0:
                netted_kw = -quota.sign * owed_kw  # up to this, nothing of its flow is left
                spare_kw = (meter.left_kwh(quota) - later_kwh) / hours + max(netted_kw, 0.0)
                bands[0, column, int(quota.sign < 0)] = quota.sign * max(spare_kw, netted_kw)
        return peak_kw, bands, owed_kw


class Past(NamedTuple):
    """Recent days, to stand in for those beyond the horizon."""

    horizon: Horizon
    usual: UsualDay | None


class Standing(NamedTuple):
    """What the meter shows for the running periods."""

    peaks_kw: list[float]
    todays_peak_kw: float
    left_kwh: list[float]
    tier_margin: float


def with_allowances(
    site: Site,
    horizon: Horizon,
    energy_kwh: float,
    past: Past | None,
    standing: Standing,
    forecast: Forecast,
) -> tuple[Horizon, Floats]:
    """The horizon with its levels and bands, and `Terms.later_kwh`."""
    if fee := site.grid.demand_charge:
        horizon = _with_levels(
            site, fee, horizon, energy_kwh, past and past.usual, standing, forecast
        )
    quotas = site.grid.quotas
    later_kwh = np.full((len(horizon), len(quotas)), -1.0)
    if not (quotas or site.grid.netting_s):
        return horizon, later_kwh
    horizon = with_columns(site, horizon)
    within = []
    for column, quota in enumerate(quotas):
        shares = shares_of(site, horizon, column, standing.left_kwh[column])
        if quota.per == "month":
            horizon, shares = _priced_beyond(site, horizon, shares, past)
        horizon = shares.even(horizon)
        within.append(shares)
    for shares in within:
        if shares.steps.any():
            flows_kwh, adders = shares.search(horizon, energy_kwh, _HALVINGS)
            horizon = shares.allowed(horizon, flows_kwh, adders)
            if shares.quota.surcharge > 0:
                after_kwh = shares.totals(flows_kwh).cumsum()[shares.period] - flows_kwh.cumsum()
                later_kwh[shares.steps, shares.column] = after_kwh[shares.steps].clip(0)
    return horizon, later_kwh


def with_columns(site: Site, horizon: Horizon) -> Horizon:
    """An empty band for each quota, and a last one for netting."""
    count = len(site.grid.quotas) + bool(site.grid.netting_s)
    return replace(horizon, bands=np.zeros((len(horizon), count, 3)))


def shares_of(site: Site, horizon: Horizon, column: int, first_kwh: float | None = None) -> Shares:
    quota: Quota = site.grid.quotas[column]
    parts = periods_in(horizon.edges_s, site.timezone, quota.per)
    period = np.repeat(np.arange(len(parts)), [part.stop - part.start for _, part in parts])
    left_kwh = np.full(len(parts), float(quota.kwh))
    left_kwh[0] = quota.kwh if first_kwh is None else first_kwh
    return Shares(quota, column, counted(quota.hours, horizon.edges_s), period, left_kwh)


def _priced_beyond(
    site: Site, horizon: Horizon, shares: Shares, past: Past | None
) -> tuple[Horizon, Shares]:
    """A month that outlasts the horizon gets the price at which usual days would use it up."""
    month = period_at(horizon.edges_s.item(-2), site.timezone, "month")
    if month.end_s <= horizon.edges_s[-1]:
        return horizon, shares
    usual = with_columns(site, past.horizon if past else horizon)
    left_s = month.end_s - max(month.start_s, horizon.edges_s.item(0))
    theirs = shares._replace(
        steps=counted(shares.quota.hours, usual.edges_s),
        period=np.zeros(len(usual), np.intp),
        left_kwh=shares.left_kwh[-1:] * usual.hours.sum() * 3600 / left_s,
    )
    adder = shares.quota.surcharge
    if shares.left_kwh[-1] > 0:
        adder = theirs.search(usual, sum(usual.band_kwh) / 2, _HALVINGS)[1].item()
    is_last = np.arange(len(shares.left_kwh)) == shares.period[-1]
    return shares.only(is_last).priced(horizon, 0.0, adder), shares.only(~is_last)


def _with_levels(
    site: Site,
    fee: DemandCharge,
    horizon: Horizon,
    energy_kwh: float,
    usual: UsualDay | None,
    standing: Standing,
    forecast: Forecast,
) -> Horizon:
    edges_s, steps = horizon.edges_s, counted(fee.hours, horizon.edges_s)
    risk = Risk.of(horizon, steps, *scenarios_of(horizon, forecast))
    is_today = edges_s[:-1] < period_at(edges_s.item(0), site.timezone, "day").end_s
    free_kw = np.where(is_today, standing.todays_peak_kw, 0.0)
    share = 1 - standing.tier_margin * bool(fee.tiers)
    for month, part in periods_in(edges_s, site.timezone, "month"):
        own = np.zeros(len(horizon), np.bool_)
        own[part] = steps[part]
        peaks_kw = [] if part.start else standing.peaks_kw
        days = max(round((month.end_s - edges_s.item(-1)) / DAY_S), 0)
        level_kw = month_level_kw(fee, peaks_kw, usual, days, risk, own, free_kw, energy_kwh)
        horizon = at_level(horizon, own, share * free_kw.clip(level_kw))
        risk = risk._replace(horizon=horizon)
    return horizon
