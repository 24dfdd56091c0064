"""Each battery's own θ, where they differ in speed, losses or wear.

Each gets the value curves that the site would have if all of its storage were like that battery.
What they can do in the step in progress is then lined up by price, and solved as one store.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import accumulate
from math import inf, isclose
from typing import NamedTuple

import numpy as np

from ..background import Job
from ..estimation.short_term import lasting_kw
from ..model.decision import DeviceState, Measurement
from ..model.forecast import Forecast
from ..model.site import Battery, Site
from ..solver.tables import Curves
from .costs import Rules, piecewise
from .horizon import Horizon
from .one_step import OneStep, terminals_of
from .uncertainty import value_curves

_ALIKE_SPEED, _ALIKE_EFFICIENCY = 0.2, 0.01  # within these, curves of their own gain too little
_TIES_PER_HOUR = 10.0  # at one price, the battery with the most hours to go comes first
_SIGHT_H = 1.0
_LEAST_KWH = 1e-9
_FLAT = piecewise(np.zeros((1, 2)), np.zeros((1, 1)))

_Curve = tuple[list[float], list[float]]  # edges in kWh, and θ between them
_Curves = dict[str, dict[float, _Curve]]  # for each battery, at each step's end


class Rung(NamedTuple):
    rank: float  # the cost, with ties broken
    cost: float  # of each AC kWh
    battery: str
    kw: float  # over what is left of the step; none for a rung beyond its reach
    hours: float  # at the battery's full power


class Ladder(NamedTuple):
    """What the batteries offer in one direction, the cheapest first."""

    rungs: list[Rung]
    ahead_h: dict[str, float]  # how long each could go before it is as dear as the dearest is now
    thetas: dict[str, float]

    def sizes_kw(self, total_kw: float, most_kw: Mapping[str, float]) -> list[float]:
        """Each one's part. What the rungs leave goes to any that has power to spare."""
        sizes_kw = dict.fromkeys(most_kw, 0.0)
        for id_, kw in [*((r.battery, r.kw) for r in self.rungs), *most_kw.items()]:
            if id_ in most_kw and total_kw > 0:
                taken_kw = min(kw, total_kw, most_kw[id_] - sizes_kw[id_])
                sizes_kw[id_], total_kw = sizes_kw[id_] + taken_kw, total_kw - taken_kw
        return list(sizes_kw.values())


Ladders = dict[float, Ladder]  # for discharging at 1, and for charging at -1


def are_unlike(site: Site) -> bool:
    whole = site.battery
    return not all(
        isclose(each.max_charge_kw, whole.max_charge_kw * share, rel_tol=_ALIKE_SPEED)
        and isclose(each.max_discharge_kw, whole.max_discharge_kw * share, rel_tol=_ALIKE_SPEED)
        and isclose(_round_trip(each), _round_trip(whole), abs_tol=_ALIKE_EFFICIENCY)
        and isclose(each.wear_per_kwh, whole.wear_per_kwh)
        for each in site.batteries
        for share in [_band_kwh(each) / (sum(map(_band_kwh, site.batteries)) or 1.0)]
    )


class OwnCurves:
    def __init__(self, executor: Executor | None) -> None:
        self._job: Job[_Curves] = Job(executor)
        self._states: Mapping[str, DeviceState] = {}
        self._sight_h = 0.0

    def refresh(
        self,
        key: Hashable,
        site: Site,
        now: Measurement,
        ahead: Callable[[], Horizon],
        forecast: Forecast,
    ) -> bool:
        """True when new curves come in."""
        self._states = states = now.devices
        self._sight_h = now.for_noise(_SIGHT_H)
        return self._job.refresh(
            key, now.time_s, lambda: partial(_curves, site, states, ahead(), forecast)
        )

    def stand_in(self, end_s: float) -> Curves | None:
        """A terminal cost for `lined_up` to replace, once each has a curve for that time."""
        curves = self._job.result
        return (
            _FLAT if curves and all(end_s in curves.get(id_, ()) for id_ in self._states) else None
        )

    def lined_up(self, site: Site, whole: OneStep, energy_kwh: float) -> tuple[OneStep, Ladders]:
        """The step with their curves as its terminal cost, and with only the power in reach."""
        rules, hours = whole.rules, whole.only.hours
        ladders = {sign: self._ladder(site, whole, sign) for sign in (1.0, -1.0)}
        given, taken = (sorted((r.cost, r.kw) for r in each.rungs) for each in ladders.values())
        given_kw, taken_kw = (sum(kw for _, kw in each) for each in (given, taken))
        keep, gain = rules.discharge_efficiency, rules.charge_efficiency
        pieces = [(kw / keep, (rules.wear_per_kwh - cost) * keep) for cost, kw in given[::-1]]
        pieces += [(kw * gain, cost / gain) for cost, kw in taken]
        widths_kw, slopes = zip(*pieces or [(0.0, 0.0)], strict=True)
        least_kwh = energy_kwh - hours * given_kw / keep
        edges_kwh = list(accumulate((kw * hours for kw in widths_kw), initial=least_kwh))
        edges_kwh[0] = min(least_kwh, 0.0)
        edges_kwh[-1] = max(edges_kwh[-1], site.battery.capacity_kwh)
        rules = rules._replace(
            charge_kw=min(rules.charge_kw, float(taken_kw)),
            discharge_kw=min(rules.discharge_kw, float(given_kw)),
        )
        terminal = piecewise(np.array([edges_kwh]), np.array([slopes]))
        return whole._replace(rules=rules, terminal=terminal), ladders

    def _ladder(self, site: Site, whole: OneStep, sign: float) -> Ladder:
        offers, thetas = {}, {}
        for each in site.batteries:
            if each.id in self._states:
                thetas[each.id], offers[each.id] = self._offer(each, site, whole, sign)
        dearest = max((own[0].rank for own in offers.values() if own), default=0.0)
        ahead_h = {
            id_: sum(r.hours for r in own if r.rank < dearest) for id_, own in offers.items()
        }
        return Ladder(sorted(r for own in offers.values() for r in own if r.kw), ahead_h, thetas)

    def _offer(
        self, battery: Battery, site: Site, whole: OneStep, sign: float
    ) -> tuple[float, list[Rung]]:
        """Its θ in one direction, and its rungs. A live ranking also gets some beyond this step."""
        state, step, curves = self._states[battery.id], whole.only, self._job.result or {}
        if sign > 0:
            most_kw = min(battery.max_discharge_kw, state.max_discharge_kw)
            ac, wear = battery.losses.discharge_efficiency, battery.wear_per_kwh
            trades, end_percent = battery.export_to_grid, site.battery.floor_percent
            left_kwh = battery.energy_kwh(state.soc_percent - _floor_percent(battery, state))
        else:
            most_kw = min(battery.max_charge_kw, state.max_charge_kw)
            ac, wear = 1 / battery.losses.charge_efficiency, 0.0
            trades, end_percent = battery.charge_from_grid, site.battery.max_soc_percent
            left_kwh = battery.energy_kwh(battery.max_soc_percent - state.soc_percent)
        curve, share = curves[battery.id][step.end_s], _share(battery, state, site)
        at_kwh = site.battery.energy_kwh(end_percent) + sign * left_kwh / share
        if left_kwh <= 0 or not most_kw:
            return curve[1][_segment(curve, at_kwh)], []

        hours, left_h, rungs = step.hours, left_kwh * ac / most_kw, []
        kwh_per_h, tie_price = most_kw / ac / share, _TIES_PER_HOUR * whole.rules.tie_price
        reach_h = hours if trades else hours * min(max(sign * step.netted_kw / most_kw, 0.0), 1.0)
        near_kwh, far_kwh = (
            at_kwh - sign * kwh_per_h * min(h, left_h)
            for h in (reach_h, max(reach_h, self._sight_h))
        )
        for is_near, span in (True, (at_kwh, near_kwh)), (False, (near_kwh, far_kwh)):
            for kwh, stored_cost in _hull(curve, *span):
                cost, spent_h = stored_cost / ac + wear, kwh / kwh_per_h
                kw = most_kw * spent_h / hours * is_near
                rungs.append(Rung(cost - tie_price * left_h, cost, battery.id, kw, spent_h))
                left_h -= spent_h
        if not rungs:
            return curve[1][_segment(curve, at_kwh)], []
        return sign * (rungs[0].cost - wear) * ac, rungs


def _segment(curve: _Curve, energy_kwh: float) -> int:
    return bisect_right(curve[0], energy_kwh) - 1


def _hull(curve: _Curve, from_kwh: float, to_kwh: float) -> list[tuple[float, float]]:
    """The kWh and the cost of each stretch. One that only a dearer one leads to is joined to it."""
    (edges_kwh, thetas), (low_kwh, high_kwh) = curve, sorted((from_kwh, to_kwh))
    way, found = (1 if to_kwh > from_kwh else -1), list[tuple[float, float]]()
    for n in range(_segment(curve, from_kwh), _segment(curve, to_kwh) + way, way):
        kwh, cost = min(edges_kwh[n + 1], high_kwh) - max(edges_kwh[n], low_kwh), -way * thetas[n]
        if kwh > _LEAST_KWH:
            while found and found[-1][1] > cost:
                last_kwh, last = found.pop()
                kwh, cost = kwh + last_kwh, (kwh * cost + last_kwh * last) / (kwh + last_kwh)
            found.append((kwh, cost))
    return found


def _curves(
    site: Site, states: Mapping[str, DeviceState], horizon: Horizon, forecast: Forecast
) -> _Curves:
    found: dict[Rules, dict[float, _Curve]] = {}
    each = {
        b.id: _rules(b, states[b.id], site, horizon.rules) for b in site.batteries if b.id in states
    }
    for rules in set(each.values()):
        curves = terminals_of(value_curves(replace(horizon, rules=rules), forecast))
        found[rules] = {
            s: ([-inf, *c.edges[0, 1:-1].tolist(), inf], (-c.slopes[0]).tolist())
            for s, c in curves.items()
        }
    return {id_: found[rules] for id_, rules in each.items()}


def _rules(battery: Battery, state: DeviceState, site: Site, whole: Rules) -> Rules:
    share, losses = _share(battery, state, site), battery.losses
    charge_kw, discharge_kw = lasting_kw(battery, state)
    return whole._replace(
        charge_kw=min(battery.max_charge_kw, charge_kw) / share,
        discharge_kw=min(battery.max_discharge_kw, discharge_kw) / share,
        charge_efficiency=float(losses.charge_efficiency),
        discharge_efficiency=float(losses.discharge_efficiency),
        wear_per_kwh=float(battery.wear_per_kwh),
        charge_from_grid=whole.charge_from_grid and battery.charge_from_grid,
        export_to_grid=whole.export_to_grid and battery.export_to_grid,
    )


def _share(battery: Battery, state: DeviceState, site: Site) -> float:
    """Of the energy that the site can move."""
    kwh = battery.energy_kwh(battery.max_soc_percent - _floor_percent(battery, state))
    return max(kwh, _LEAST_KWH) / max(_band_kwh(site.battery), _LEAST_KWH)


def _floor_percent(battery: Battery, state: DeviceState) -> float:
    return max(battery.floor_percent, state.floor_percent)


def _band_kwh(battery: Battery) -> float:
    return battery.energy_kwh(battery.max_soc_percent - battery.floor_percent)


def _round_trip(battery: Battery) -> float:
    return battery.losses.charge_efficiency * battery.losses.discharge_efficiency
