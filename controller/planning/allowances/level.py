"""The level to which imports are held under a demand charge."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from ...billing.calendar import Flags, counted, periods_in
from ...model.bill import DemandCharge
from ...model.series import Floats
from ..horizon import Horizon
from .bands import grid_powers_kw

_GOLDEN = (5**0.5 - 1) / 2
_LEVELS = np.linspace(0, 1, 32) ** 2  # of the highest import; a home's level is a small share
_SLACK_KW = 1e-6

Cost = Callable[[float], float]


class UsualDay(NamedTuple):
    """What recent days would have come to under each level."""

    levels_kw: Floats
    costs: Floats  # of a day's energy
    needs_kw: Floats  # for each day, the lowest level that could be held

    @classmethod
    def of(cls, past: Horizon, fee: DemandCharge, zone: ZoneInfo) -> Self:
        steps = counted(fee.hours, past.edges_s)
        firsts = [part.start for _, part in periods_in(past.edges_s, zone, "day")]
        levels_kw, costs = most_import_kw(past) * _LEVELS, []
        levels_kw = np.union1d(levels_kw, [kw for kw, _ in fee.tiers[:-1]])
        needs_kw = np.full(len(firsts), inf)
        for level_kw in levels_kw.tolist():
            held = at_level(past, steps, level_kw)
            plan = held.plan(past.max_kwh)
            grid_kw = grid_powers_kw(*held.columns(), plan.powers)
            price = np.where(grid_kw > 0, past.import_price, past.export_price)
            cost = (price * grid_kw) @ past.hours - past.end_value * plan.energies[-1]
            costs.append(cost + past.rules.wear_per_kwh * plan.powers.clip(0).sum())
            peaks_kw = np.maximum.reduceat(grid_kw * steps, firsts)
            needs_kw = np.minimum(needs_kw, np.maximum(peaks_kw - _SLACK_KW, level_kw))
            if peaks_kw.max() < level_kw:
                break
        return cls(levels_kw[: len(costs)], np.array(costs) * 24 / past.hours.sum(), needs_kw)

    def month_costs(self, levels_kw: Floats, fees: Floats, days: int) -> Floats:
        """The expected fee and energy cost from each level on, with so many days to go.

        Each day is any of the recent ones. A level can be raised at will, and never falls.
        """
        reached = np.maximum.outer(np.arange(len(fees)), levels_kw[:-1].searchsorted(self.needs_kw))
        day_costs, costs = np.interp(levels_kw, self.levels_kw, self.costs), fees
        for _ in range(days):
            costs = np.minimum.accumulate((day_costs + costs)[reached].mean(axis=1)[::-1])[::-1]
        return costs


def month_level_kw(
    fee: DemandCharge,
    peaks_kw: list[float],
    usual: UsualDay | None,
    days_beyond: int,
    ahead: Cost,
    most_kw: float,
) -> float:
    """The level with the least fee and energy cost, for a month with these daily peaks so far.

    `ahead` gives the cost of the horizon at a level, and usual days follow it.
    """
    paid_kw = max([fee.paid_kw(peaks_kw), *fee.levels_kw(peaks_kw, [fee.free_kw])])
    most_kw = max(most_kw, paid_kw, usual.levels_kw.item(-1) if usual else 0.0)
    if fee.tiers:
        levels_kw = np.unique(np.clip(fee.levels_kw(peaks_kw, dict(fee.tiers)), paid_kw, most_kw))
    else:
        levels_kw = paid_kw + (most_kw - paid_kw) * np.linspace(0, 1, 100) ** 2
    costs = np.array([fee.fee(peaks_kw + [kw] * fee.daily_peaks) for kw in levels_kw.tolist()])
    if usual:
        costs = usual.month_costs(levels_kw, costs, days_beyond)
    first = int(costs.searchsorted(costs[0] + 1e-9 * abs(costs[0]), "right")) - 1

    def cost(level_kw: float) -> float:
        return float(np.interp(level_kw, levels_kw, costs)) + ahead(level_kw)

    if fee.tiers:
        return float(min(levels_kw[first:].tolist(), key=cost))
    return least(cost, levels_kw.item(first), most_kw, 1e-3 * most_kw)


def at_level(horizon: Horizon, steps: Flags, level_kw: float | Floats) -> Horizon:
    return replace(horizon, peak_kw=np.where(steps, level_kw, horizon.peak_kw))


def most_import_kw(horizon: Horizon) -> float:
    return float(horizon.load_kw.max()) + horizon.rules.charge_kw


def least(cost: Cost, low: float, high: float, tolerance: float) -> float:
    """Golden-section search. It errs upwards, where the level can still be held."""
    if low >= high or cost(low + tolerance) >= cost(low):
        return low
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_left, at_right = cost(left), cost(right)
    while high - low > tolerance:
        if at_left <= at_right:
            high, right, at_right = right, left, at_left
            left = high - _GOLDEN * (high - low)
            at_left = cost(left)
        else:
            low, left, at_left = left, right, at_right
            right = low + _GOLDEN * (high - low)
            at_right = cost(right)
    return high
