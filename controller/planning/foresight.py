"""The best that could be done with every price, load and PV value known in advance."""

from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from ..forecasting.local_time import DAY_S
from ..model.series import Floats, SiteData
from ..model.site import Site
from .costs import NOTCH_KW
from .full_charge import CHOICE_S, cheapest_full_step
from .horizon import ROUNDING, Horizon, best_path, build_horizon
from .schedule import curtailed_pv_kw


class Foresight(NamedTuple):
    battery_kw: Floats
    pv_limit_kw: Floats  # inf where PV is left alone


def perfect_foresight(site: Site, data: SiteData, soc_percent: float) -> Foresight:
    """The least bill plus wear under the site's rules. Energy left at the end is worth nothing.

    A mean power below the battery's minimum is allowed, as that minimum for a part of the row.
    """
    energy_kwh = site.battery.energy_kwh(soc_percent)
    rows = horizon = _exact_horizon(site, data, energy_kwh)
    netted = None
    if site.grid.has_memory:
        from .allowances.hindsight import Netted, with_best_allowances

        if site.grid.netting_s > np.diff(data.edges_s).min():
            netted = Netted(site, rows)
            horizon = _exact_horizon(site, netted.data, energy_kwh)
            from_grid = horizon.rules.charge_from_grid or not site.pv.curtail
            rules = horizon.rules._replace(export_to_grid=True, charge_from_grid=from_grid)
            horizon = replace(
                horizon, rules=rules, range_kw=netted.range_kw
            )  # the rows' own limits
        horizon = with_best_allowances(site, horizon, energy_kwh)
    if site.battery.full_charge_every_days is not None:
        horizon = _with_full_charges(
            horizon, energy_kwh, site.battery.full_charge_every_days * DAY_S
        )
    if pays_to_rest := site.battery.losses.pays_to_rest:
        horizon = replace(horizon, rules=horizon.rules._replace(whole_steps=len(horizon)))
    battery_kw = best_path(horizon, energy_kwh).battery_kw
    if netted:
        battery_kw = netted.spread(battery_kw)
    if pays_to_rest:
        battery_kw[np.abs(battery_kw) < NOTCH_KW] = 0.0
    pv_limit_kw = np.full(len(data), inf)
    if site.pv.curtail:
        for t in np.flatnonzero(data.export_price < 0).tolist():
            pv_limit_kw[t] = curtailed_pv_kw(site, rows.step(t), battery_kw.item(t))
    return Foresight(battery_kw, pv_limit_kw)


def _exact_horizon(site: Site, data: SiteData, energy_kwh: float) -> Horizon:
    horizon = build_horizon(site, data, float(data.edges_s[0]), energy_kwh)
    return replace(horizon, rules=horizon.rules._replace(tie_price=0.0), end_value=0.0)


def _with_full_charges(horizon: Horizon, energy_kwh: float, every_s: float) -> Horizon:
    """Wherever the optimum goes too long without a full battery, add one at the cheapest time."""
    ends_s, top_kwh = horizon.edges_s[1:], horizon.band_kwh[1]
    due_s = horizon.edges_s.item(0) + every_s
    while due_s <= ends_s[-1]:
        near, opening_kwh = horizon.around(energy_kwh, due_s - every_s, due_s)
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
