"""The form that a problem with several stores takes inside the kernels.

Everything here rises together: a *draw* is the energy taken from the connection (the power,
negated), a move is the change in stored energy, and a convex cost is a *curve* of points along
which neither the amount nor its price ever falls.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ...compiled import direct_kernel, inner_kernel
from ..account import account
from ..build import build
from ..tables import SEGMENT, STEP, Curves, Floats, Limits, Records, Rows, Segments, Steps, record
from .connection import area

POINT = record("amount", "price")
# One store in one step. The last of a store's slots is its terminal cost, which empties it.
SLOT = record("low", "high", "least_draw", "most_draw")
STORE = record("initial", "charge_efficiency", "discharge_efficiency", "wear", "slack")

Points = Annotated[Records, numba.from_dtype(POINT)[::1]]
Offsets = Annotated[NDArray[np.int64], numba.int64[::1]]
_Stores = Annotated[Records, numba.from_dtype(STORE)[::1]]
_Slots = Annotated[Records, numba.from_dtype(SLOT)[:, ::1]]

_STEEP = 2.0  # a last slope that is this many typical prices is taken for a limit
_LEAST_PRICE = 1e-100  # so that dividing by a typical price cannot overflow
_ENDLESS = np.array([1e300])
_FREE = Curves(np.array([[-math.inf, math.inf]]), np.zeros((1, 1)), np.zeros(1), 0.0)


class Store(NamedTuple):
    """One store, with checked values."""

    limits: Limits
    terminal: Curves
    wear: float = 0.0  # for each unit that this store discharges


@dataclass(slots=True)
class Pool:
    """N stores over T steps. Its rows are the T costs at the connection, then N terminal costs."""

    members: Sequence[Store]
    cost: Curves
    stores: Records  # [N]
    slots: Records  # [N][T + 1]
    order: Offsets  # of the first replies: cars first, as they have the least choice
    rows: Steps  # as they are, against the total draw or the move that empties a store
    segments: Segments
    points: Points  # their convex hulls: row r has the points offsets[r] to offsets[r + 1] - 1
    offsets: Offsets
    idle_prices: Floats  # [T], when the stores do only what they must, spread evenly
    level: float  # a typical one of those
    idle_cost: float  # of that or of doing it at once, on the hulls and without base costs
    unlimited_cost: float  # the same, if the stores could ignore a steep limit
    draw_range: float  # of the mean store in the mean step
    relaxed: bool
    convex: bool  # the rows are, and no store could gain by wasting energy

    def outcome(self, draws: Rows) -> tuple[Rows, Rows, float]:
        """The powers, closing energies and true cost of feasible draws."""
        powers, energies = np.empty((2, *draws.shape))
        amounts, unused = np.zeros(len(self.rows)), np.empty(0)
        wear = _follow(self.stores, self.slots, draws, powers, energies, amounts)
        cost = account(self.rows, self.segments, amounts, amounts, 0.0, 0, 0.0, unused, unused)
        return powers, energies, wear + cost


def gather(members: Sequence[Store], cost: Curves) -> Pool:
    """The pool of stores under one cost on the sum of their powers. Nothing is checked.

    As in `build`, slopes may fall, and a negative power limit forces the other direction.
    """
    count, steps = len(members), len(cost.slopes)
    stores, slots = np.empty(count, STORE), np.empty((count, steps + 1), SLOT)
    rows, pieces, relaxed = np.empty(steps + count, STEP), [], False
    # Each row's amount when the stores do only what they must: spread evenly, and at once.
    idle, (least, most, waste) = np.zeros((2, len(rows))), np.zeros((3, steps))
    free = Curves(_FREE.edges.repeat(steps, 0), np.zeros((steps, 1)), _FREE.bend, 0.0)
    for i, (limits, terminal, wear) in enumerate(members):
        alone = build(limits, free, terminal)
        stores[i] = limits.initial, limits.charge_efficiency, limits.discharge_efficiency, wear, 0
        _enter(alone.steps, alone.segments, i, stores, slots, rows, least, most, waste, idle)
        pieces.append(alone.segments[alone.steps[-1]["first"] :].tobytes())
        relaxed |= alone.relaxed

    # The connection is written as a store with no losses and no bounds, whose move is the draw.
    unbounded = Limits(0.0, -_ENDLESS, _ENDLESS, most, -least, 1.0, 1.0, -math.inf)
    connection = build(unbounded, cost, _FREE)
    pieces.insert(0, connection.segments[: connection.steps[-1]["first"]].tobytes())
    segments: Segments = np.frombuffer(bytearray().join(pieces), SEGMENT)
    points, offsets = np.empty(2 * len(segments), POINT), np.zeros(len(rows) + 1, np.int64)
    prices = np.empty(steps)
    convex = _join(
        connection.steps, cost.constant, rows, segments, points, offsets, waste, idle[0], prices
    )
    level = max(_typical(prices) or _typical(points["price"][: offsets[-1]]), _LEAST_PRICE)
    idle_cost, unlimited_cost = (
        min(_cost(points, offsets, amounts, steps, steep) for amounts in idle)
        for steep in (math.inf, _STEEP * level)
    )
    order = np.argsort(slots["least_draw"].min(axis=1) < 0, kind="stable").astype(np.int64)
    draw_range = float((most - least).sum()) / (count * steps)
    arrays = stores, slots, order, rows, segments, points, offsets, prices
    return Pool(
        members, cost, *arrays, level, idle_cost, unlimited_cost, draw_range, relaxed, convex
    )


def _typical(prices: Floats) -> float:
    """The median size of those that are not zero, or else zero."""
    sizes = np.sort(abs(prices[prices != 0]))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


@direct_kernel
def _enter(
    steps: Steps,
    segments: Segments,
    i: int,
    stores: _Stores,
    slots: _Slots,
    rows: Steps,
    least: Floats,
    most: Floats,
    waste: Floats,
    idle: Rows,
) -> None:
    """Copy the limits of store `i` (equation 1e), and add it to each step's sums over stores."""
    store, count = stores[i], len(steps) - 1
    gain, keep = store.charge_efficiency, store.discharge_efficiency
    store.slack, rows[count + i] = steps[count].slack, steps[count]
    need = excess = rise = fall = 0.0
    for t in range(count):
        step, slot = steps[t], slots[i, t]
        lowest, highest = segments[step.first].knot, segments[step.last].knot
        slot.low, slot.high = step.low, step.high
        slot.least_draw = max(max(lowest / gain, lowest * keep), -step.discharge_limit)
        slot.most_draw = min(max(highest / gain, highest * keep), step.charge_limit)
        least[t], most[t] = least[t] + slot.least_draw, most[t] + slot.most_draw
        waste[t] += lowest < 0 < highest and gain * keep < 1
        need, excess = max(need, step.low - store.initial), max(excess, store.initial - step.high)
        rise, fall = rise + max(highest, 0.0), fall + max(-lowest, 0.0)
    end = slots[i, count]
    end.low = end.high = end.least_draw = end.most_draw = 0.0
    up, down = need / max(rise, 1e-300), excess / max(fall, 1e-300)
    idle[0, count + i] = idle[1, count + i] = excess - need - store.initial
    for t in range(count):
        room, shed = max(slots[i, t].most_draw, 0.0), down * min(slots[i, t].least_draw, 0.0)
        idle[0, t] += shed + up * room
        idle[1, t] += shed + min(room, need / gain)
        need = max(need - room * gain, 0.0)


@direct_kernel
def _join(
    connection: Steps,
    constant: float,
    rows: Steps,
    segments: Segments,
    points: Points,
    offsets: Offsets,
    waste: Floats,
    idle: Floats,
    prices: Floats,
) -> bool:
    """Complete the rows, hulls and idle prices. Returns whether all is convex (Proposition 4)."""
    first, convex = 0, True
    for r in range(len(rows)):
        if r < len(prices):
            rows[r] = connection[r]
        row = rows[r]
        row.first, row.last = first, first + row.last - row.first
        first = row.last + 1
        offsets[r + 1] = offsets[r] + _hull(segments[row.first : first], points[offsets[r] :])
        curve = points[offsets[r] : offsets[r + 1]]
        convex &= row.convex != 0
        if r < len(prices):
            k = 0
            while k + 2 < len(curve) and curve[k + 1].amount <= idle[r]:
                k += 2
            left, right = curve[k], curve[k + 1]
            part = min(max(idle[r] - left.amount, 0.0) / max(right.amount - left.amount, 1e-300), 1)
            prices[r] = left.price + part * (right.price - left.price)
            # Charging and discharging at once can only pay below a price of zero.
            convex &= waste[r] == 0 or curve[0].price >= 0
    rows[0].base_cost += constant
    return convex


@direct_kernel
def _cost(points: Points, offsets: Offsets, amounts: Floats, steps: int, steep: float) -> float:
    """Equation 1a, with no surcharge for what the stores draw on a last slope above `steep`."""
    cost = 0.0
    for r in range(len(amounts)):
        curve = points[offsets[r] : offsets[r + 1]]
        cost += area(curve, amounts[r])
        if r < steps and len(curve) > 2 and curve[-2].price > steep:
            past = max(amounts[r] - max(curve[-2].amount, 0.0), 0.0)
            cost -= past * (curve[-2].price - curve[-3].price)
    return cost


@inner_kernel
def _hull(segments: Segments, points: Points) -> int:
    """Write two points for each segment, joining straight ones until no slope falls.

    This is the convex hull. It never exceeds the cost, and is convex as problem 1 requires.
    """
    used = 0
    for j in range(len(segments) - 1):
        start, end = segments[j].knot, segments[j + 1].knot
        price_in, price_out = segments[j].slope_in, segments[j].slope_out
        while used and price_in == price_out <= points[used - 2].price == points[used - 1].price:
            before = points[used - 2]
            share = (start - before.amount) / max(end - before.amount, 1e-300)
            price_in = price_out = price_in + share * (before.price - price_in)
            start, used = before.amount, used - 2
        points[used].amount, points[used].price = start, price_in
        points[used + 1].amount, points[used + 1].price = end, price_out
        used += 2
    return used


@direct_kernel
def _follow(
    stores: _Stores, slots: _Slots, draws: Rows, powers: Rows, energies: Rows, amounts: Floats
) -> float:
    """Fill in powers, energies (equation 1d) and each row's amount. Returns the cost of wear."""
    wear, steps = 0.0, draws.shape[1]
    for i in range(len(stores)):
        store, energy = stores[i], stores[i].initial
        for t in range(steps):
            slot, draw = slots[i, t], draws[i, t]
            if abs(draw) <= 0.01 * store.slack * store.discharge_efficiency:
                draw = 0.0
            draw = min(max(draw, slot.least_draw), slot.most_draw)
            energy += min(draw * store.charge_efficiency, draw / store.discharge_efficiency)
            energy = energies[i, t] = min(max(energy, slot.low), slot.high)
            powers[i, t], amounts[t] = 0.0 - draw, amounts[t] + draw
            wear += store.wear * max(-draw, 0.0)
        amounts[steps + i] = -energy
    return wear
