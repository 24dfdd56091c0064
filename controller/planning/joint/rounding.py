"""The solver takes any power to be possible. This allows for least powers, runs and starts."""

from collections.abc import Sequence
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...estimation.needs import Need
from ...model.consumers import IDLE_KW
from ...model.series import Floats
from .market import Market

_START_KWH = 0.03  # a second start is worth this much energy, and later ones more
_FILLED_SHARE = 0.9


class Request(NamedTuple):
    id: str
    need: Need
    least_kw: float
    run_s: float  # the least
    is_on: bool
    starts: float
    is_stepless: bool  # it can give any mean power


def settle(
    market: Market, requests: Sequence[Request], free: list[int], powers_kw: Floats, thetas: Floats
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
        else:
            own_kw[0] += _brought_forward_kw(market, request.need, own_kw, others_kw)
        own_kw[0] = _first_kw(market, request, own_kw, thetas[i], prices)
        if musts_kw[i] > own_kw[0] + 1e-6:
            own_kw[0] = min(max(musts_kw[i], request.least_kw), request.need.most_kw)
    for i in cars if is_full else ():  # what rounding has freed must not go unused
        spare_kw = max(market.room_kw[0] - powers_kw[:, 0].sum(), 0.0)
        if (power_kw := min(powers_kw[i, 0] + spare_kw, needs[i].most_kw)) >= requests[i].least_kw:
            powers_kw[i, 0] = power_kw
    for i in cars:
        powers_kw[i] = market.at_once(needs[i], powers_kw[i])


def _brought_forward_kw(market: Market, need: Need, own_kw: Floats, others_kw: Floats) -> float:
    """What would be bought later at no less is bought now, unless the sun may yet give it."""
    grid_kw, buy = market.net_kw + others_kw + own_kw - market.battery_kw, market.buy
    may_be_sunny = market.net_kw[market.edges_s[:-1] < need.due_s].min() < -1
    if may_be_sunny or market.bands.size or (grid_kw[0] < -IDLE_KW and market.sell[0] > buy[0]):
        return 0.0
    later_kwh = (grid_kw.clip(0, own_kw) * market.hours)[1:] @ (buy[1:] >= buy[0])
    room_kw = min(market.import_kw[0] - grid_kw[0], market.room_kw[0] - others_kw[0] - own_kw[0])
    return float(max(min(later_kwh / market.hours[0], need.most_kw - own_kw[0], room_kw), 0.0))


def _cheapest_runs(
    market: Market, request: Request, prices: Floats, kwh: float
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
    market: Market, request: Request, power_kw: Floats, theta: float, prices: Floats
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
