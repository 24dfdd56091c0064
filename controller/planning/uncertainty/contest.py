"""How far to trust the price states, by what make-believe batteries have earned.

One follows the states' curves, one the curves of the single expected price, and others a mix.
"""

from contextlib import suppress
from math import inf

import numpy as np

from ...compiled import inner_kernel, lean_kernel
from ...forecasting.local_time import DAY_S
from ...model.series import Floats
from ...model.store import Store
from ..costs import step_costs
from .curves import Lattice

_TRUSTS = np.array([0.75, 1.0, 0.5, 0.25, 0.0])  # a tie goes to the first
_DAILY_FADE = 1 - 1 / 365
_KEY, _VERSION = "price_contest", 1


class Contest:
    def __init__(self, store: Store) -> None:
        self.trust = _TRUSTS.item(0)  # the states' share of the curve in force
        self._store = store
        self._standing = np.zeros((3, len(_TRUSTS)))  # each one's score, bill today, and cells held
        self._day: float | None = None
        self._steps: dict[float, tuple[tuple[float, ...], Floats, Floats]] = {}
        with suppress(LookupError, OverflowError, TypeError, ValueError):
            saved = store.get(_KEY)
            if saved["version"] == _VERSION and np.isfinite(saved["standing"]).all():
                self._standing[:] = saved["standing"]

    def note(self, end_s: float, step: tuple[float, ...], plain: Floats, by_state: Floats) -> None:
        """A step's hours, two prices, load and PV, and both curves' slopes at its end."""
        self._steps[end_s] = step, plain, by_state

    def judge(self, lattice: Lattice) -> None:
        """Play the steps that were noted and are over, and trust the leader."""
        horizon, (scores, bills, cells) = lattice.horizon, self._standing
        over = [self._steps.pop(s) for s in list(self._steps) if s != horizon.edges_s[1]]
        if over:
            steps, plain, by_state = map(np.array, zip(*over, strict=True))
            hours, buy, sell, load_kw, pv_kw = np.ascontiguousarray(steps.T)
            peak_kw = np.full(len(over), horizon.peak_kw[0])
            costs = step_costs(horizon.rules, hours, buy, sell, load_kw, pv_kw, peak_kw)
            edges_kwh, slopes = map(np.ascontiguousarray, costs)
            curves = plain + _TRUSTS[:, None, None] * (by_state - plain)
            values = np.zeros((*curves.shape[:2], len(lattice.grid_kwh)))
            values[:, :, 1:] = lattice.cell_kwh * curves.cumsum(axis=2)
            _play(edges_kwh, slopes, *lattice.terms()[3:], values, bills, cells)
        day = horizon.edges_s.item(0) // DAY_S
        if self._day not in (None, day):
            # By its root, a day of great spikes, which is mostly luck, does not settle the year.
            behind = bills - bills.mean()
            scores[:], bills[:] = _DAILY_FADE * scores - np.sign(behind) * np.abs(behind) ** 0.5, 0
            self._store.put(_KEY, {"version": _VERSION, "standing": self._standing.tolist()})
        self._day, self.trust = day, _TRUSTS.item(scores.argmax())


def warm_up() -> None:
    table, row = np.zeros((0, 2)), np.zeros(0)
    _play(table, table, 1.0, 1.0, np.zeros((0, 0, 2)), row, row)


@lean_kernel
def _play(
    edges_kwh: Floats,
    slopes: Floats,
    charge_cells: float,
    discharge_cells: float,
    values: Floats,
    bills: Floats,
    cells: Floats,
) -> None:
    """Each battery takes the best move on its own `values[battery, step]`, step after step.

    That move ends at a kink of the step's cost or at a point of the curve, so all are tried.
    """
    points = values.shape[2]
    for battery in range(len(bills)):
        for t in range(len(slopes)):
            held, after, edges = cells[battery], values[battery, t], edges_kwh[t]
            least, paid = inf, 0.0
            for n in range(points + len(edges)):
                if n < points:
                    power = (held - n) / (discharge_cells if n < held else charge_cells)
                else:
                    power = edges[n - points]
                closing = held - power * (discharge_cells if power > 0 else charge_cells)
                if edges[0] <= power <= edges[-1] and -1e-9 <= closing <= points - 1 + 1e-9:
                    cell, cost = min(int(closing), points - 2), _cost(edges, slopes[t], power)
                    total = cost + after[cell] + (closing - cell) * (after[cell + 1] - after[cell])
                    if total < least:
                        least, paid, cells[battery] = total, cost, min(max(closing, 0), points - 1)
            bills[battery] += paid


@inner_kernel
def _cost(edges: Floats, slopes: Floats, power: float) -> float:
    cost = 0.0
    for j in range(len(slopes)):
        left, right = edges[j], edges[j + 1]
        cost += slopes[j] * (min(max(power, left), right) - min(max(0.0, left), right))
    return cost
