"""One plan for the cars and loads, with the batteries as one more store behind the same meter.

The solver takes any power to be possible. Least powers and starts are settled afterwards.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..estimation.needs import IDLE_KW, Need
from ..model.consumers import CarMode
from ..model.forecast import Forecast
from ..model.series import Floats, SiteData
from ..model.site import Battery, Site
from ..solver import dynamic
from ..solver.shared.planning import plan_pool
from ..solver.shared.pool import Store, gather
from ..solver.tables import Limits
from .costs import piecewise
from .horizon import Horizon, build_horizon
from .step import Step

_OVERLOAD_MULTIPLE = 5.0  # of the dearest price; steeper would only slow the solver
_START_KWH = 0.03  # a second start is worth this much energy, and later ones more
_TIE_SHARE = 0.02  # of the usual price
_BEYOND_QUANTILE = 0.15  # of prices: what energy is expected to cost after the horizon
_FILLED_SHARE = 0.9
_DIMMED_S = 2 * 3600.0
_GAP, _MOST_ROUNDS, _HALVINGS = 0.0002, 200, 8
_ANY_KW = 1e8


class Request(NamedTuple):
    id: str
    need: Need
    least_kw: float
    run_s: float  # the least
    is_on: bool
    starts: float
    is_stepless: bool  # it can give any mean power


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
    market, needs = _Market(site, horizon, is_dimmed), [each.need for each in requests]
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

    battery_kw = np.zeros(len(horizon))
    if free:
        pool = gather(stores, piecewise(*market.costs(powers_kw.sum(axis=0))))
        best = plan_pool(pool, None, _GAP, _MOST_ROUNDS)
        battery_kw, powers_kw[free] = best.powers[0], -best.powers[1:] / horizon.hours
        battery_kw, thetas[free] = battery_kw / horizon.hours, best.thetas[1:, 0]
        market.admit(site.battery, stores[0].limits, best.thetas[0], best.energies[0], battery_kw)
        _settle(market, requests, free, powers_kw, thetas)

    shares: dict[str, Share] = {}
    for i, short_kwh in enumerate(market.shortfalls_kwh(needs, market.room_kw)):
        id_, need = requests[i][:2]
        share = shares.get(id_) or Share(0 * battery_kw, thetas.item(i), need, short_kwh)
        shares[id_] = share._replace(power_kw=share.power_kw + powers_kw[i])
    grid_kw = market.net_kw[0] + powers_kw[:, 0].sum() - battery_kw[0]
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
    costs = _Market(site, horizon, False).costs(np.zeros(len(data)))
    best = plan_pool(gather(stores, piecewise(*costs)), None, _GAP, _MOST_ROUNDS)
    return list(-best.powers[1:] / horizon.hours)


class _Market:
    """What power costs at the connection, and how much of it there is."""

    def __init__(self, site: Site, horizon: Horizon, is_dimmed: bool) -> None:
        self.edges_s, self.hours = horizon.edges_s, horizon.hours
        self.buy, self.sell = horizon.import_price, horizon.export_price
        if site.pv.curtail:
            self.sell = self.sell.clip(min=0)
        self.net_kw = horizon.load_kw - horizon.pv_kw
        self.usual_price = float(np.abs(self.buy).mean()) or 1.0
        self.tie_price = _TIE_SHARE * self.usual_price
        dearest = max(np.abs(self.buy).max(), np.abs(self.sell).max())
        self._overload = _OVERLOAD_MULTIPLE * (dearest or 1.0)
        self._export_kw = min(site.grid.max_export_kw, _ANY_KW)
        import_kw: Floats = np.full(len(horizon), min(site.grid.max_import_kw, _ANY_KW))
        if is_dimmed:
            dimmed = self.edges_s[:-1] < self.edges_s[0] + _DIMMED_S
            import_kw[dimmed] = (site.grid.dimmed_kw + self.net_kw.clip(min=0))[dimmed]
            import_kw = import_kw.clip(max=site.grid.max_import_kw)
        self.room_kw = (import_kw - self.net_kw).clip(min=0)
        self._import_kw, self._peak_kw = import_kw, horizon.peak_kw
        self._bands = np.zeros((len(horizon), 0, 3)) if horizon.bands is None else horizon.bands
        self._battery: tuple[Floats, ...] = ()

    def most_kwh(self, need: Need, until_s: float) -> Floats:
        kwh: Floats = self.room_kw.clip(max=need.most_kw) * self.open_h(need.from_s, until_s)
        return kwh

    def open_h(self, from_s: float, until_s: float) -> Floats:
        return np.diff(self.edges_s.clip(from_s, max(until_s, from_s))) / 3600

    def at_once(self, need: Need, power_kw: Floats) -> Floats:
        taken_kwh = (power_kw * self.open_h(need.from_s, inf)).cumsum().clip(max=need.kwh)
        return np.diff(taken_kwh, prepend=0.0) / self.hours

    def store(self, kwh: float, most_kwh: Floats, beyond_kwh: float) -> Store:
        value = 0.0
        if beyond_kwh:
            prices = np.where(self.net_kw < -1, np.minimum(self.sell, self.buy), self.buy)
            value = np.sort(prices)[int(_BEYOND_QUANTILE * len(prices))]
        none, whole = np.zeros(1), np.array([kwh])
        limits = Limits(0.0, none, whole, most_kwh, none, 1.0, 1.0, kwh - beyond_kwh)
        return Store(limits, piecewise(np.array([[0.0, kwh]]), np.array([[-value]])))

    def hold_peak(self, needs: Sequence[Need]) -> None:
        """Keep to the demand charge's level, or else to the lowest that meets every deadline."""
        if self._peak_kw.min() == inf:
            return
        needs = [n._replace(due_s=n.due_s - n.margin_s, is_guess=n.from_s > 0) for n in needs]
        short_kwh = sum(self.shortfalls_kwh(needs, self.room_kw))
        low_kw, high_kw = 0.0, self.net_kw.max() + sum(need.most_kw for need in needs)
        for _ in range(_HALVINGS):
            level_kw = (low_kw + high_kw) / 2
            room_kw = np.minimum(self._peak_kw.clip(min=level_kw) - self.net_kw, self.room_kw)
            if sum(self.shortfalls_kwh(needs, room_kw)) > short_kwh + 1e-6:
                low_kw = level_kw
            else:
                high_kw = level_kw
        self._import_kw = np.minimum(self._import_kw, self._peak_kw.clip(min=high_kw))

    def costs(self, fixed_kw: Floats) -> tuple[Floats, Floats]:
        """Edges and slopes against the stores' power, from most importing to most exporting."""
        bands, import_kw = self._bands, self._import_kw[:, None]
        ends_kw = np.broadcast_to([2 * _ANY_KW, 0, -self._export_kw, -2 * _ANY_KW], (len(bands), 4))
        bounds_kw = bands[:, :, :2].reshape(len(bands), -1).clip(-_ANY_KW, _ANY_KW)
        grid_kw = -np.sort(-np.hstack([ends_kw, import_kw, bounds_kw]))
        middle_kw = (grid_kw[:, 1:] + grid_kw[:, :-1]) / 2
        prices = np.where(middle_kw > 0, self.buy[:, None], self.sell[:, None])
        for from_kw, to_kw, added in bands.transpose(1, 2, 0)[..., None]:
            prices += added * ((from_kw < middle_kw) & (middle_kw < to_kw))
        prices = np.where(middle_kw < -self._export_kw, prices.clip(max=0), prices)
        prices += self._overload * (middle_kw > import_kw)
        return ((self.net_kw + fixed_kw)[:, None] - grid_kw) * self.hours[:, None], -prices

    def admit(
        self, battery: Battery, limits: Limits, thetas: Floats, closing_kwh: Floats, kw: Floats
    ) -> None:
        """Take in the battery's plan, from which it may depart at its θ."""
        gain, keep = limits.charge_efficiency, limits.discharge_efficiency
        spare_kw = (closing_kwh - limits.low) * keep / self.hours
        most_kw = np.minimum(kw + spare_kw, limits.discharge_limit / self.hours)
        self._battery = kw, most_kw, thetas * gain, thetas / keep + battery.wear_per_kwh

    def on_prices(self, others_kw: Floats, power_kw: float) -> Floats:
        """The mean price of taking this much in each step, with the battery's help if that pays."""
        planned_kw, most_kw, storing, serving = self._battery
        net_kw = self.net_kw + others_kw

        def cost(load_kw: Floats) -> Floats:
            least_kw = np.minimum(planned_kw, 0.0)
            kw = np.array([least_kw, most_kw, 0 * load_kw, load_kw]).clip(least_kw, most_kw)
            grid_kw = load_kw - kw
            bill = np.where(grid_kw > 0, self.buy, self.sell) * grid_kw.clip(min=-self._export_kw)
            for from_kw, to_kw, added in self._bands.transpose(1, 2, 0):
                bill += added * grid_kw.clip(from_kw, to_kw)
            bill += self._overload * (grid_kw - self._import_kw).clip(min=0)
            least: Floats = (bill + kw * np.where(kw > 0, serving, storing)).min(axis=0)
            return least

        return (cost(net_kw + power_kw) - cost(net_kw)) / power_kw

    def shortfalls_kwh(self, needs: Sequence[Need], room_kw: Floats) -> list[float]:
        """What cannot be in on time, with the connection given to the earliest deadline first."""
        shorts_kwh, left_kw = [0.0] * len(needs), room_kw.copy()
        order = sorted(range(len(needs)), key=lambda i: (needs[i].due_s, -needs[i].kwh))
        for i in order:
            need = needs[i]
            if need.is_guess or need.mode is CarMode.SOLAR or need.due_s > self.edges_s[-1]:
                continue
            most_kwh = left_kw.clip(0, need.most_kw) * self.open_h(need.from_s, need.due_s)
            shorts_kwh[i] = max(need.kwh - float(most_kwh.sum()), 0.0)
            left_kw -= most_kwh / self.hours * need.kwh / max(most_kwh.sum(), need.kwh)
        return shorts_kwh


def _battery(battery: Battery, horizon: Horizon, energy_kwh: float) -> Store:
    rules, surplus_kw = horizon.rules, (horizon.pv_kw - horizon.load_kw).clip(min=0)
    charge_kw = rules.charge_kw if rules.charge_from_grid else surplus_kw.clip(max=rules.charge_kw)
    limits = Limits(
        energy_kwh,
        horizon.min_kwh,
        np.array([horizon.max_kwh]),
        charge_kw * horizon.hours,
        rules.discharge_kw * horizon.hours,
        rules.charge_efficiency,
        rules.discharge_efficiency,
        -inf,
    )
    terminal = piecewise(np.array([[0.0, horizon.max_kwh]]), np.array([[-horizon.end_value]]))
    return Store(limits, terminal, battery.wear_per_kwh)


def _settle(
    market: _Market, requests: Sequence[Request], free: list[int], powers_kw: Floats, thetas: Floats
) -> None:
    """Turn the solver's powers into ones that the devices can take, in place."""
    needs = [each.need for each in requests]
    # The solver may count on the battery to carry them past a limit, but the live limits do not.
    # Nor can several fill the connection exactly.
    margin_s, room_kw = max(need.margin_s for need in needs), market.room_kw
    if len({each.id for each in requests}) > 1:
        room_kw = np.minimum(
            room_kw, np.maximum(_FILLED_SHARE * room_kw, max(n.most_kw for n in needs))
        )
    shares_limit = sum(need.most_kw for need in needs if need.from_s < 0) > room_kw.min()
    later = [
        need._replace(
            from_s=max(need.from_s, market.edges_s[1]),
            due_s=need.due_s - margin_s,
            is_guess=need.from_s > 0,
        )
        for need in needs
    ]
    musts_kw = np.array(market.shortfalls_kwh(later, room_kw)) / market.hours[0] * shares_limit
    is_full = musts_kw.any() or powers_kw[:, 0].sum() > market.room_kw[0] - IDLE_KW
    cars = [i for i in free if requests[i].least_kw < needs[i].most_kw]
    for i in sorted(free, key=cars.__contains__):
        request, own_kw = requests[i], powers_kw[i]
        others_kw, rivals = powers_kw.sum(axis=0) - own_kw, [j for j in cars if j != i]
        # At a limit, a car gives way and makes that up at its θ.
        moved_kw = (others_kw + request.least_kw - market.room_kw).clip(0, powers_kw[rivals].sum(0))
        prices = market.on_prices(others_kw - moved_kw, request.least_kw)
        if rivals:
            prices += moved_kw / request.least_kw * (thetas[rivals].max() - market.buy).clip(min=0)
        if i not in cars:
            own_kw[:], thetas[i] = _cheapest_runs(market, request, prices, own_kw @ market.hours)
        own_kw[0] = _first_kw(market, request, own_kw, thetas[i], prices)
        if musts_kw[i] > own_kw[0] + 1e-6:
            own_kw[0] = min(max(musts_kw[i], request.least_kw), request.need.most_kw)
    for i in cars if is_full else ():  # what rounding has freed must not go unused
        spare_kw = max(market.room_kw[0] - powers_kw[:, 0].sum(), 0.0)
        if (power_kw := min(powers_kw[i, 0] + spare_kw, needs[i].most_kw)) >= requests[i].least_kw:
            powers_kw[i, 0] = power_kw


def _cheapest_runs(
    market: _Market, request: Request, prices: Floats, kwh: float
) -> tuple[Floats, float]:
    """Powers and θ of what is either on or off. A step costs the mean of its cheapest run."""
    need = request.need
    open_h = market.open_h(need.from_s, need.due_s - need.margin_s)
    steps = np.flatnonzero(open_h)
    if not len(steps):
        return open_h, np.nan
    run = min(ceil(request.run_s / 3600 / market.hours[-1]), len(steps)) or 1
    means = np.convolve(prices[steps], np.full(run, 1 / run), "valid")
    ranks = sliding_window_view(np.pad(means, run - 1, constant_values=inf), run).min(axis=1)
    by_rank = np.argsort(ranks.round(9), kind="stable")
    order, power_kw = steps[by_rank], 0 * open_h
    taken_kwh = (need.most_kw * open_h[order]).cumsum()
    power_kw[order] = np.diff(taken_kwh.clip(max=kwh), prepend=0.0) / market.hours[order]
    last = min(int(taken_kwh.searchsorted(kwh - 1e-9)), len(steps) - 1)
    return power_kw, ranks.item(by_rank[last])


def _first_kw(
    market: _Market, request: Request, power_kw: Floats, theta: float, prices: Floats
) -> float:
    """Round the first step's power to what the device can take, and to spare it a start."""
    need, least_kw, first_kw = request.need, request.least_kw, power_kw.item(0)
    if first_kw >= least_kw or need.from_s > market.edges_s[0]:
        return first_kw
    if first_kw >= min(IDLE_KW, need.kwh / market.hours[0] / 2):
        if least_kw >= need.most_kw:  # the rest of its hours: best joined to a run
            is_alone = not request.is_on and len(power_kw) > 1 and power_kw[1] > 0
            spare_s = (1 - first_kw / least_kw) * market.hours[0] * 3600
            return 0.0 if is_alone and spare_s > market.hours[0] * 1800 else least_kw
        if request.is_stepless:
            return first_kw
        worth = theta
        if first_kw >= least_kw / 2:
            worth = max(theta, market.buy[market.edges_s[:-1] < need.due_s].min())
        if prices[0] <= worth + market.tie_price:
            return least_kw
    if not request.is_on:
        return 0.0
    gap = int(np.append(power_kw[1:] >= least_kw / 2, True).argmax()) + 1
    bridged_kwh = np.diff((least_kw * market.hours[:gap]).cumsum().clip(max=need.kwh), prepend=0.0)
    start_cost = _START_KWH * market.usual_price * min(max(request.starts, 1), 3) ** 2
    return least_kw if (prices[:gap] - theta) @ bridged_kwh <= start_cost else 0.0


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
