"""The allowances that perfect foresight would set."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...billing.calendar import Flags, Period, counted, interval_end_s, periods_in
from ...model.bill import DemandCharge
from ...model.series import Floats, SiteData
from ...model.site import Site
from ..costs import step_costs
from ..horizon import Horizon
from .bands import grid_powers_kw
from .level import at_level, least, most_import_kw
from .terms import shares_of, with_columns

_PRECISION = 1e-7  # of the highest import
_HALVINGS = 16
_SWEEPS = 2


def with_best_allowances(site: Site, horizon: Horizon, energy_kwh: float) -> Horizon:
    every = [shares_of(site, horizon, column) for column in range(len(site.grid.quotas))]
    if every:
        horizon = with_columns(site, horizon)
    for shares in every:
        horizon = shares.even(horizon)
    if fee := site.grid.demand_charge:
        horizon = _with_levels(site, fee, horizon, energy_kwh)
    for shares in every * _SWEEPS:
        for parity in range(min(len(shares.left_kwh), 2)):  # neighbours share the battery
            half = shares.only(np.arange(len(shares.left_kwh)) % 2 == parity)
            horizon = half.allowed(horizon, *half.search(horizon, energy_kwh, _HALVINGS))
    return horizon


def _with_levels(site: Site, fee: DemandCharge, horizon: Horizon, energy_kwh: float) -> Horizon:
    """Search each month's level in turn. Then let each pair of months share the load."""
    months = [month for month, _ in periods_in(horizon.edges_s, site.timezone, "month")]
    if fee.tiers:  # any excess costs a whole tier
        steep = {key: 100 * getattr(horizon.rules, key) for key in ("peak_price", "overload_price")}
        horizon = replace(horizon, rules=horizon.rules._replace(**steep))
    for month in months:
        near, opening_kwh = horizon.around(energy_kwh, month.start_s, month.end_s)
        horizon = _taking(horizon, _Month(site, fee, near, month).best(near, opening_kwh)[1])
    for early, late in pairwise([] if fee.tiers else months):
        near, opening_kwh = horizon.around(energy_kwh, early.start_s, late.end_s)
        pair = _Month(site, fee, near, early), _Month(site, fee, near, late)
        horizon = _taking(horizon, _shared(near, opening_kwh, *pair))
    return horizon


class _Month:
    def __init__(self, site: Site, fee: DemandCharge, near: Horizon, month: Period) -> None:
        starts_s = near.edges_s[:-1]
        self.steps: Flags = (month.start_s <= starts_s) & (starts_s < month.end_s)
        self.steps &= counted(fee.hours, near.edges_s)
        self.fee, self.most_kw = fee, most_import_kw(near)
        self._days = [part for _, part in periods_in(near.edges_s, site.timezone, "day")]

    def level_kw(self, near: Horizon) -> float:
        return float(near.peak_kw[self.steps].max(initial=0.0))

    def best(self, near: Horizon, energy_kwh: float) -> tuple[float, Horizon]:
        """The least fee and energy cost, and the horizon with that level."""

        def at(level_kw: float) -> tuple[float, Horizon]:
            held = self._with_one_high_day(near, energy_kwh, level_kw)
            return self.fee.fee([level_kw]) + held.least_cost(energy_kwh), held

        if self.fee.tiers:
            levels_kw = np.minimum([kw for kw, _ in self.fee.tiers], self.most_kw).tolist()
            return min(map(at, levels_kw), key=lambda found: found[0])
        tolerance_kw = _PRECISION * self.most_kw
        return at(least(lambda kw: at(kw)[0], self.fee.free_kw, self.most_kw, tolerance_kw))

    def _with_one_high_day(self, near: Horizon, energy_kwh: float, mean_kw: float) -> Horizon:
        """Where several days count, the hardest may go above their mean."""
        even = at_level(near, self.steps, mean_kw)
        days = [day for day in self._days if self.steps[day].any()]
        if (others := min(self.fee.daily_peaks, len(days)) - 1) < 1:
            return even
        grid_kw = grid_powers_kw(*even.columns(), even.plan(energy_kwh).powers)
        over_kw = (grid_kw - mean_kw).clip(0) * self.steps
        if over_kw.max() < 1e-6:
            return even
        tilt = np.full(len(near), -1.0)
        tilt[max(days, key=lambda day: over_kw[day].max())] = others

        def tilted(by_kw: float) -> Horizon:
            return at_level(near, self.steps, mean_kw + by_kw * tilt)

        return tilted(
            least(lambda kw: tilted(kw).least_cost(energy_kwh), 0, mean_kw, mean_kw / 1e4)
        )


def _shared(near: Horizon, energy_kwh: float, early: _Month, late: _Month) -> Horizon:
    """A higher level before the month ends can carry energy over, and so lower the next level."""
    fee = early.fee
    if fee.daily_peaks > 1:
        return near

    def after(early_kw: float) -> tuple[float, Horizon]:
        cost, held = late.best(at_level(near, early.steps, early_kw), energy_kwh)
        return fee.fee([early_kw]) + cost, held

    early_kw, nudge_kw = early.level_kw(near), 1000 * _PRECISION * early.most_kw
    cost = fee.fee([early_kw]) + fee.fee([late.level_kw(near)]) + near.least_cost(energy_kwh)
    # The joint search is slow, so the gain from a nudge must stand clear of the searches' error.
    if after(early_kw + nudge_kw)[0] >= cost - fee.price_per_kw * nudge_kw / 20:
        return near
    joint_cost, joint = after(
        least(lambda kw: after(kw)[0], early_kw, early.most_kw, nudge_kw / 100)
    )
    return joint if joint_cost < cost else near


def _taking(horizon: Horizon, near: Horizon) -> Horizon:
    peak_kw = horizon.peak_kw.copy()
    peak_kw[near.first : near.first + len(near)] = near.peak_kw
    return replace(horizon, peak_kw=peak_kw)


class Netted:
    """Rows joined into netting intervals. Within one, only the battery's mean power counts."""

    def __init__(self, site: Site, rows: Horizon) -> None:
        starts_s, self._hours = rows.edges_s[:-1], rows.hours
        origin_s = interval_end_s(starts_s.item(0), site.timezone, site.grid.netting_s)
        lengths_s = np.full(len(rows), site.grid.netting_s)
        if fee := site.grid.demand_charge:  # a shorter peak would hide in the mean
            lengths_s[counted(fee.hours, rows.edges_s)] = min(fee.interval_s, site.grid.netting_s)
        interval = (starts_s - origin_s) // lengths_s
        begins = np.append(True, (np.diff(interval) != 0) | (np.diff(lengths_s) != 0))
        self._firsts, self._interval = begins.nonzero()[0], begins.cumsum() - 1
        edges_kwh = step_costs(*rows.columns())[0]
        self._range_kw = edges_kwh[:, 0] / rows.hours, edges_kwh[:, -1] / rows.hours
        self.range_kw = np.array([self._mean(end_kw) for end_kw in self._range_kw])
        columns = rows.import_price, rows.export_price, rows.load_kw, rows.pv_kw
        edges_s = np.append(starts_s[self._firsts], rows.edges_s[-1])
        buy, sell, load_kw, pv_kw = map(self._mean, columns)
        self.data = SiteData(edges_s, buy, sell, load_kw, pv_kw)

    def spread(self, mean_kw: Floats) -> Floats:
        """Each row's power: as even as the rows' own limits allow."""
        low_kw, high_kw = (np.full(len(mean_kw), f(self._range_kw)) for f in (np.min, np.max))
        for _ in range(50):
            middle_kw = (low_kw + high_kw) / 2
            rows_kw: Floats = middle_kw[self._interval].clip(*self._range_kw)
            is_low = self._mean(rows_kw) < mean_kw
            low_kw, high_kw = np.where(is_low, (middle_kw, high_kw), (low_kw, middle_kw))
        return rows_kw

    def _mean(self, column: Floats) -> Floats:
        total: Floats = np.add.reduceat(column * self._hours, self._firsts)
        return total / np.add.reduceat(self._hours, self._firsts)
