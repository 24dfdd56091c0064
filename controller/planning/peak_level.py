"""The level to which imports are held under a demand charge."""

from collections.abc import Callable, Sequence

import numpy as np

from ..compiled import lean_kernel
from ..model.series import Floats
from ..model.site import Battery
from ..model.store import Sample
from .horizon import Horizon

_GOLDEN = (5**0.5 - 1) / 2


def best_level_kw(
    horizon: Horizon,
    energy_kwh: float,
    steps: slice,
    price_per_kw: float,
    paid_kw: float,
    precision: float = 1e-3,
) -> float:
    """The level for `steps` with the least fee plus energy cost. Up to `paid_kw` is free.

    `precision` is a share of the highest import that those steps could reach.
    """

    def cost(level_kw: float) -> float:
        return price_per_kw * level_kw + horizon.with_level(steps, level_kw).least_cost(energy_kwh)

    most_kw = _most_import_kw(horizon, steps)
    tolerance_kw = precision * most_kw
    if paid_kw >= most_kw or cost(paid_kw + tolerance_kw) >= cost(paid_kw):
        return paid_kw
    return _least(cost, paid_kw, most_kw, tolerance_kw)


def shared_levels_kw(
    horizon: Horizon,
    energy_kwh: float,
    early: slice,
    late: slice,
    price_per_kw: float,
    precision: float,
) -> tuple[float, float]:
    """Two months' levels, as found one after the other, moved to their joint best.

    A higher level before the month ends can carry energy over, and so lower the next level.
    """

    def best_after(early_kw: float) -> tuple[float, float]:
        raised = horizon.with_level(early, early_kw)
        late_kw = best_level_kw(raised, energy_kwh, late, price_per_kw, 0.0, precision)
        cost = raised.with_level(late, late_kw).least_cost(energy_kwh)
        return price_per_kw * (early_kw + late_kw) + cost, late_kw

    levels_kw = horizon.peak_kw.item(early.start), horizon.peak_kw.item(late.start)
    cost = price_per_kw * sum(levels_kw) + horizon.least_cost(energy_kwh)
    most_kw = _most_import_kw(horizon, early)
    nudge_kw = 1000 * precision * most_kw
    # The joint search is slow, so the gain from a nudge must stand clear of the searches' error.
    if best_after(levels_kw[0] + nudge_kw)[0] >= cost - price_per_kw * nudge_kw / 20:
        return levels_kw
    early_kw = _least(
        lambda level_kw: best_after(level_kw)[0], levels_kw[0], most_kw, nudge_kw / 100
    )
    joint_cost, late_kw = best_after(early_kw)
    return (early_kw, late_kw) if joint_cost < cost else levels_kw


def _most_import_kw(horizon: Horizon, steps: slice) -> float:
    return float(horizon.load_kw[steps].max()) + horizon.rules.charge_kw


def _least(cost: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Golden-section search. It errs upwards, where the level can still be held."""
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


def unavoidable_kw(
    battery: Battery, history: Sequence[Sample], from_s: float, to_s: float, interval_s: float
) -> float:
    """The lowest level that the battery could have held over this span of history."""
    start_s, load_kw, pv_kw = np.array(history, dtype=np.float64).reshape(-1, 3).T
    recent = (from_s <= start_s) & (start_s < to_s)
    if not recent.any():
        return 0.0
    interval = np.unique(start_s[recent] // interval_s, return_inverse=True)[1]
    net_kw = np.bincount(interval, (load_kw - pv_kw)[recent]) / np.bincount(interval)
    usable_kwh = battery.energy_kwh(battery.max_soc_percent - battery.floor_percent)
    return _lowest_level_kw(
        net_kw,
        usable_kwh * 3600 / interval_s,
        float(battery.max_charge_kw),
        float(battery.max_discharge_kw),
        float(battery.losses.charge_efficiency),
        float(battery.losses.discharge_efficiency),
        battery.charge_from_grid,
    )


@lean_kernel
def _lowest_level_kw(
    net_kw: Floats,
    usable: float,
    charge_kw: float,
    discharge_kw: float,
    charge_efficiency: float,
    discharge_efficiency: float,
    charge_from_grid: bool,
) -> float:
    """Bisect on a battery that only shaves peaks. Energy is in kW times intervals."""
    low_kw = high_kw = 0.0
    for each_kw in net_kw:
        high_kw = max(high_kw, each_kw)
    for _ in range(24):
        level_kw = (low_kw + high_kw) / 2
        energy, holds = usable, True
        for each_kw in net_kw:
            if each_kw > level_kw:
                energy -= (each_kw - level_kw) / discharge_efficiency
                holds = holds and energy >= 0 and each_kw - level_kw <= discharge_kw
            else:
                spare_kw = max((level_kw if charge_from_grid else 0.0) - each_kw, 0.0)
                energy = min(energy + min(spare_kw, charge_kw) * charge_efficiency, usable)
        low_kw, high_kw = (low_kw, level_kw) if holds else (level_kw, high_kw)
    return high_kw
