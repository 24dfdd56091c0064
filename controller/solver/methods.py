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
# The merge costs the same for every step, which the search does not: it suits long plans. But
# that cost grows with the breadth, and on short plans the search is quicker.
_MERGE_BREADTH = 500
_MERGE_WORK = 5000
# A named tuple's own constructor would add a fifth to the time of a short search.
_new, _empty = tuple.__new__, np.empty


def solve_tables(tables: Tables) -> Solution:
    """The first decision: by the dual search where that is certain, and else by one window."""
    theta, power, valid, horizon, share = decide(tables.steps, tables.segments, tables.initial)
    if valid:
        return _new(Solution, (theta, power, valid, horizon, share, tables.relaxed, "dual"))
    return _first_window(tables, theta, *np.empty((4, len(tables.steps))))[0]


def plan_tables(tables: Tables) -> Plan:
    """The whole plan. It opens with the very decision that `solve_tables` makes."""
    steps, segments, relaxed = tables.steps, tables.segments, tables.relaxed
    count = len(steps)
    moves, energies = _empty(count), _empty(count)
    powers, thetas = _empty(count - 1), _empty(count - 1)
    can_merge = tables.convex and tables.linear
    rather_merge = can_merge and _MERGE_WORK / count <= tables.breadth <= _MERGE_BREADTH
    until = 1 if rather_merge else count
    t, decision = follow(steps, segments, 0, tables.initial, until, _WASTE, moves, energies)
    if t > 0:
        first = _new(Solution, (*decision, relaxed, "dual"))
    else:
        first, t = _first_window(tables, decision[0], moves, energies, powers, thetas)

    theta, power, valid, method = first.theta, first.power, first.valid_steps, first.method
    if t < count and can_merge:
        merge(tables, t, energies[t - 1], moves, energies)
        t = count
    while t < count:
        t, _ = follow(steps, segments, t, energies[t - 1], count, _WASTE, moves, energies)
        if t < count:
            t, _, _, window_method = _window(tables, t, energies[t - 1], moves, energies)
            method = method if method == "approximate" else window_method

    objective = account(steps, segments, moves, energies, theta, valid, 0.0, powers, thetas)
    powers[0] = power
    return _new(Plan, (powers, energies[:-1], thetas, objective, relaxed, method, first))


def bound_tables(tables: Tables) -> Bounds:
    """Prefer-charge at the higher dual, and prefer-discharge at the lower."""
    steps, reluctant, initial = tables.steps, tables.segments, tables.initial
    high, power, valid, _, _ = decide(steps, reluctant, initial)
    if valid:
        return Bounds((high, high), (power, power))
    eager = reluctant.copy()
    prefer_charge(steps, eager)
    low = min(decide(steps, eager, initial)[0], high)
    step = steps[0]

    def power_of(move: float) -> float:
        move = min(max(move, step.low - initial), step.high - initial)
        power = -move * step.discharge_efficiency if move < 0 else -move / step.charge_efficiency
        return float(min(max(power, -step.charge_limit), step.discharge_limit)) + 0.0

    # Rounding may have left either θ on the wrong side of a tie.
    most = first_move(steps, eager, math.nextafter(high + 1e-12 * abs(high), math.inf))
    least = first_move(steps, reluctant, low - 1e-12 * abs(low))
    return Bounds((low, high), (power_of(most), power_of(least)))


def try_every_method(tables: Tables) -> None:
    """Run each kernel that `solve_tables` and `plan_tables` might choose, on a convex problem."""
    moves, energies = np.empty((2, len(tables.steps)))
    solve_tables(tables)
    plan_tables(tables)
    merge(tables, 0, tables.initial, moves, energies)
    _window(tables, 0, tables.initial, moves, energies)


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
    account(steps, segments, moves, energies, near_theta, 0, closing_theta, powers, thetas)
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
