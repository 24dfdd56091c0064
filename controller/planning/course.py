"""One solve, and the rules for how long its θ₀ stands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..forecast import Forecast
from ..series import Floats
from ..site import Battery
from ..solver import plan, solve
from .horizon import Horizon, Terminal, step_at
from .policy import Step, Window, step_of, window_for

_SAME = 1e-9  # forecasts that differ by less are one forecast, averaged twice


@dataclass(frozen=True, slots=True, eq=False)
class Course:
    """θ₀, and what it does in each step for which it is valid."""

    horizon: Horizon
    theta: float
    powers_kwh: list[float]
    energies_kwh: list[float]  # σ: the opening energy, then each step's closing energy
    deciding_steps: int  # data after these cannot change the first step

    @classmethod
    def solved(
        cls,
        battery: Battery,
        horizon: Horizon,
        energy_kwh: float,
        terminal: Terminal | None = None,
        first_kw: tuple[float, float] | None = None,
    ) -> Course:
        problem = horizon.problem(energy_kwh, terminal, first_kw)
        first = solve(problem)
        powers_kwh = [first.power]
        if (valid := min(first.valid_steps, len(horizon))) > 1:
            powers_kwh = plan(problem).powers[:valid].tolist()
        energies_kwh = [energy_kwh]
        for power_kwh in powers_kwh:
            energies_kwh.append(energies_kwh[-1] + battery.stored_kwh(power_kwh, 3600))
        deciding_steps = max(first.horizon, valid) if terminal is None else 1
        return cls(horizon, first.theta, powers_kwh, energies_kwh, deciding_steps)

    def valid_step(self, time_s: float) -> int | None:
        """The step in progress, or None where θ₀ does not cover it."""
        step = int(self.horizon.edges_s.searchsorted(time_s, "right")) - 1
        return step if 0 <= step < len(self.powers_kwh) else None

    def policy(self, battery: Battery, t: int) -> tuple[Step, Window]:
        step = step_of(self.horizon, t)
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
