"""One solve, and the rules for how long its θ₀ stands."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.forecast import Forecast
from ..model.series import Floats
from ..model.site import Battery
from ..solver import Solution
from .costs import NOTCH_KW
from .horizon import Horizon, step_at
from .one_step import OneStep
from .policy import Window, window_for
from .step import Step

_SAME = 1e-9  # forecasts that differ by less are one forecast, averaged twice


class Trajectory(NamedTuple):
    """θ₀, and what it does in each step for which it is valid."""

    horizon: Horizon | OneStep
    theta: float
    edges_s: list[float]
    powers_kwh: list[float]
    energies_kwh: list[float]  # σ: the opening energy, then each step's closing energy
    deciding_steps: int  # data after these cannot change the first step

    @classmethod
    def of(
        cls,
        battery: Battery,
        horizon: Horizon | OneStep,
        energy_kwh: float,
        first_kw: tuple[float, float] | None,
        first: Solution,
    ) -> Trajectory:
        """`first` is the horizon's solution for this energy and range of power."""
        powers_kwh = [first.power]
        if isinstance(horizon, OneStep):
            edges_s, deciding_steps = [horizon.only.start_s, horizon.only.end_s], 1
        else:
            if (valid := min(first.valid_steps, len(horizon))) > 1:
                powers_kwh = horizon.plan(energy_kwh, first_kw).powers[:valid].tolist()
            edges_s = horizon.edges_s[: valid + 1].tolist()
            deciding_steps = max(first.horizon, valid)
        energies_kwh = [energy_kwh]
        for power_kwh in powers_kwh:
            energies_kwh.append(energies_kwh[-1] + battery.stored_kwh(power_kwh, 3600))
        return cls(horizon, first.theta, edges_s, powers_kwh, energies_kwh, deciding_steps)

    def valid_step(self, time_s: float) -> int | None:
        """The step in progress, or None where θ₀ does not cover it."""
        step = bisect_right(self.edges_s, time_s) - 1
        return step if 0 <= step < len(self.powers_kwh) else None

    def policy(self, battery: Battery, t: int) -> tuple[Step, Window]:
        step = self.horizon.step(t)
        power_kw, end_kwh = self.powers_kwh[t] / step.hours, self.energies_kwh[t + 1]
        return step, window_for(battery, self.horizon, step, self.theta, power_kw, end_kwh)

    def is_outdated(self, old: Forecast, new: Forecast, time_s: float) -> bool:
        """Whether a price or a forecast differs between now and the decision horizon."""
        first, last = step_at(old, time_s), self.horizon.first + self.deciding_steps
        here = step_at(new, time_s)
        if last > len(old) and new.edges_s[-1] != old.edges_s[-1]:
            return True  # the value of the energy left at the end mattered, and the end has moved
        count = min(last, len(old)) - first
        return not all(
            _same(before[first : first + count], after[here : here + count])
            for before, after in (
                (old.load_kw, new.load_kw),
                (old.pv_kw, new.pv_kw),
                (old.import_price, new.import_price),
                (old.export_price, new.export_price),
                (old.edges_s[1:], new.edges_s[1:]),
            )
        )


def first_step(
    ahead: Horizon | OneStep,
    energy_kwh: float,
    first_kw: tuple[float, float] | None,
    premium: float = 0.0,
) -> Solution:
    """With a running loss, θ₀ is from the convex problem, and p₁ runs or rests throughout."""
    first, rules = ahead.solve(energy_kwh, first_kw, premium), ahead.rules
    if rules.running_loss_kw <= rules.standby_kw:
        return first
    if power_kwh := first.power:
        rules = rules._replace(whole_steps=1)
        whole = (
            ahead._replace(rules=rules)
            if isinstance(ahead, OneStep)
            else replace(ahead, rules=rules)
        )
        power_kwh = whole.solve(energy_kwh, first_kw, premium).power
        if abs(power_kwh) < NOTCH_KW * ahead.step(0).hours:
            power_kwh = 0.0
    return first._replace(power=power_kwh, valid_steps=1)


def has_new_prices(old: Forecast, new: Forecast) -> bool:
    """Whether prices were published or corrected, as opposed to the horizon rolling on."""
    first = step_at(old, new.edges_s.item(0))
    count = min(len(old) - first, len(new))
    before, after = slice(first, first + count), slice(count)
    if old.estimated[before].tobytes() != new.estimated[after].tobytes():
        return True
    known = ~new.estimated[after]
    return not (
        _same(old.import_price[before][known], new.import_price[after][known])
        and _same(old.export_price[before][known], new.export_price[after][known])
    )


def _same(one: Floats, other: Floats) -> bool:
    if one.tobytes() == other.tobytes():
        return True
    return len(one) == len(other) and bool(np.abs(one - other).max() <= _SAME)
