"""The backward pass over scenarios, on an even grid of stored energy.

Each scenario has its own cost-to-go. From one step to the next the house stays in its scenario
with some probability, and otherwise moves to any of them, by weight. That makes the scenario a
second state: a dull morning is likely, but not sure, to be followed by a dull afternoon.
"""

from math import ceil, floor, inf

import numpy as np

from ...compiled import inner_kernel, lean_kernel
from ...model.series import Floats

_WHOLE = 1e-9  # of a grid cell


@lean_kernel
def expected_costs(
    edges_kwh: Floats,
    slopes: Floats,
    weights: Floats,
    closing_costs: Floats,
    staying: Floats,
    floor_cells: Floats,
    shortfall_cost: float,
    charge_cells: float,
    discharge_cells: float,
    ahead: Floats,
    scratch: Floats,
    expected: Floats,
) -> None:
    """Fill `expected[t]` with the mean cost of all later steps against step t's closing energy.

    Row `t * scenarios + s` of `edges_kwh` and `slopes` is the cost of step t in scenario s. An AC
    kWh moves the store by `charge_cells` or `discharge_cells`. Each cell that a step closes
    below its floor costs `shortfall_cost`, on top of `closing_costs[t, point]`. `ahead` is
    [scenario, point] and starts as the cost of what is left at the end.
    """
    scenarios, points = ahead.shape
    for t in range(len(staying) - 1, -1, -1):
        mean = expected[t]
        for i in range(points):
            mean[i] = 0.0
        for s in range(scenarios):
            for i in range(points):
                ahead[s, i] += closing_costs[t, i]
                mean[i] += weights[s] * ahead[s, i]
        if t == 0:
            return
        for i in range(points):
            shortfall = shortfall_cost * max(floor_cells[t] - i, 0.0)
            scratch[0, i] = (1 - staying[t]) * mean[i] + shortfall
        for s in range(scenarios):
            for i in range(points):
                scratch[1, i] = staying[t] * ahead[s, i] + scratch[0, i]
            row = t * scenarios + s
            step_back(
                edges_kwh[row], slopes[row], charge_cells, discharge_cells, scratch[1], ahead[s]
            )


@inner_kernel
def step_back(
    edges_kwh: Floats,
    slopes: Floats,
    charge_cells: float,
    discharge_cells: float,
    after: Floats,
    before: Floats,
) -> None:
    """`before[i]` becomes the least of the step's cost plus `after` at the closing energy.

    Both are piecewise linear, so the least lies at a kink of one of them. Neither need be convex.
    """
    for i in range(len(before)):
        before[i] = inf
    cost, previous = 0.0, 0.0
    for j in range(len(edges_kwh)):
        rise = -edges_kwh[j] * (discharge_cells if edges_kwh[j] > 0 else charge_cells)
        if j > 0:
            if rise >= previous:
                continue
            added = slopes[j - 1] * (edges_kwh[j] - edges_kwh[j - 1])
            cost += added
            _try_within(rise, previous, cost, added / (rise - previous), after, before)
        _try_rise(rise, cost, after, before)
        previous = rise


@inner_kernel
def _try_rise(rise: float, cost: float, after: Floats, before: Floats) -> None:
    """Move every point by `rise` cells, where that stays on the grid."""
    points = len(after)
    whole = floor(min(max(rise, -points), points) + _WHOLE)
    part = max(rise - whole, 0.0)
    reach = 1 if part > _WHOLE else 0
    first, last = max(-whole, 0), min(points - whole - reach, points)
    # Unsigned indices spare the test for negative ones, which lets the loop be vectorised.
    target, below, above = np.uintp(first), np.uintp(first + whole), np.uintp(first + whole + reach)
    for i in range(np.uintp(max(last - first, 0))):
        total = cost + (1 - part) * after[below + i] + part * after[above + i]
        before[target + i] = min(before[target + i], total)


@inner_kernel
def _try_within(
    least: float, most: float, cost: float, price: float, after: Floats, before: Floats
) -> None:
    """Rise by `least` to `most` cells, at `cost` plus `price` a cell, to a point worth stopping at.

    Those are where going further up ceases to pay. A convex `after` has only one.
    """
    points = len(after)
    paid_so_far = True
    for stop in range(points):
        pays = stop + 1 < points and after[np.uintp(stop + 1)] - after[np.uintp(stop)] < -price
        if paid_so_far and not pays:
            first = ceil(max(stop - most, 0.0))
            last = floor(min(stop - least, points - 1.0))
            base = cost + after[stop] + price * (stop - least)
            for i in range(np.uintp(first), np.uintp(max(last + 1, 0))):
                before[i] = min(before[i], base - price * i)
        paid_so_far = pays
