"""One store's best plan against a curve in each step: the dual search, for all steps at once.

σ, the energy that results from a θ (equation 9), is kept as a rising function of θ. Each step adds
its policy (equation 5) to it. By Theorem 3, a θ at which σ passes a bound is too low or too high,
so σ is cut off there. Going back, θ then changes only at those cuts (equation 2c).
"""

import math

import numpy as np

from ...compiled import inline_kernel, inner_kernel
from ..tables import ONE, ZERO, Index, Records, record

# At `theta`, σ jumps, and its slope changes by `bend`.
CORNER = record("theta", "jump", "bend")
# One step of the search. Its policy is the curve of moves from point `first` to `last` - 1.
STAGE = record("least_theta", "most_theta", "theta", "low", "high", "move", first="u8", last="u8")

# A rise in θ that is this small beside θ counts as none, as its slope would be mostly rounding.
_FLAT = 1e-9


@inner_kernel
def find_thetas(
    store: Records, slots: Records, policy: Records, stages: Records, corners: Records
) -> None:
    """Give each stage its θ: Theorem 3 going forward, and equation 2c going back."""
    first = last = ZERO
    least = most = store.initial  # σ below the first corner, and above the last
    for t in range(len(stages)):
        stage, slot = stages[t], slots[t]
        least += policy[stage.first].amount
        most += policy[stage.last - ONE].amount
        last += _add(policy, stage, corners, Index(first), Index(last))
        stage.least_theta, stage.most_theta = -math.inf, math.inf
        if least < slot.low - store.slack:
            first, stage.least_theta = _cut(corners, first, last, 1, slot.low - least, store.slack)
            least = slot.low
        if most > slot.high + store.slack:
            top, stage.most_theta = _cut(
                corners, last - 1, first - 1, -1, most - slot.high, store.slack
            )
            last, most = top + 1, slot.high
    theta = 0.0
    for back in range(len(stages)):
        stage = stages[Index(len(stages) - 1 - back)]
        theta = stage.theta = min(max(theta, stage.least_theta), stage.most_theta)


@inner_kernel
def find_moves(store: Records, slots: Records, policy: Records, stages: Records) -> None:
    """Apply the policy at each θ (Proposition 1). A tie stays as near the stage's move as it can.

    Whatever rounding did to θ, the moves keep the store within its limits.
    """
    low = high = floor = ceiling = theta = 0.0  # the energies that are optimal, and feasible
    for back in range(len(stages)):
        t = Index(len(stages) - 1 - back)
        stage, slot = stages[t], slots[t]
        floor, ceiling = max(floor, slot.low), min(ceiling, slot.high)
        if stage.theta != theta:  # equation 3: only on a bound
            low = high = slot.low if stage.theta > theta else slot.high
        low = stage.low = min(max(low, floor), ceiling)
        high = stage.high = min(max(high, floor), ceiling)
        theta = stage.theta
        least, most = moves_at(policy, stage.first, stage.last, theta)
        stage.move = min(max(stage.move, least), most)
        low, high = low - most, high - least
        floor -= policy[stage.last - ONE].amount
        ceiling -= policy[stage.first].amount
    energy = store.initial
    for t in range(len(stages)):
        stage = stages[t]
        move = stage.move
        if not stage.low - store.slack <= energy + move <= stage.high + store.slack:
            move = min(max(move, stage.low - energy), stage.high - energy)
            move = min(max(move, policy[stage.first].amount), policy[stage.last - ONE].amount)
        stage.move, energy = move, energy + move


@inline_kernel
def moves_at(curve: Records, first: int, last: int, price: float) -> tuple[float, float]:
    """The least and the most amount at which a curve has a price (φ of equation 6)."""
    j = first
    while j + ONE < last and curve[j].price < price:
        j += ONE
    point = curve[j]
    if j > first and point.price > price:
        before = curve[j - ONE]
        part = (price - before.price) / (point.price - before.price)
        amount = before.amount + part * (point.amount - before.amount)
        return amount, amount
    while j + ONE < last and curve[j + ONE].price <= price:
        j += ONE
    return point.amount, curve[j].amount


@inline_kernel
def _add(policy: Records, stage: Records, corners: Records, first: int, last: int) -> int:
    """Equation 9: merge the corners of a step's policy into those of σ. Returns their number."""
    added = Index(0)
    for j in range(stage.first + ONE, stage.last):
        left, right = policy[j - ONE], policy[j]
        if right.amount > left.amount:
            if right.price - left.price <= _FLAT * abs(left.price):
                right.price = left.price
            added += ONE + Index(right.price > left.price)
    old, new = last, last + added
    j = stage.last
    while new > old:
        j -= ONE
        left, right = policy[j - ONE], policy[j]
        jump, bend = right.amount - left.amount, 0.0
        if jump > 0:
            if right.price > left.price:
                jump, bend = 0.0, jump / (right.price - left.price)
                old, new = _insert(corners, first, old, new, right.price, 0.0, -bend)
            old, new = _insert(corners, first, old, new, left.price, jump, bend)
    return int(np.int64(added))


@inline_kernel
def _insert(
    corners: Records, first: int, old: int, new: int, theta: float, jump: float, bend: float
) -> tuple[int, int]:
    """Move the corners above θ from before `old` to before `new`, and put one more below them."""
    while old > first and corners[old - ONE].theta > theta:
        old, new = old - ONE, new - ONE
        into, corner = corners[new], corners[old]
        into.theta, into.jump, into.bend = corner.theta, corner.jump, corner.bend
    corner = corners[new - ONE]
    corner.theta, corner.jump, corner.bend = theta, jump, bend
    return old, new - ONE


@inline_kernel
def _cut(
    corners: Records, i: int, stop: int, way: int, excess: float, slack: float
) -> tuple[int, float]:
    """Theorem 3: take `excess` off σ, from the end at corner `i`. Returns the new end and θ."""
    theta, slope = -way * math.inf, 0.0
    while i != stop:
        corner = corners[Index(i)]
        if slope > 0:
            rise = slope * way * (corner.theta - theta)
            if rise > excess:
                i, theta = i - way, theta + way * excess / slope
                corner = corners[Index(i)]
                corner.theta, corner.jump, corner.bend = theta, 0.0, way * slope
                break
            excess -= rise
        theta, excess, slope = corner.theta, excess - corner.jump, slope + way * corner.bend
        if slope < _FLAT * abs(corner.bend):
            slope = 0.0
        if excess <= slack:
            corner.jump, corner.bend = max(-excess, 0.0), way * slope
            break
        i += way
    return i, theta
