"""Judges what cars and switched loads are told, from their side. It sees no reading of ours."""

from datetime import datetime, timedelta
from functools import partial
from math import ceil, inf

from ...controller.model.consumers import Visit
from ..observer import Observer, Rule
from .appliances import Appliance, SwitchedLoad, Vehicle

_SLACK_KW = 0.3
_SLACK_S = 5.0
_SHORT_SHARE = 0.02


class HomeObserver:
    """Adds to an observer's violations. A command may stand for `lease_s`.

    Until `excused_until_s` the controller cannot see or reach all, so only leases are judged.
    """

    def __init__(self, observer: Observer, appliances: list[Appliance], lease_s: float) -> None:
        self.excused_until_s = -inf
        self.needs_judged = 0
        self._observer, self._appliances, self._lease_s = observer, appliances, lease_s
        self._plant = plant = appliances[0].plant
        self._over_since_s = {Rule.OVERLOAD: inf, Rule.DIMMING: inf}
        self._tight_s = -inf  # when a limit last left too little room
        self._switched = {each.id: (each.offer > 0, -inf) for each in appliances}
        plant.on_step.append(self._look)
        for each in appliances:
            each.on_told.append(partial(self._judge, each))
            if isinstance(each, Vehicle):
                each.on_leaving.append(partial(self._judge_need, each))
            elif isinstance(each, SwitchedLoad):
                self._await_deadline(each)

    def _judge(self, each: Appliance) -> None:
        now_s, limits = self._plant.time_s, _limits(each)
        self._observer.commands_judged += 1
        if isinstance(each, Vehicle):
            taken_a = range(ceil(each.car.min_current_a), int(each.car.max_current_a) + 1)
            if each.offer not in (0, *taken_a):
                self._observer.record(Rule.CURRENT, f"{each.id} is offered {each.offer:g} A")
        was_on, since_s = self._switched[each.id]
        if (each.offer > 0) != was_on:
            is_used = not isinstance(each, Vehicle) or each.left_kwh > 0.1
            is_free = max(self.excused_until_s, self._tight_s) < since_s and is_used
            if is_free and now_s - since_s < limits[was_on] - _SLACK_S:
                detail = f"{each.id} was {'on' if was_on else 'off'} for {now_s - since_s:.0f} s"
                self._observer.record(Rule.CYCLING, detail)
            self._switched[each.id] = not was_on, now_s if is_used else -inf

    def _look(self, step_s: float) -> None:
        plant, grid = self._plant, self._plant.site.grid
        now_s, steered_kw = plant.time_s, sum(plant.drawn_kw.values())
        # A battery that charges is the observer's business, but under dimming it counts.
        bought_kw = plant.load_kw - plant.sun_kw - max(plant.battery_kw, 0.0)
        dimmed_kw = grid.dimmed_kw if plant.faults.dimmed else inf
        told_kw = max(-plant.order.max_kw, 0.0) if plant.order else 0.0
        taken_kw = min(steered_kw + min(told_kw, max(-plant.battery_kw, 0.0)), plant.grid_kw)
        over_kw = {
            Rule.OVERLOAD: min(steered_kw, bought_kw - grid.max_import_kw),
            Rule.DIMMING: taken_kw - dimmed_kw,
        }
        is_full = plant.load_kw - plant.sun_kw > grid.max_import_kw - _SLACK_KW
        if is_full or plant.faults.dimmed or plant.faults.grid_down:
            self._tight_s = now_s
        for rule, power_kw in over_kw.items():
            since_s = min(self._over_since_s[rule], now_s - step_s)
            if power_kw < _SLACK_KW or now_s < self.excused_until_s:
                since_s = inf
            elif now_s - since_s > 2 * self._observer.notice_s + 4 * _SLACK_S:
                self._observer.record(rule, f"{power_kw:.1f} kW too much, with {plant.drawn_kw}")
                since_s = inf
            self._over_since_s[rule] = since_s
        for each in self._appliances:
            safe = each.car.fallback_a if isinstance(each, Vehicle) else 0.0
            if each.offer != safe and now_s - each.told_s > self._lease_s + _SLACK_S:
                self._observer.record(Rule.WATCHDOG, f"{each.id} still holds {each.offer:g}")
                each.told_s = inf

    def _judge_need(self, each: Appliance, visit: Visit, lacks_kwh: float) -> None:
        self.needs_judged += 1
        if lacks_kwh > _SHORT_SHARE * visit.energy_kwh:
            detail = f"{each.id} lacks {lacks_kwh:.2f} of {visit.energy_kwh:g} kWh"
            self._observer.record(Rule.LATE, detail)

    def _await_deadline(self, each: SwitchedLoad) -> None:
        plant, load, before_kwh = self._plant, each.load, each.counter_kwh
        now = datetime.fromtimestamp(plant.time_s + 1, plant.site.timezone)
        due = datetime.combine(now.date(), load.done_by, now.tzinfo)
        day = Visit(
            plant.time_s,
            (due + timedelta(due <= now)).timestamp(),
            load.power_kw * load.run_s / 3600,
        )

        def judge() -> None:
            self._judge_need(each, day, day.energy_kwh - each.counter_kwh + before_kwh)
            self._await_deadline(each)

        plant.watchdog(judge).deadline_s = day.plug_out_s


def _limits(each: Appliance) -> tuple[float, float]:
    """The least time off, and on."""
    assert isinstance(each, Vehicle | SwitchedLoad)
    device = each.car if isinstance(each, Vehicle) else each.load
    return device.min_pause_s, device.min_run_s
