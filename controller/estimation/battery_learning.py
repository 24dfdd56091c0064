"""What to plan with, of what each battery's readings show of its losses and capacity.

A battery is only ever taken to be worse than its site file says. Many devices measure on the DC
side and so hide their inverter's losses, and a plan that is too hopeful trades at a loss.
"""

from collections.abc import Container
from dataclasses import asdict, replace
from math import sqrt

from ..model.decision import Measurement
from ..model.inputs import Inputs
from ..model.losses import Losses
from ..model.site import Battery, Site
from ..model.status import BatteryModel
from ..model.store import Store
from .battery_fit import Fit, Measured, fit
from .soc_spans import SocSpans

_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_SURE_ERRORS = 3.0
# The least change that is made, and the furthest that one may go.
_CAPACITY_SHARES = 0.03, 0.5
_EFFICIENCY = 0.01, 0.8
_RUNNING_SHARES, _STANDBY_SHARES = (0.002, 0.05), (0.001, 0.02)  # of the battery's power


class BatteryLearning:
    def __init__(self, site: Site, store: Store) -> None:
        self._batteries = {each.id: each for each in site.devices}
        self._spans = {
            each.id: SocSpans(each, store)
            for each in site.devices
            if each.learnable and each.rated_kw
        }
        self.models = {id_: self._model(id_) for id_ in self._batteries}  # replaced, never changed

    def observe(self, inputs: Inputs, now: Measurement, unfit: Container[str]) -> None:
        for id_, spans in self._spans.items():
            reading, state = inputs.contacts[id_].reading, now.devices.get(id_)
            if reading is None or state is None or reading.is_power_inferred or id_ in unfit:
                continue
            if spans.add(inputs.monotonic_s, now.step_s, *state[:2], now.pv_kw):
                self.models = self.models | {id_: self._model(id_)}

    def applied(self, site: Site) -> Site:
        """The site with what was learnt in place of what its file says."""
        if not any(model.learnt for model in self.models.values()):
            return site
        each = tuple(_as_modelled(battery, self.models[battery.id]) for battery in site.devices)
        if not site.batteries:
            return replace(site, battery=each[0])
        capacity_kwh = sum(battery.capacity_kwh for battery in each)
        losses = {
            name: sum(
                getattr(b.losses, name)
                * (b.capacity_kwh / capacity_kwh if name in _EFFICIENCIES else 1)
                for b in each
            )
            for name in asdict(site.battery.losses)
        }
        whole = replace(site.battery, capacity_kwh=capacity_kwh, losses=Losses(**losses))
        return replace(site, battery=whole, batteries=each)

    def _model(self, id_: str) -> BatteryModel:
        battery = self._batteries[id_]
        stated = asdict(battery.losses) | {"capacity_kwh": battery.capacity_kwh}
        found = fit(battery, self._spans[id_].spans) if id_ in self._spans else None
        if found is None:
            return BatteryModel(battery=id_, **stated, learnt=())
        planned = stated | _learnt_losses(battery, found)
        # Efficiencies that differ say how the loss is split, and so what the cells hold.
        split = sqrt(planned["charge_efficiency"] / planned["discharge_efficiency"])
        capacity = Measured(split * found.capacity_kwh.value, found.capacity_kwh.error)
        least_kwh, lowest_kwh = (share * battery.capacity_kwh for share in _CAPACITY_SHARES)
        if _is_sure(battery.capacity_kwh - capacity.value, capacity, least_kwh):
            planned["capacity_kwh"] = max(_rounded(capacity.value), lowest_kwh)
        is_precise = capacity.error < _CAPACITY_SHARES[0] * capacity.value
        all_in = found.efficiency.value - found.running_loss_kw.value / found.mean_kw
        return BatteryModel(
            battery=id_,
            **planned,
            learnt=tuple(name for name in stated if planned[name] != stated[name]),
            measured_capacity_kwh=_rounded(capacity.value) if is_precise else None,
            measured_round_trip=round(min(all_in, 1.0) ** 2, 3) if is_precise else None,
        )


def _learnt_losses(battery: Battery, found: Fit) -> dict[str, float]:
    """Each loss counts once: what the owner's figures hold of it is not added again."""
    losses = asdict(battery.losses)
    for name, shares in (("running_loss_kw", _RUNNING_SHARES), ("standby_kw", _STANDBY_SHARES)):
        draw, (least_kw, most_kw) = getattr(found, name), (s * battery.rated_kw for s in shares)
        if name in battery.learnable and _is_sure(draw.value, draw, least_kw):
            losses[name] = min(draw.value, most_kw)

    def each_way() -> float:
        return sqrt(losses["charge_efficiency"] * losses["discharge_efficiency"])

    # A running loss that is not planned with is spread over the energy instead.
    unplanned_kw = found.running_loss_kw.value - losses["running_loss_kw"]
    efficiency = found.efficiency.value - max(unplanned_kw, 0.0) / found.mean_kw
    free = battery.learnable.intersection(_EFFICIENCIES)
    if free and _is_sure(each_way() - efficiency, found.efficiency, _EFFICIENCY[0]):
        factor = (max(efficiency, 0.0) / each_way()) ** (2 / len(free))
        losses |= {name: max(losses[name] * factor, _EFFICIENCY[1]) for name in free}
    if "running_loss_kw" in battery.learnable:
        counted_kw = max(found.efficiency.value - each_way(), 0.0) * found.mean_kw
        losses["running_loss_kw"] = max(losses["running_loss_kw"] - counted_kw, 0.0)
    return losses | {name: round(losses[name], 3) for name in battery.learnable & losses.keys()}


def _is_sure(change: float, measured: Measured, least: float) -> bool:
    return change > max(_SURE_ERRORS * measured.error, least)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _as_modelled(battery: Battery, model: BatteryModel) -> Battery:
    losses = Losses(**{name: getattr(model, name) for name in asdict(battery.losses)})
    return replace(battery, capacity_kwh=model.capacity_kwh, losses=losses)
