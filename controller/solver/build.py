"""Turns limits and cost curves into tables."""

import math

import numpy as np

from ..compiled import brief_kernel, direct_kernel, inline_kernel, inner_kernel
from .tables import (
    FEW_SEGMENTS,
    ONE,
    SEGMENT,
    STEP,
    ZERO,
    Curves,
    Floats,
    Index,
    Limits,
    Records,
    Rows,
    Segments,
    Steps,
    Tables,
)

# Rounding error in an energy, as a share of the largest energy that can be reached so far.
ROUNDING = 1e-13
_STEP_WORDS, _SEGMENT_WORDS = STEP.itemsize // 8, SEGMENT.itemsize // 8


def build(limits: Limits, cost: Curves, terminal: Curves) -> Tables:
    """The tables of a problem whose shapes and values have been checked."""
    count, width = cost.slopes.shape
    # Each step may need a split at p = 0, and needs an end mark.
    steps, segments = empty_tables(count + 1, count * (width + 2) + terminal.slopes.size + 2)
    used, relaxed, convex, linear, breadth = _fill(steps, segments, *limits, *cost, *terminal)
    return Tables(steps, segments[:used], limits.initial, relaxed, convex, linear, breadth)


def empty_tables(steps: int, segments: int) -> tuple[Steps, Segments]:
    """NumPy makes views of plain memory much faster than it makes arrays of records."""
    offset = steps * _STEP_WORDS
    memory = np.empty(offset + segments * _SEGMENT_WORDS)
    return np.ndarray(steps, STEP, memory), np.ndarray(segments, SEGMENT, memory, 8 * offset)


@brief_kernel
def tariff_curves(
    import_price: Floats,
    export_price: Floats,
    net_load: Floats,
    wear: float,
    edges: Rows,
    slopes: Rows,
) -> float:
    """Write a tariff as O of equation 1a, in three segments a step. Returns the idle bill."""
    bill = 0.0
    for t in range(len(net_load)):
        load, buy, sell = net_load[t], import_price[t], export_price[t]
        edges[t, 0], edges[t, 3] = -math.inf, math.inf
        edges[t, 1], edges[t, 2] = min(load, 0.0), max(load, 0.0)
        slopes[t, 0], slopes[t, 2] = -buy, wear - sell
        slopes[t, 1] = wear - buy if load > 0 else -sell
        bill += load * (buy if load > 0 else sell)
    return bill


@direct_kernel
def _fill(
    steps: Steps,
    segments: Segments,
    initial: float,
    low: Floats,
    high: Floats,
    charge_limit: Floats,
    discharge_limit: Floats,
    charge_efficiency: float,
    discharge_efficiency: float,
    at_least: float,
    edges: Rows,
    slopes: Rows,
    bend: Floats,
    constant: float,
    end_edges: Rows,
    end_slopes: Rows,
    end_bend: Floats,
    end_constant: float,
) -> tuple[int, bool, bool, bool, float]:
    """Write problem 1 against the change in stored energy (equation 1d), step by step."""
    count = Index(len(slopes))
    least = most = initial  # the energies that can be reached
    scale, span, travel = abs(initial), 0.0, 0.0
    lowest, highest = math.inf, -math.inf
    used = ZERO
    relaxed, convex, linear = False, True, True
    for t in range(Index(0), count + ONE):
        step = steps[t]
        if t < count:
            step.charge_limit, step.discharge_limit = _at(charge_limit, t), _at(discharge_limit, t)
            step.charge_efficiency = charge_efficiency
            step.discharge_efficiency = discharge_efficiency
            least += _move(step, step.discharge_limit)
            most += _move(step, -step.charge_limit)
            floor, ceiling = _at(low, t), _at(high, t)
            if t + ONE == count:
                floor = max(floor, min(at_least, ceiling))
            step.low, step.high = min(floor, most), max(ceiling, least)
            least, most = max(least, step.low), min(most, step.high)
            scale, span = max(scale, max(abs(least), abs(most))), max(span, most - least)
            relaxed |= max(floor - step.low, step.high - ceiling) > ROUNDING * scale
            row_edges, row_slopes, row_bend = edges[t], slopes[t], _at(bend, t)
        else:
            step.low = step.high = 0.0
            step.charge_limit = step.discharge_limit = math.inf
            step.charge_efficiency = step.discharge_efficiency = 1.0
            row_edges, row_slopes, row_bend = end_edges[0], end_slopes[0], end_bend[0]
        step.slack = ROUNDING * scale
        step.first = used
        # A store that stays at zero still needs segments for its θ, but in its own units.
        reach = 1.0 if t < count else min(max(travel, 1e-100), 1.0)
        _cut(step, segments, row_edges, row_slopes, row_bend, 4 * scale if scale > 0 else reach)
        used = step.last + 1
        lowest, highest = min(lowest, step.lowest), max(highest, step.highest)
        step.lowest, step.highest = lowest, highest
        convex &= step.convex != 0
        step.simple = row_bend == 0 and step.last - step.first <= FEW_SEGMENTS and scale > 0
        linear &= row_bend == 0
        if t < count:
            travel += segments[Index(step.last)].knot - segments[Index(step.first)].knot

    # The terminal cost stops changing past its edges, where only a moved limit can force the store.
    edge = min(max(least, end_edges[0, 0]), end_edges[0, -1])
    zero = min(max(0.0, end_edges[0, 0]), end_edges[0, -1])
    beyond = _area(end_edges[0], end_slopes[0], end_bend[0], zero)
    beyond += _area(end_edges[0], end_slopes[0], end_bend[0], least)
    beyond -= _area(end_edges[0], end_slopes[0], end_bend[0], edge)
    steps[count].base_cost += constant + end_constant - beyond
    return used, relaxed, convex, linear, used * span / max(max(travel, span), 1e-300)


@inline_kernel
def _at(values: Floats, t: int) -> float:
    value: float = values[t] if len(values) > 1 else values[0]
    return value


@inline_kernel
def _move(step: Records, power: float) -> float:
    move: float = (
        -power / step.discharge_efficiency if power > 0 else -power * step.charge_efficiency
    )
    return move


@inline_kernel
def _ends(edges: Floats) -> tuple[int, int]:
    """The first and the last segment that have any width. These stretch without end."""
    first, last = Index(0), Index(len(edges) - 2)
    while first < last and edges[first + ONE] == edges[first]:
        first += ONE
    while last > first and edges[last + ONE] == edges[last]:
        last -= ONE
    return first, last


@inner_kernel
def _area(edges: Floats, slopes: Floats, bend: float, power: float) -> float:
    """The cost of a power, less that of none."""
    first, last = _ends(edges)
    area = 0.5 * bend * power * power
    for j in range(first, last + ONE):
        left = edges[j] if j > first else -math.inf
        right = edges[j + ONE] if j < last else math.inf
        area += slopes[j] * (min(max(power, left), right) - min(max(0.0, left), right))
    return area


@inline_kernel
def _cut(
    step: Records, segments: Segments, edges: Floats, slopes: Floats, bend: float, reach: float
) -> None:
    """Write the step's segments, from full discharge to full charge.

    Their thresholds are the θ at which equations 2a and 2b hold between the power limits.
    No feasible move comes near `reach`. Stopping there keeps precision under a vast power limit.
    """
    gain, keep = step.charge_efficiency, step.discharge_efficiency
    power, bottom = min(step.discharge_limit, reach * keep), -step.charge_limit
    if bottom * gain < -reach:
        bottom = -reach / gain
    # The segments that discharge add up to the cost of the lowest move, unless a move is forced.
    forced = power < 0 or bottom > 0
    base_cost = _area(edges, slopes, bend, power) if forced else 0.0
    first, j = _ends(edges)
    used = start = Index(step.first)
    lowest, level, convex = math.inf, -math.inf, True
    while power > bottom or used == start:
        while j > first and edges[j] >= power:
            j -= ONE
        stop = max(edges[j], bottom) if j > first else bottom
        slope_in = -(slopes[j] + bend * power)
        if power > 0:
            stop = max(stop, 0.0)
            knot, slope_in = -power / keep, slope_in * keep
            slope_out = -(slopes[j] + bend * stop) * keep
            if not forced:
                base_cost += (slopes[j] + 0.5 * bend * (power + stop)) * (power - stop)
        else:
            knot, slope_in = -power * gain, slope_in / gain
            slope_out = -(slopes[j] + bend * stop) / gain if bend else slope_in
        segment = segments[used]
        segment.knot, segment.slope_in, segment.slope_out = knot, slope_in, slope_out
        # Where slopes fall, this holds the later segments back: the prefer-discharge policy.
        segment.threshold, segment.previous = max(level, slope_in), level
        convex &= slope_in >= level
        lowest, level = min(lowest, slope_in), max(level, slope_out)
        power, used = stop, used + ONE
    mark = segments[used]
    mark.knot, mark.previous = _move(step, power), level
    mark.threshold = mark.slope_in = mark.slope_out = math.inf
    step.base_cost = base_cost
    step.last, step.convex, step.lowest, step.highest = used, convex, lowest, level


@direct_kernel
def prefer_charge(steps: Steps, segments: Segments) -> None:
    """Where slopes fall, bring the earlier segments forward instead (Proposition 5)."""
    for t in range(len(steps)):
        for j in range(steps[t].last - 1, steps[t].first - 1, -1):
            segments[j].threshold = min(segments[j].slope_in, segments[j + 1].threshold)
            segments[j + 1].previous = segments[j].slope_out
