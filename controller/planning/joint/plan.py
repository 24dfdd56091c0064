"""One plan for the cars and loads, with the batteries as one more store behind the same meter."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...estimation.needs import Need
from ...model.consumers import CarMode
from ...model.forecast import Forecast
from ...model.series import Floats, SiteData
from ...model.site import Battery, Site
from ...solver import dynamic
from ...solver.shared.planning import plan_pool
from ...solver.shared.pool import Store, gather
from ...solver.tables import Limits
from ..costs import piecewise
from ..horizon import Horizon, build_horizon
from ..step import Step
from .market import Market
from .rounding import Request, settle

_GAP, _MOST_ROUNDS = 0.0002, 200


class Share(NamedTuple):
    """One device's part."""

    power_kw: Floats
    theta: float
    need: Need
    short_kwh: float = 0.0


class JointPlan(NamedTuple):
    horizon: Horizon  # its load is the house's alone
    first: Step
    shares: dict[str, Share]
    grid_kw: float  # in the first step
    tie_price: float  # prices closer than this count as equal


def plan_jointly(
    site: Site,
    horizon: Horizon,
    energy_kwh: float,
    requests: Sequence[Request],
    is_dimmed: bool = False,
) -> JointPlan:
    market, needs = Market(site, horizon, is_dimmed), [each.need for each in requests]
    market.hold_peak(needs)
    powers_kw, thetas = np.zeros((len(requests), len(horizon))), np.full(len(requests), np.nan)
    stores, free = [_battery(site.battery, horizon, energy_kwh)], []
    for i, request in enumerate(requests):
        need = request.need
        most_kwh = market.most_kwh(need, need.due_s - need.margin_s)
        beyond_kwh = need.most_kw * max(need.due_s - need.margin_s - horizon.edges_s[-1], 0) / 3600
        left_kw = market.room_kw - powers_kw.sum(axis=0)
        if need.mode is CarMode.SOLAR:
            surplus_kw = (-market.net_kw - powers_kw.sum(axis=0)).clip(0, need.most_kw)
            powers_kw[i] = market.at_once(need, surplus_kw * (surplus_kw >= request.least_kw))
        elif need.mode is CarMode.NOW or most_kwh.sum() + beyond_kwh <= need.kwh:
            powers_kw[i] = market.at_once(need, left_kw.clip(0, need.most_kw))
        else:
            free.append(i)
            stores.append(market.store(need.kwh, most_kwh, beyond_kwh))

    if free:
        pool = gather(stores, piecewise(*market.costs(powers_kw.sum(axis=0))))
        best = plan_pool(pool, None, _GAP, _MOST_ROUNDS)
        powers_kw[free], thetas[free] = -best.powers[1:] / horizon.hours, best.thetas[1:, 0]
        battery_kw = best.powers[0] / horizon.hours
        market.admit(site.battery, stores[0].limits, best.thetas[0], best.energies[0], battery_kw)
        settle(market, requests, free, powers_kw, thetas)

    shares: dict[str, Share] = {}
    for i, short_kwh in enumerate(market.shortfalls_kwh(needs, market.room_kw)):
        id_, need = requests[i][:2]
        share = shares.get(id_) or Share(0 * horizon.hours, thetas.item(i), need, short_kwh)
        shares[id_] = share._replace(power_kw=share.power_kw + powers_kw[i])
    grid_kw = market.net_kw[0] + powers_kw[:, 0].sum() - market.battery_kw[0]
    return JointPlan(horizon, horizon.step(0), shares, float(grid_kw), market.tie_price)


def foreseen_kw(
    site: Site, data: SiteData, soc_percent: float, needs: Sequence[tuple[Floats, Floats, Floats]]
) -> list[Floats]:
    """The best powers with every row known. Energy left at the end is worth nothing.

    Each need has the least and the most kWh taken by each row's end, and the most within each row.
    """
    energy_kwh = site.battery.energy_kwh(soc_percent)
    horizon = replace(build_horizon(site, data, data.edges_s[0], energy_kwh), end_value=0.0)
    stores, free = [_battery(site.battery, horizon, energy_kwh)], np.zeros((1, 1))
    for low_kwh, high_kwh, most_kwh in needs:
        limits = Limits(0.0, low_kwh, high_kwh, most_kwh, np.zeros(1), 1.0, 1.0, -inf)
        stores.append(Store(limits, piecewise(np.array([[-inf, inf]]), free)))
    costs = Market(site, horizon, False).costs(np.zeros(len(data)))
    best = plan_pool(gather(stores, piecewise(*costs)), None, _GAP, _MOST_ROUNDS)
    return list(-best.powers[1:] / horizon.hours)


def _battery(battery: Battery, horizon: Horizon, energy_kwh: float) -> Store:
    rules, surplus_kw = horizon.rules, (horizon.pv_kw - horizon.load_kw).clip(min=0)
    charge_kw = rules.charge_kw if rules.charge_from_grid else surplus_kw.clip(max=rules.charge_kw)
    # A running loss counts as it does at full power, which is how a battery meets a car.
    loss_kw = max(rules.running_loss_kw - rules.standby_kw, 0.0)
    stored, given = (
        kw / (kw + loss_kw) if kw else 1 for kw in (rules.charge_kw, rules.discharge_kw)
    )
    limits = Limits(
        energy_kwh,
        horizon.min_kwh,
        np.array([horizon.max_kwh]),
        charge_kw * horizon.hours,
        rules.discharge_kw * given * horizon.hours,
        rules.charge_efficiency * stored,
        rules.discharge_efficiency * given,
        -inf,
    )
    terminal = piecewise(np.array([[0.0, horizon.max_kwh]]), np.array([[-horizon.end_value]]))
    return Store(limits, terminal, battery.wear_per_kwh)


def warm_up() -> None:
    """Compile, or load from the cache, the solver for many stores."""
    dynamic.warm_up()
    site = Site(
        timezone=ZoneInfo("UTC"),
        battery=Battery(capacity_kwh=2, max_charge_kw=1, max_discharge_kw=1),
    )
    ones = np.ones(2)
    prices = {"import_price": ones, "export_price": 2 * ones, "estimated": ones == 0}
    forecast = Forecast(edges_s=900 * np.arange(3.0), load_kw=ones, pv_kw=ones, **prices)
    request = Request("car", Need(0.1, 1800.0, 2.0), 1.0, 0.0, False, 0, False)
    plan_jointly(site, build_horizon(site, forecast, 0.0, 1.0), 1.0, [request])
