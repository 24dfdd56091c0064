"""The level to which imports are held under a demand charge."""

from collections.abc import Callable
from dataclasses import replace
from heapq import nlargest
from math import inf
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from ...billing.calendar import Flags, counted, periods_in
from ...model.bill import DemandCharge
from ...model.series import Floats
from ..horizon import Horizon
from .bands import grid_powers_kw
from .risk import Risk

_GOLDEN = (5**0.5 - 1) / 2
_LEVELS = np.linspace(0, 1, 32) ** 2  # of the highest import; a home's level is a small share
_SLACK_KW = 1e-6
_MARGIN = 1.2  # of the spread of load: without foresight, a day needs a higher level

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
            if peaks_kw.max() < level_kw - _SLACK_KW:
                break
        return cls(levels_kw[: len(costs)], np.array(costs) * 24 / past.hours.sum(), needs_kw)

    def month_costs(self, levels_kw: Floats, fees: Floats, days: int, margin_kw: float) -> Floats:
        """The expected fee and energy cost from each level on, with so many days to go.

        Each day is any of the recent ones. A level can be raised at will, and never falls.
        """
        # Of more than a week, the hardest day is taken for a freak.
        needs_kw = np.sort(self.needs_kw)[: -1 if len(self.needs_kw) > 7 else None]
        needed = levels_kw[:-1].searchsorted(needs_kw + margin_kw * (needs_kw > 0))
        reached = np.maximum.outer(np.arange(len(fees)), needed)
        day_costs, costs = np.interp(levels_kw, self.levels_kw, self.costs), fees
        for _ in range(days):
            costs = np.minimum.accumulate((day_costs + costs)[reached].mean(axis=1)[::-1])[::-1]
        return costs


def month_level_kw(
    fee: DemandCharge,
    peaks_kw: list[float],
    usual: UsualDay | None,
    days_beyond: int,
    risk: Risk,
    steps: Flags,
    free_kw: Floats,
    energy_kwh: float,
) -> float:
    """The level with the least fee and energy cost, for a month with these daily peaks so far.

    `steps` are the month's that count, within the risk's horizon, and each may reach its
    `free_kw` anyway. Usual days follow them.
    """
    horizon = risk.horizon
    paid_kw = max([fee.paid_kw(peaks_kw), *fee.levels_kw(peaks_kw, [fee.free_kw])])
    most_kw = max(most_import_kw(horizon), paid_kw, usual.levels_kw.item(-1) if usual else 0.0)
    if fee.tiers:
        levels_kw = np.unique(np.clip(fee.levels_kw(peaks_kw, dict(fee.tiers)), paid_kw, most_kw))
    else:
        levels_kw = paid_kw + (most_kw - paid_kw) * np.linspace(0, 1, 64) ** 2
    costs = _fees(fee, peaks_kw, levels_kw)
    if usual:
        margin_kw = 0.0 if fee.tiers else _MARGIN * risk.spread_kw
        costs = usual.month_costs(levels_kw, costs, days_beyond, margin_kw)
    first = int(costs.searchsorted(costs[0] + 1e-9 * abs(costs[0]), "right")) - 1

    def cost(level_kw: float) -> float:
        ahead = at_level(horizon, steps, free_kw.clip(level_kw)).least_cost(energy_kwh)
        return float(np.interp(level_kw, levels_kw, costs)) + ahead

    if fee.tiers:  # one hard day need not cost a tier, so it is given up only once it is lost
        return float(levels_kw[first] if usual else min(levels_kw.tolist(), key=cost))
    if risk.spread_kw:
        reached_kw = risk.peaks_kw(steps, energy_kwh, levels_kw[first:])
        first += int((np.interp(reached_kw, levels_kw, costs) @ risk.weights).argmin())
    return least(cost, levels_kw.item(first), most_kw, 1e-3 * most_kw)


def _fees(fee: DemandCharge, peaks_kw: list[float], levels_kw: Floats) -> Floats:
    """If all further days come to a level. Without tiers, it bends only at a known peak."""
    bends_kw = levels_kw
    if not fee.tiers:
        bends_kw = np.unique([*levels_kw[[0, -1]], *nlargest(fee.daily_peaks, peaks_kw)])
    fees = [fee.fee(peaks_kw + [kw] * fee.daily_peaks) for kw in bends_kw.tolist()]
    return np.interp(levels_kw, bends_kw, fees)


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
