"""The loop that plans many stores: replies, new prices, and a proof of how good the plan is.

In a round the stores reply one after another to the rounded cost, in a shuffled order. Prices then
move to its slopes. What the stores could make of those prices alone gives a lower bound. Once the
plan is near that bound, a copy of it makes best replies to the true cost, and is the answer.
"""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from ...compiled import direct_kernel, inline_kernel, inner_kernel
from ..tables import ZERO, Index, Records, record
from .connection import LINK, area, price_of_total, write_policy
from .pool import POINT, SLOT, STORE
from .reply import CORNER, STAGE, find_moves, find_thetas, moves_at

# How one step's give is adapted: the total draw's last distance from where its price is due.
PACE = record("factor", "miss", "best_price")
STATE = record(
    "gap",  # the share of the saving that may be lost
    "idle_cost",  # here and below, costs leave out the rows' base costs
    "unlimited_cost",
    "idle_level",  # a typical price with idle stores
    "level",  # and with the current plan
    "give",  # times the price at which it applies
    "objective",  # of the best plan, on the convex hulls
    "bound",
    "allowed",  # the distance between those two at which to stop
    "last_bound",
    "shared",  # the connection's part of the bound
    "estimate",  # of the current plan's cost
    "change",  # in that, over the last round
    task="i8",
    rounds="i8",
    most_rounds="i8",
    convex="i8",
    kept="i8",  # which of the two arrays of θ belongs to the bound
    seed="i8",
)
REPLY, BOUND, DONE = 0, 1, 2
# The plans in `draws` and `costs`. The fourth row of `costs` holds each store's part of the bound.
CURRENT, TRIAL, BEST, DUAL = (ZERO + row for row in range(4))
# In place of a group: only join the groups' work, or run the whole loop as one group.
JOIN, ALONE = -1, -2

# A price that creeps, with the same miss round after round, is hurried by halving its give.
_SAME_MISS, _HURRY, _RELAX, _LEAST_FACTOR, _MOST_FACTOR = 0.6, 0.5, 1.5, 1e-8, 3.0
# The saving counts within these shares of the value of the energy moved. Else a steep limit that
# the load breaks makes any plan look good, and with nothing to save none is good enough.
_LEAST_SAVING, _MOST_SAVING = 1e-3, 0.25
_UNSETTLED, _STALLED = 3.0, 0.1  # changes in a round, as shares of the allowed gap
_LEAST_LEVEL = 1e-6
_ROUNDING = 1e-13  # of the sizes of all that is summed
_REPLIES_A_CHECK = 16


class Work(NamedTuple):
    """All that the loop reads and writes, for N stores in G groups."""

    stores: Records
    slots: Records
    points: Records
    offsets: Records
    state: Records  # [1]
    order: Records  # [N]
    paces: Records  # [T]
    links: Records  # [G + 1][T]: each group's view, then the true one
    draws: Records  # [3][N][T]
    costs: Records  # [4][N]: terminal cost and wear
    thetas: Records  # [2][N][T]
    policies: Records  # this and the next two are each group's scratch space
    stages: Records
    corners: Records


def _array(dtype: object, ndim: int) -> object:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C")  # type: ignore[call-overload]


_DTYPES = STORE, SLOT, POINT, "i8", STATE, "i8", PACE, LINK, "f8", "f8", "f8", POINT, STAGE, CORNER
_AXES = 1, 2, 1, 1, 1, 1, 1, 2, 3, 2, 3, 2, 2, 2
_Work = Annotated[Work, numba.types.NamedTuple(tuple(map(_array, _DTYPES, _AXES)), Work)]


@direct_kernel
def run(work: _Work, group: int) -> int:
    """Do one group's share of the task, `JOIN` the shares, or do all `ALONE`. Returns the task.

    This is the method of multipliers for the sharing problem (Boyd et al., 2011, sections 2.3
    and 7.3), around one problem 1 for each store.
    """
    state, count, groups = work.state[0], len(work.order), len(work.stages)
    while True:
        if group != JOIN:
            g = max(group, 0)
            for t in range(len(work.paces)):
                work.links[g, t] = work.links[groups, t]
            part = 1 / groups if state.task == REPLY else 0.0
            _sweep(work, g, CURRENT, g * count // groups, (g + 1) * count // groups, part)
        if group < 0:
            state.task = _move_prices(work) if state.task == REPLY else _judge(work)
        if group != ALONE or state.task == DONE:
            return int(state.task)


@inner_kernel
def _sweep(work: Work, group: int, plan: int, start: int, stop: int, part: float) -> None:
    """Let stores solve problem 1 in turn. With no `part` of the connection, only note bounds."""
    links, policy, stages = work.links[group], work.policies[group], work.stages[group]
    points, offsets, steps = work.points, work.offsets, len(links)
    for i in work.order[start:stop]:
        store, slots, draws = work.stores[i], work.slots[i], work.draws[plan, i]
        used = write_policy(store, slots, draws, links, part, points, offsets, policy, stages)
        terminal, end = points[offsets[steps + i] : offsets[steps + i + 1]], stages[steps]
        end.first, end.last = used, used + Index(len(terminal))
        for k in range(len(terminal)):
            policy[used + Index(k)] = terminal[k]
        find_thetas(store, slots, policy, stages, work.corners[group])
        if part == 0:
            thetas = work.thetas[1 - work.state[0].kept, i]
            dual = _dual(store, slots, links, stages, thetas)
            work.costs[DUAL, i] = dual + _conjugate(terminal, end.theta)
            continue
        find_moves(store, slots, policy, stages)
        per_gain, per_part, discharged = 1 / store.charge_efficiency, 1 / part, 0.0
        for t in range(steps):
            draw = max(stages[t].move * per_gain, stages[t].move * store.discharge_efficiency)
            links[t].total += (draw - draws[t]) * per_part
            draws[t], discharged = draw, discharged + max(-draw, 0.0)
        work.costs[plan, i] = area(terminal, end.move) + store.wear * discharged


@inline_kernel
def _dual(
    store: Records, slots: Records, links: Records, stages: Records, thetas: Records
) -> float:
    """The least of the Lagrangian of problem 1 over a store's steps. Any θ makes that a bound."""
    value: float = -stages[0].theta * store.initial
    per_keep = 1 / store.discharge_efficiency
    for t in range(len(links)):
        slot, theta, fall = slots[t], stages[t].theta, stages[t].theta - stages[t + 1].theta
        out = links[t].price - store.wear - theta * per_keep
        back = links[t].price - theta * store.charge_efficiency
        least = math.inf
        for draw in (
            slot.least_draw,
            min(max(0.0, slot.least_draw), slot.most_draw),
            slot.most_draw,
        ):
            least = min(least, draw * (back if draw > 0 else out))
        value += least + fall * (slot.low if fall > 0 else slot.high)
        thetas[t] = theta
    return value


@inner_kernel
def _conjugate(curve: Records, price: float) -> float:
    """The least, over all amounts, of their cost less their worth at a price (equation 6)."""
    amount = moves_at(curve, Index(0), Index(len(curve)), price)[0]
    return area(curve, amount) - price * amount


@inner_kernel
def _move_prices(work: Work) -> int:
    """Add up the groups' changes, and update the multipliers (Boyd et al., equation 2.8)."""
    state, groups = work.state[0], len(work.stages)
    for t in range(len(work.paces)):
        link, pace, change = work.links[groups, t], work.paces[t], 0.0
        for g in range(groups):
            change += work.links[g, t].total - link.total
        link.total += change / groups
        price = price_of_total(work.points[work.offsets[t] : work.offsets[t + 1]], link)
        miss = (price - link.price) * link.give
        pace.factor *= _HURRY if abs(miss - pace.miss) < _SAME_MISS * abs(miss) else _RELAX
        pace.factor, pace.miss = min(max(pace.factor, _LEAST_FACTOR), _MOST_FACTOR), miss
        # With less give at a higher price, a price climbs a steep limit in few rounds.
        link.price, link.give = price, pace.factor * state.give / (state.level + abs(price))
    state.rounds += 1
    before = state.estimate
    _estimate(work)
    state.change = abs(state.estimate - before)
    # While the plan's cost still moves by much more than the gap, a bound could prove nothing.
    settling = not state.change > _UNSETTLED * state.allowed
    return BOUND if settling or state.rounds >= state.most_rounds else _shuffle(work)


@inline_kernel
def _estimate(work: Work) -> None:
    """Find the Lagrangian of problem 1 at the new prices, and from its saving the gap allowed."""
    state, links = work.state[0], work.links[-1]
    shared = estimate = turnover = moved = level = size = 0.0
    for t in range(len(links)):
        curve = work.points[work.offsets[t] : work.offsets[t + 1]]
        shared += _conjugate(curve, links[t].price)
        size += (abs(links[t].price) + state.level) * (curve[-1].amount - curve[0].amount)
        estimate += links[t].price * links[t].total
        level += 2 * min(abs(links[t].price), state.level) / len(links)
    # Where idle stores mostly break a limit, the level falls from its slope to the usual prices.
    state.level = min(max(level, _LEAST_LEVEL * state.idle_level), state.idle_level)
    for i in range(len(work.order)):
        estimate, draws = estimate + work.costs[CURRENT, i], work.draws[CURRENT, i]
        size += abs(work.costs[CURRENT, i])
        for t in range(len(links)):
            turnover += abs(draws[t]) * max(abs(links[t].price), state.level)
            moved += abs(draws[t])
    state.shared, state.estimate = shared, shared + estimate
    saving = min(state.idle_cost - state.estimate, abs(state.unlimited_cost - state.estimate))
    saving = min(max(saving, _LEAST_SAVING * moved * state.level), _MOST_SAVING * turnover)
    state.allowed = state.gap * saving + _ROUNDING * (size + abs(shared))


@inner_kernel
def _judge(work: Work) -> int:
    """Add up the bound (weak duality), and see whether the plan is proven good enough."""
    state, links = work.state[0], work.links[-1]
    bound = state.shared
    for i in range(len(work.order)):
        bound += work.costs[DUAL, i]
    if bound > state.bound:
        state.bound, state.kept = bound, 1 - state.kept
        for t in range(len(links)):
            work.paces[t].best_price = links[t].price
    # At a negative price a store's own problem is not convex, and the gap need never close.
    lowest = 0.0
    for t in range(0 if state.convex else len(links)):
        lowest = min(lowest, links[t].price)
    change = state.change + abs(bound - state.last_bound)
    stalled = lowest < 0 and change < _STALLED * state.allowed
    state.last_bound = bound
    last = state.rounds >= state.most_rounds or stalled
    if last or state.estimate - state.bound <= state.allowed < state.objective - state.bound:
        _settle(work)
    return DONE if last or state.objective - state.bound <= state.allowed else _shuffle(work)


@inner_kernel
def _shuffle(work: Work) -> int:
    """Start another round. In a fixed order, many stores would chase each other."""
    state, order = work.state[0], work.order
    for i in range(len(order) - 1, 0, -1):
        state.seed = (state.seed * 1103515245 + 12345) % 2**31
        j = state.seed * (i + 1) >> 31
        order[i], order[j] = order[j], order[i]
    return REPLY


@inline_kernel
def _settle(work: Work) -> None:
    """Lower equation 1a by best replies on a copy of the plan, until enough or all have replied."""
    state, links, count = work.state[0], work.links[0], len(work.order)
    _copy(work, CURRENT, TRIAL)
    for t in range(len(links)):
        links[t].total, links[t].give = work.links[-1, t].total, 0.0
    cost = math.inf
    for start in range(0, count, _REPLIES_A_CHECK):
        _sweep(work, ZERO, TRIAL, start, start + _REPLIES_A_CHECK, 1.0)
        cost = 0.0
        for i in range(count):
            cost += work.costs[TRIAL, i]
        for t in range(len(links)):
            cost += area(work.points[work.offsets[t] : work.offsets[t + 1]], links[t].total)
        if cost - state.bound <= state.allowed:
            break
    if cost < state.objective:
        state.objective = cost
        _copy(work, TRIAL, BEST)


@inner_kernel
def _copy(work: Work, source: int, target: int) -> None:
    for i in range(len(work.order)):
        work.costs[target, i] = work.costs[source, i]
        old, new = work.draws[source, i], work.draws[target, i]
        for t in range(len(old)):
            new[t] = old[t]
