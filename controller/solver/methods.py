"""Chooses among the dual search, the merge and dynamic programming, for a problem in tables."""

import math

import numpy as np

from . import dynamic
from .account import account
from .build import prefer_charge
from .merge import merge
from .results import Bounds, Method, Plan, Solution
from .search import decide, find_cut, first_move, follow
from .tables import Floats, Tables

# The search may read this many steps for each that it plans before a backward pass takes over.
_WASTE = 32
# Up to this many segments between empty and full, the merge is as quick as the search at its best.
_NARROW = 500


def solve_tables(tables: Tables) -> Solution:
    """The first decision: by the dual search where that is certain, and else by one window."""
    theta, power, valid, horizon, share, certain = decide(
        tables.steps, tables.segments, tables.initial
    )
    if certain:
        # Skipping the named tuple's own constructor saves a tenth of the whole solve.
        fields = (theta, power, valid, horizon, share, tables.relaxed, "dual")
        return tuple.__new__(Solution, fields)
    return _first_window(tables, theta, *np.empty((4, len(tables.steps))))[0]


def plan_tables(tables: Tables) -> Plan:
    """The whole plan. It opens with the very decision that `solve_tables` makes."""
    steps, segments, count = tables.steps, tables.segments, len(tables.steps)
    moves, energies = np.empty(count), np.empty(count)
    powers, thetas = np.empty(count), np.empty(count)
    theta, power, valid, horizon, share, certain = decide(steps, segments, tables.initial)
    if certain:
        first = Solution(theta, power, valid, horizon, share, tables.relaxed, "dual")
        t = follow(steps, segments, 0, tables.initial, 1, _WASTE, moves, energies)
    else:
        first, t = _first_window(tables, theta, moves, energies, powers, thetas)

    methods = {first.method}
    can_merge = tables.convex and tables.linear
    while t < count:
        if not (can_merge and tables.breadth <= _NARROW):
            t = follow(steps, segments, t, energies[t - 1], count, _WASTE, moves, energies)
        if t < count and can_merge:
            merge(tables, t, energies[t - 1], moves, energies)
            t = count
        elif t < count:
            t, _, _, method = _window(tables, t, energies[t - 1], moves, energies)
            methods.add(method)

    objective = account(steps, segments, moves, energies, first.theta, 0.0, powers, thetas)
    powers[0], thetas[: first.valid_steps] = first.power, first.theta
    method = "approximate" if "approximate" in methods else "dynamic"
    method = "dual" if methods == {"dual"} else method
    return Plan(powers[:-1], energies[:-1], thetas[:-1], objective, tables.relaxed, method, first)


def bound_tables(tables: Tables) -> Bounds:
    """Prefer-charge at the higher dual, and prefer-discharge at the lower."""
    steps, reluctant, initial = tables.steps, tables.segments, tables.initial
    high, power, _, _, _, certain = decide(steps, reluctant, initial)
    if certain:
        return Bounds((high, high), (power, power))
    eager = reluctant.copy()
    prefer_charge(steps, eager)
    low = min(decide(steps, eager, initial)[0], high)
    step = steps[0]

    def power_of(move: float) -> float:
        move = min(max(move, step.low - initial), step.high - initial)
        power = -move * step.discharge_efficiency if move < 0 else -move / step.charge_efficiency
        return float(min(max(power, -step.charge_limit), step.discharge_limit)) + 0.0

    most = first_move(steps, eager, math.nextafter(high, math.inf))
    return Bounds((low, high), (power_of(most), power_of(first_move(steps, reluctant, low))))


def future_cost(tables: Tables) -> tuple[Floats, Floats]:
    """Knots of the least cost after the first step, against that step's closing energy."""
    step = tables.steps[0]
    pieces = dynamic.backward(tables, 1, len(tables.steps), step.low, step.high, 0.0).pieces
    starts, values = pieces["start"], pieces["value"]
    last = pieces[-1]
    if last.end <= last.start:
        return starts.copy(), values.copy()
    closing = last.value + 0.5 * (last.slope_in + last.slope_out) * (last.end - last.start)
    return np.append(starts, last.end), np.append(values, closing)


def _first_window(
    tables: Tables,
    near_theta: float,
    moves: Floats,
    energies: Floats,
    powers: Floats,
    thetas: Floats,
) -> tuple[Solution, int]:
    stop, closing_theta, horizon, method = _window(tables, 0, tables.initial, moves, energies)
    steps, segments = tables.steps[:stop], tables.segments
    account(steps, segments, moves, energies, near_theta, closing_theta, powers, thetas)
    return Solution(thetas.item(0), powers.item(0), 1, horizon, 0.0, tables.relaxed, method), stop


def _window(
    tables: Tables, start: int, energy: float, moves: Floats, energies: Floats
) -> tuple[int, float, int, Method]:
    """Plan from `start` to the next cut. Returns the cut's step, θ and horizon, and the method."""
    stop, closing, theta, horizon = find_cut(tables.steps, tables.segments, start, energy)
    _, rules, offsets, exact = dynamic.backward(tables, start, stop, energy, energy, closing)
    steps = tables.steps[start:stop]
    dynamic.forward(steps, tables.segments, rules, offsets, energy, moves[start:], energies[start:])
    energies[stop - 1] = closing
    return stop, theta, horizon, "dynamic" if exact else "approximate"
