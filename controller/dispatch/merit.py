"""Shares the site's command among several batteries, which never move in opposite directions.

The one with the most hours of energy to give, or of room to take, goes first. That keeps their
whole power at hand for longest. Where each has a θ of its own, the hours are those until it is
no better than the others. Only the last one needed follows the meter; the others get powers.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import copysign, inf, isnan

import numpy as np

from ..model.decision import Decision, DeviceState, Measurement, PlannedDevice, PlannedStep
from ..model.device import Command
from ..model.forecast import Forecast
from ..model.site import Battery, Site
from ..model.status import Mode
from ..planning.reasons import price_in_words
from ..planning.targets import deadlines_in
from ..planning.unlike_batteries import Ladders
from .allocate import following, pv_caps_kw

_LEAD_H = 0.4  # what it takes to pass the one ahead, so that they seldom swap
_FAR_H, _NOW_H = 1e4, 1e-4
_SMALL_KW = 0.2
_LAGS_TICKS, _LAGS_S = 3, 3.0
_PROBE_KW = 0.5  # asked of a battery that falls short, beyond what it gives
_TARGET_AHEAD_S = 12 * 3600.0
_AT_END_PERCENT = 0.5
_REST = Command.forced(0.0)


def own_theta(theta: float, battery: Battery, whole: Battery) -> float:
    """A kWh is worth the same at the meter, from whichever battery it comes."""
    worth = theta / whole.losses.discharge_efficiency + whole.wear_per_kwh - battery.wear_per_kwh
    return max(worth * battery.losses.discharge_efficiency, min(theta, 0.0))


class Merit:
    def __init__(self) -> None:
        self._order: list[str] = []
        self._follower = ""
        self._site: Site | None = None
        self._alone: list[Site] = []
        self._asked: dict[str, Command] = {}
        self._short_s: dict[str, float] = {}  # for how long it has done less than it was asked

    def share(
        self,
        wish: Decision,
        site: Site,
        fit: Sequence[Battery],
        now: Measurement,
        forecast: Forecast | None = None,
        curtailers: Iterable[str] = (),
        ladders: Ladders | None = None,
    ) -> dict[str, Decision]:
        """Each battery's own decision."""
        wanted = wish.command
        assert wanted is not None
        power_kw, is_planned = wanted.power_kw, not isinstance(wish.purpose, Mode)
        goals = dict(_own_goals(site, fit, now, forecast)) if is_planned else {}
        powers_kw = {id_: kw for id_, kw in goals.items() if kw < 0}
        given_kw, free = sum(powers_kw.values()), [b for b in fit if b.id not in powers_kw]
        sign = copysign(1.0, power_kw or (wanted.max_kw + wanted.min_kw))
        sign = -1.0 if given_kw else sign
        ladder = ladders[sign] if ladders and is_planned else None
        thetas = {b.id: own_theta(wish.theta, b, site.battery) for b in fit}
        thetas |= ladder.thetas if ladder else {}
        spares = {b.id: _spare(b, site, wish, now, sign, thetas[b.id], b.id in goals) for b in free}
        if ladder:
            spares = {id_: (ladder.ahead_h.get(id_, 0.0), kw) for id_, (_, kw) in spares.items()}
        for battery in free:
            if now.for_noise(self._lags(battery.id, now, sign)) and len(spares) > 1:
                most_kw = spares.pop(battery.id)[1]
                gives_kw = max(sign * now.devices[battery.id].power_kw, 0.0)
                asked_kw = min(gives_kw + _PROBE_KW, most_kw, abs(power_kw - given_kw))
                powers_kw[battery.id] = sign * asked_kw + 0.0
                given_kw += sign * min(gives_kw, asked_kw)

        rest_kw, hours = max(sign * (power_kw - given_kw), 0.0), now.step_s / 3600
        leads_h = {id_: -now.for_noise(_LEAD_H) * n for n, id_ in enumerate(self._order)}
        if rest_kw < _SMALL_KW:  # a meter that hovers around zero is no reason to swap
            leads_h[self._follower] = now.for_noise(_FAR_H)
        ranked = {
            id_: (left_h + leads_h.get(id_, 0.0) if kw else -_FAR_H, kw)
            for id_, (left_h, kw) in spares.items()
        }
        order = sorted(ranked, key=lambda id_: -ranked[id_][0])
        sizes_kw = _levelled([ranked[id_] for id_ in order], rest_kw, _NOW_H if ladder else hours)
        if ladder and order:
            # A restless load must not move every battery, nor two run where one would do.
            is_steady = now.is_exact or power_kw == wanted.forced_kw
            is_free = now.is_exact and not site.battery.losses.pays_to_rest
            if is_steady and (is_free or rest_kw > ranked[order[0]][1]):
                sizes_kw = ladder.sizes_kw(rest_kw, {id_: ranked[id_][1] for id_ in order})
        last = max((n for n, kw in enumerate(sizes_kw) if kw), default=0)
        self._order, self._follower = order, order[last] if order else ""
        for id_, size_kw in zip(order, sizes_kw, strict=True):
            if id_ != self._follower:
                powers_kw[id_] = sign * size_kw + 0.0
                given_kw += sign * size_kw

        commands = {id_: Command.forced(kw) for id_, kw in powers_kw.items()}
        for battery in free:
            if battery.id == self._follower:
                state = now.devices[battery.id]
                shut = "max_discharge_kw" if sign > 0 else "max_charge_kw"
                if not spares[battery.id][1] or battery.id in goals:
                    state = state._replace(**{shut: spares[battery.id][1]})  # type: ignore[arg-type]
                commands[battery.id] = following(wanted, battery, state, now, given_kw)
        found, by_id = {}, {each.id: each for each in fit}
        whole_kw, ours = wanted.pv_limit_kw, (id_ for id_ in curtailers if id_ in by_id)
        caps_kw = {} if whole_kw is None else pv_caps_kw(whole_kw, ours, now)
        for id_, command in commands.items():
            cap_kw = caps_kw.get(id_)
            if command.pv_limit_kw != cap_kw:
                command = command._replace(pv_limit_kw=cap_kw)
            found[id_] = self._own(
                wish, command, by_id[id_], thetas[id_], now, goals.get(id_, 0) < 0
            )
        self._asked = commands
        return found

    @staticmethod
    def schedule(
        site: Site,
        steps: Sequence[PlannedStep],
        states: Mapping[str, DeviceState],
        ladders: Ladders | None = None,
    ) -> tuple[PlannedStep, ...]:
        """The site's plan, with each battery's part in each step."""
        merit, fit = Merit(), [each for each in site.batteries if each.id in states]
        states, found = dict(states), list[PlannedStep]()
        for step in steps:
            now = Measurement(
                time_s=step.start_s,
                step_s=step.end_s - step.start_s,
                soc_percent=step.soc_percent,
                battery_kw=0.0,
                load_kw=step.load_kw,
                pv_kw=step.pv_kw,
                is_exact=True,
                devices=states,
            )
            wish = Decision(
                command=Command.forced(step.battery_kw), reason=step.reason, theta=step.theta
            )
            shares = merit.share(wish, site, fit, now, ladders=None if found else ladders)
            sign, parts = copysign(1, step.battery_kw), {}
            for battery in fit:
                own, state = shares[battery.id], states[battery.id]
                most_kw = _spare(battery, site, wish, now, sign, own.theta, False)[1]
                power_kw = (
                    min(max(own.command.power_kw if own.command else 0, -most_kw), most_kw) + 0.0
                )
                soc = state.soc_percent + battery.soc_percent(
                    battery.stored_kwh(power_kw, now.step_s)
                )
                states[battery.id] = state._replace(soc_percent=soc)
                parts[battery.id] = PlannedDevice(power_kw, own.theta, own.reason, soc)
            found.append(replace(step, devices=parts))
        return tuple(found)

    @staticmethod
    def in_reach(site: Site, states: Mapping[str, DeviceState]) -> Site:
        """The site to plan for, without the room and the reserve of batteries that are silent."""
        if len(states) == len(site.batteries):
            return site
        left, whole = [each for each in site.batteries if each.id in states], site.battery
        top_kwh = sum(each.energy_kwh(each.max_soc_percent) for each in left)
        floor_kwh = sum(each.energy_kwh(each.floor_percent) for each in left)
        battery = replace(
            whole,
            min_soc_percent=0.0,
            reserve_soc_percent=whole.soc_percent(floor_kwh),
            max_soc_percent=whole.soc_percent(top_kwh),
        )
        return replace(site, battery=battery)

    def each_alone(self, site: Site) -> list[Site]:
        """The site as if each were its only battery, with the one that follows the meter last."""
        if site is not self._site:
            self._site = site
            self._alone = [replace(site, battery=each, batteries=()) for each in site.batteries]
        return sorted(self._alone, key=lambda each: each.battery.id == self._follower)

    def _lags(self, id_: str, now: Measurement, sign: float) -> bool:
        """Whether it has emptied, filled or tapers without saying so."""
        asked, power_kw = self._asked.get(id_, _REST), now.devices[id_].power_kw
        # One that follows the meter rightly does less when the load has fallen since.
        left_kw = asked.at(now.net_load_kw - now.battery_kw + power_kw)
        due_kw = min(sign * asked.power_kw, sign * left_kw)
        is_short = due_kw > max(sign * power_kw + _SMALL_KW, 0.0)
        self._short_s[id_] = (self._short_s.get(id_, 0.0) + now.step_s) * is_short
        return self._short_s[id_] >= min(_LAGS_TICKS * now.step_s, max(_LAGS_S, now.step_s))

    def _own(
        self,
        wish: Decision,
        command: Command,
        battery: Battery,
        theta: float,
        now: Measurement,
        is_due: bool,
    ) -> Decision:
        reason = wish.reason
        if is_due:
            reason = "charging from the grid: its own target is due"
        elif wish.command and abs(wish.command.power_kw) > 1e-6 >= abs(command.power_kw):
            why = f"{self._follower} goes first"
            soc_percent = now.devices[battery.id].soc_percent
            if wish.command.power_kw < 0 and soc_percent >= battery.max_soc_percent - 1e-6:
                why = "it is full"
            elif wish.command.power_kw > 0 and soc_percent <= battery.floor_percent + 1e-6:
                why = "it is at its lowest SoC"
            elif battery.id == self._follower:
                why = "that would not pay, or its rules forbid it"
            reason = f"resting: {why}" + ("" if isnan(theta) else f"; {_worth(theta)}")
        elif theta != wish.theta:
            reason = reason.replace(_worth(wish.theta), _worth(theta))
        # One that steps back must not wait for a write, or another would feed it or be fed by it.
        follows, power_kw = battery.id == self._follower, now.devices[battery.id].power_kw
        eased_kw = copysign(1.0, power_kw) * (power_kw - command.power_kw)
        is_urgent = wish.urgent or (not follows and min(eased_kw, abs(power_kw)) > 2 * _SMALL_KW)
        purpose = wish.purpose if isinstance(wish.purpose, Mode) else (wish.purpose, follows)
        return wish._replace(
            command=command, reason=reason, theta=theta, urgent=is_urgent, purpose=purpose
        )


def _worth(theta: float) -> str:
    return f"stored energy is worth {price_in_words(theta)}"


def _spare(
    battery: Battery,
    site: Site,
    wish: Decision,
    now: Measurement,
    sign: float,
    theta: float,
    is_kept: bool,
) -> tuple[float, float]:
    """For how many hours it could go in one direction, and at what power in this step."""
    state, wanted = now.devices[battery.id], wish.command
    trades = wanted is not None and sign * wanted.power_kw > max(sign * now.net_load_kw, 0) + 1e-6
    if sign > 0:
        percent = state.soc_percent - max(battery.floor_percent, state.floor_percent)
        most_kw = min(battery.max_discharge_kw, state.max_discharge_kw)
        price = wish.export_price if trades else wish.import_price
        is_barred = is_kept or (trades and not battery.export_to_grid)
        loses = site.battery.wear_per_kwh < battery.wear_per_kwh > price
    else:
        percent = battery.max_soc_percent - state.soc_percent
        most_kw = min(battery.max_charge_kw, state.max_charge_kw)
        price = wish.import_price if trades else wish.export_price
        is_barred = trades and not battery.charge_from_grid
        usual = wish.theta * site.battery.losses.charge_efficiency
        loses = theta * battery.losses.charge_efficiency < min(price, usual) - 1e-9
    loses &= not (wish.urgent or isinstance(wish.purpose, Mode))
    if is_barred or loses or not most_kw or percent <= now.for_noise(_AT_END_PERCENT):
        return 0.0, 0.0
    kwh = abs(battery.power_kw(-sign * battery.energy_kwh(percent), 3600))
    return kwh / most_kw, min(most_kw, 3600 * kwh / now.step_s)


def _levelled(ranked: list[tuple[float, float]], total_kw: float, hours: float) -> list[float]:
    """Powers that leave the hours to go as even as they can be. Each pair is hours, and power."""

    def sizes_kw(level_h: float) -> list[float]:
        return [kw * min(max((left_h - level_h) / hours, 0.0), 1.0) for left_h, kw in ranked]

    if (
        ranked
        and total_kw <= ranked[0][1]
        and all(h <= ranked[0][0] - hours for h, _ in ranked[1:])
    ):
        return [total_kw] + [0.0] * (len(ranked) - 1)
    before_h, before_kw = inf, 0.0
    for level_h in sorted((h - spent for h, _ in ranked for spent in (0, hours)), reverse=True):
        if (sum_kw := sum(sizes_kw(level_h))) > total_kw:
            return sizes_kw(
                level_h + (before_h - level_h) * (sum_kw - total_kw) / (sum_kw - before_kw)
            )
        before_h, before_kw = level_h, sum_kw
    return [kw for _, kw in ranked]


def _own_goals(
    site: Site, fit: Sequence[Battery], now: Measurement, forecast: Forecast | None
) -> Iterator[tuple[str, float]]:
    """Targets that not all share are no part of the site's plan, so they take the cheapest steps.

    Yields each battery that must keep its energy for one, with the power that it must take now.
    """
    for battery in fit:
        if battery.targets == site.battery.targets or forecast is None:
            continue
        alone, state = replace(site, battery=battery), now.devices[battery.id]
        for due_s, goal in deadlines_in(alone, now.time_s, now.time_s + _TARGET_AHEAD_S):
            if (percent := min(goal, battery.max_soc_percent) - state.soc_percent) > -1:
                kwh = -battery.power_kw(battery.energy_kwh(max(percent, 0.0)), 3600)
                open_h = np.diff(forecast.edges_s.clip(now.time_s + now.step_s, due_s)) / 3600
                cheaper_h = open_h[forecast.import_price < forecast.import_price[0]].sum()
                kwh -= battery.max_charge_kw * cheaper_h * (1 - now.for_noise(0.1))
                power_kw = min(max(3600 * kwh / now.step_s, 0.0), battery.max_charge_kw)
                yield battery.id, -power_kw * battery.charge_from_grid
