"""The best that could be done with every price, load and PV value known in advance."""

from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from ..forecasting.local_time import DAY_S
from ..model.series import Floats, SiteData
from ..model.site import Site
from .costs import NOTCH_KW
from .full_charge import CHOICE_S, cheapest_full_step
from .horizon import ROUNDING, Horizon, best_path, build_horizon
from .peak_level import best_level_kw, shared_levels_kw
from .peak_meter import month_at
from .schedule import curtailed_pv_kw

_MARGIN_S = 3 * DAY_S  # a local search sees this much on either side
_LEVEL_PRECISION = 1e-7


class Foresight(NamedTuple):
    battery_kw: Floats
    pv_limit_kw: Floats  # inf where PV is left alone


def perfect_foresight(site: Site, data: SiteData, soc_percent: float) -> Foresight:
    """The least bill plus wear under the site's rules. Energy left at the end is worth nothing.

    A mean power below the battery's minimum is allowed, as that minimum for a part of the row.
    """
    energy_kwh = site.battery.energy_kwh(soc_percent)
    horizon = build_horizon(site, data, float(data.edges_s[0]), energy_kwh)
    horizon = replace(horizon, rules=horizon.rules._replace(tie_price=0.0), end_value=0.0)
    if site.grid.demand_charge is not None:
        horizon = _with_levels(site, horizon, energy_kwh, site.grid.demand_charge.price_per_kw)
    if site.battery.full_charge_every_days is not None:
        horizon = _with_full_charges(
            horizon, energy_kwh, site.battery.full_charge_every_days * DAY_S
        )
    if pays_to_rest := site.battery.losses.pays_to_rest:
        horizon = replace(horizon, rules=horizon.rules._replace(whole_steps=len(horizon)))
    battery_kw = best_path(horizon, energy_kwh).battery_kw
    if pays_to_rest:
        battery_kw[np.abs(battery_kw) < NOTCH_KW] = 0.0
    pv_limit_kw = np.full(len(data), inf)
    if site.pv.curtail:
        for t in np.flatnonzero(data.export_price < 0).tolist():
            pv_limit_kw[t] = curtailed_pv_kw(site, horizon.step(t), battery_kw.item(t))
    return Foresight(battery_kw, pv_limit_kw)


def _with_levels(site: Site, horizon: Horizon, energy_kwh: float, price_per_kw: float) -> Horizon:
    """Search each month's level in turn. Then let each pair of months share the load."""
    bounds_s = [horizon.edges_s.item(0)]
    while bounds_s[-1] <= horizon.edges_s[-2]:
        bounds_s.append(month_at(bounds_s[-1], site.timezone)[2])
    months_s = list(pairwise(bounds_s))
    for month_s in months_s:
        near, opening_kwh = _around(horizon, energy_kwh, *month_s)
        month = _steps(near, month_s)
        level_kw = best_level_kw(near, opening_kwh, month, price_per_kw, 0.0, _LEVEL_PRECISION)
        horizon = horizon.with_level(_steps(horizon, month_s), level_kw)
    for early_s, late_s in pairwise(months_s):
        near, opening_kwh = _around(horizon, energy_kwh, early_s[0], late_s[1])
        early, late = _steps(near, early_s), _steps(near, late_s)
        levels_kw = shared_levels_kw(near, opening_kwh, early, late, price_per_kw, _LEVEL_PRECISION)
        for month_s, level_kw in zip((early_s, late_s), levels_kw, strict=True):
            horizon = horizon.with_level(_steps(horizon, month_s), level_kw)
    return horizon


def _steps(horizon: Horizon, span_s: tuple[float, float]) -> slice:
    return slice(*horizon.edges_s[:-1].searchsorted(span_s).tolist())


def _with_full_charges(horizon: Horizon, energy_kwh: float, every_s: float) -> Horizon:
    """Wherever the optimum goes too long without a full battery, add one at the cheapest time."""
    ends_s, top_kwh = horizon.edges_s[1:], horizon.band_kwh[1]
    due_s = horizon.edges_s.item(0) + every_s
    while due_s <= ends_s[-1]:
        near, opening_kwh = _around(horizon, energy_kwh, due_s - every_s, due_s)
        is_full = best_path(near, opening_kwh).energies_kwh >= top_kwh * (1 - ROUNDING)
        full_s = near.edges_s[1:][is_full]
        full_s = full_s[(due_s - every_s < full_s) & (full_s <= due_s)]
        if len(full_s):
            step: int | None = int(near.edges_s.searchsorted(full_s[-1])) - 1
        else:
            step = cheapest_full_step(near, opening_kwh, due_s)
        if step is None:
            due_s += CHOICE_S
        else:
            horizon = horizon.with_floor(near.first + step, top_kwh)
            due_s = near.edges_s.item(step + 1) + every_s
    return horizon


def _around(
    horizon: Horizon, energy_kwh: float, from_s: float, to_s: float
) -> tuple[Horizon, float]:
    """The steps of a span with a margin, and the energy that they open with."""
    first, last = horizon.edges_s[:-1].searchsorted([from_s - _MARGIN_S, to_s + _MARGIN_S]).tolist()
    if first > 0:
        # The margin lets the battery forget how it started, so any energy within the band will do.
        energy_kwh = max(horizon.min_kwh.item(first - 1), sum(horizon.band_kwh) / 2)
    return horizon.part(first, last, energy_kwh), energy_kwh
