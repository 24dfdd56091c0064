"""Rests the inverter while the load, or the surplus, is too small to pay for its running loss.

A window cannot leave out small powers, so each of its sides is opened and shut from here. A side
changes once staying as it is has cost as much as a change is taken to: a fridge moves nothing.
"""

from ..model.decision import Measurement
from ..model.site import Site
from ..planning.policy import Window, margins, surplus_price
from ..planning.step import Step

# A change is taken to cost as much as the running loss of this time.
_CHANGE_H, _CHANGE_ON_FLASH_H = 0.1, 0.5


class Resting:
    def __init__(self) -> None:
        self._sides = _Side(), _Side()

    def window(
        self, site: Site, step: Step, theta: float, planned: Window, now: Measurement
    ) -> Window:
        """The planned window, where θ and the live load leave no choice."""
        battery, losses = site.battery, site.battery.losses
        net_kw, hours = now.net_load_kw - now.drawn_kw, now.step_s / 3600
        extra_kw = losses.running_loss_kw - losses.standby_kw
        change_cost = extra_kw * max(abs(step.import_price), abs(step.export_price))
        change_cost *= _CHANGE_ON_FLASH_H if battery.is_flash_backed else _CHANGE_H
        ends_kw = []
        for side, end_kw, full_kw, margin, price, has_room in zip(
            self._sides,
            planned,
            (-battery.max_charge_kw, battery.max_discharge_kw),
            margins(site, step, theta),
            (surplus_price(site, step), step.import_price),
            (now.soc_percent < battery.max_soc_percent, now.soc_percent > battery.floor_percent),
            strict=True,
        ):
            if planned.forced_kw or end_kw not in (0, full_kw) or margin <= 0 or not has_room:
                side.is_open = None
                ends_kw.append(end_kw)
                continue
            power_kw = min(abs(losses.following_kw(net_kw)), abs(full_kw))
            gain = (margin * power_kw - price * extra_kw) * hours if net_kw * full_kw > 0 else 0.0
            ends_kw.append(full_kw if side.opens(end_kw != 0, gain, change_cost) else 0.0)
        return Window(*ends_kw)


class _Side:
    def __init__(self) -> None:
        self.is_open: bool | None = None  # None while the plan decides
        self._regret = 0.0

    def opens(self, is_planned_open: bool, gain: float, change_cost: float) -> bool:
        """`gain` is what running through this tick earns, against resting."""
        if self.is_open is None:
            self.is_open, self._regret = is_planned_open and gain >= 0, 0.0
        self._regret = max(self._regret + (-gain if self.is_open else gain), 0.0)
        if self._regret > change_cost:
            self.is_open, self._regret = not self.is_open, 0.0
        return self.is_open
