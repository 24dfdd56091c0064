"""Load that may pass the demand charge's level: the energy kept for it, and the peak it sets."""

from math import inf
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...billing.calendar import Flags
from ...compiled import kernel
from ...model.series import Floats
from ..costs import Rules
from ..horizon import Horizon

_RESERVE_H = 3.0  # times the spread of the load that PV leaves
_RESERVE_SHARE = 0.28  # of the usable energy, at most
_SURPRISE_S = 3 * 3600.0  # so long before a window ends, the reserve begins to be spent
_RESERVE_PRICE = 0.003  # of the price per kW, for each kWh that it lacks in each hour
_USUAL_CHANCE = 0.2  # where load passes the level less often, that price falls
_SOON_S = 18 * 3600.0
_LATE_SHARE = 0.5  # of an excess: the rest is averted by raising the level on the way


class Risk(NamedTuple):
    horizon: Horizon
    nets_kw: Floats  # [scenario, step]
    weights: Floats
    spread_kw: float
    reserve_kwh: Floats  # above the floor, at each step's end

    @classmethod
    def of(
        cls, horizon: Horizon, steps: Flags, loads_kw: Floats, pvs_kw: Floats, weights: Floats
    ) -> Self:
        """`steps` are those that count towards the peak."""
        drawn_kw = (loads_kw - pvs_kw).clip(0)
        variances = weights @ (drawn_kw - weights @ drawn_kw) ** 2
        spread_kw = float(np.average(variances, weights=horizon.hours)) ** 0.5
        floor_kwh, top_kwh = horizon.band_kwh
        most_kwh = min(_RESERVE_H * spread_kw, _RESERVE_SHARE * (top_kwh - floor_kwh))
        ends_s, counted_s = horizon.edges_s[1:], (3600 * horizon.hours * steps).cumsum()
        coming_s = np.interp(ends_s + _SURPRISE_S, ends_s, counted_s) - counted_s
        return cls(
            horizon, loads_kw - pvs_kw, weights, spread_kw, most_kwh * coming_s / _SURPRISE_S
        )

    def lack_costs(self, steps: NDArray[np.intp], hours: Floats, energies_kwh: Floats) -> Floats:
        """[step, energy]: the cost of closing these steps below the reserve."""
        horizon = self.horizon
        counted_h = max(float(horizon.hours @ (horizon.peak_kw < inf)), 1e-9)
        chance = float(self.weights @ (self.nets_kw > horizon.peak_kw) @ horizon.hours) / counted_h
        price = _RESERVE_PRICE * horizon.price_per_kw * min(chance / _USUAL_CHANCE, 1.0)
        lack_kwh = (horizon.band_kwh[0] + self.reserve_kwh[steps, None] - energies_kwh).clip(0)
        costs: Floats = price * hours[:, None] * lack_kwh
        return costs

    def peaks_kw(self, steps: Flags, energy_kwh: float, levels_kw: Floats) -> Floats:
        """[level, scenario]: what the peak would soon come to."""
        horizon, (floor_kwh, top_kwh) = self.horizon, self.horizon.band_kwh
        soon = int(horizon.edges_s[:-1].searchsorted(horizon.edges_s[0] + _SOON_S))
        shaved_kw = _shaved_kw(
            horizon.rules,
            horizon.hours[:soon],
            np.ascontiguousarray(self.nets_kw),
            steps,
            floor_kwh + self.reserve_kwh,
            float(top_kwh),
            float(energy_kwh),
            levels_kw,
        )
        return (1 - _LATE_SHARE) * levels_kw[:, None] + _LATE_SHARE * shaved_kw


@kernel
def _shaved_kw(
    rules: Rules,
    lengths_h: Floats,
    nets_kw: Floats,
    steps: Flags,
    floors_kwh: Floats,
    top_kwh: float,
    energy_kwh: float,
    levels_kw: Floats,
) -> Floats:
    """The peak, if the battery does nothing but hold the level for as long as it can."""
    peaks_kw = np.empty((len(levels_kw), len(nets_kw)))
    for i, level_kw in enumerate(levels_kw):
        for s, net_kw in enumerate(nets_kw):
            kwh, peak_kw = energy_kwh, level_kw
            for t, hours in enumerate(lengths_h):
                over_kw = net_kw[t] - level_kw if steps[t] else -inf
                if over_kw > 0:
                    spare_kw = max(kwh - floors_kwh[t], 0.0) * rules.discharge_efficiency / hours
                    given_kw = min(over_kw, rules.discharge_kw, spare_kw)
                    peak_kw = max(peak_kw, net_kw[t] - given_kw)
                    kwh -= given_kw * hours / rules.discharge_efficiency
                else:
                    room_kw = -over_kw if rules.charge_from_grid else max(-net_kw[t], 0.0)
                    stored_kwh = min(room_kw, rules.charge_kw) * hours * rules.charge_efficiency
                    kwh = min(kwh + stored_kwh, top_kwh)
            peaks_kw[i, s] = peak_kw
    return peaks_kw
