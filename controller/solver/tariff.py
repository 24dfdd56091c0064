"""The short way to the tables of the commonest problem: a tariff in arrays, and fixed limits.

One kernel checks the values and builds. It only accepts or declines: whatever it declines takes
the long way, which admits more and words the errors.
"""

import math
from typing import Annotated, Any

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiled import brief_kernel, inline_kernel
from .build import ROUNDING, empty_tables
from .checks import LARGEST, MOST_STEPS, SMALLEST_EFFICIENCY
from .parts import Cost, LinearTerminal, Storage, TariffCost, Terminal
from .tables import ONE, Index, Records, Segments, Steps, Tables

_Series = Annotated[NDArray[np.float64], numba.types.Array(numba.float64, 1, "A", aligned=False)]
# A step's segments so far: where they end, their least and greatest slope, and whether none falls.
_Row = tuple[int, float, float, bool]
_FLOAT = np.dtype(np.float64)
_NUMBERS = {float, int, np.float64}


def tariff_tables(storage: Storage, cost: Cost, terminal: Terminal) -> Tables | None:
    """The tables that the long way would give, or None."""
    if not (
        type(cost) is TariffCost and type(terminal) is LinearTerminal and type(storage) is Storage
    ):
        return None
    buy, sell, load = cost.import_price, cost.export_price, cost.net_load
    numbers: tuple[Any, ...] = (
        storage.initial,
        storage.min,
        storage.max,
        storage.charge_limit,
        storage.discharge_limit,
        storage.charge_efficiency,
        storage.discharge_efficiency,
        cost.wear,
        terminal.value,
        -LARGEST if terminal.at_least is None else terminal.at_least,
    )
    if not (
        type(buy) is type(sell) is type(load) is np.ndarray
        and buy.dtype is sell.dtype is load.dtype is _FLOAT
        and buy.ndim == sell.ndim == load.ndim == 1
        and 0 < len(buy) == len(sell) == len(load) <= MOST_STEPS
        and _NUMBERS.issuperset(map(type, numbers))
    ):
        return None
    steps, segments = empty_tables(len(buy) + 1, 4 * len(buy) + 3)
    try:
        found = _check_and_fill(steps, segments, buy, sell, load, *numbers)
    except TypeError:  # an integer too large for a float
        return None
    used, relaxed, convex, linear, breadth = found
    initial = float(storage.initial)
    return (
        Tables(steps, segments[:used], initial, relaxed, convex, linear, breadth) if used else None
    )


@brief_kernel
def _check_and_fill(
    steps: Steps,
    segments: Segments,
    buy: _Series,
    sell: _Series,
    load: _Series,
    initial: float,
    low: float,
    high: float,
    charge_limit: float,
    discharge_limit: float,
    charge_efficiency: float,
    discharge_efficiency: float,
    wear: float,
    value: float,
    at_least: float,
) -> tuple[int, bool, bool, bool, float]:
    """Write problem 1 as `build` does, for this one kind. To decline, it uses no segments."""
    valid = -LARGEST <= low <= high <= LARGEST and 0 <= wear <= LARGEST
    for number in (initial, value, at_least):
        valid &= abs(number) <= LARGEST
    for number in (charge_limit, discharge_limit):
        valid &= 0 < number <= LARGEST
    for number in (charge_efficiency, discharge_efficiency):
        valid &= SMALLEST_EFFICIENCY <= number <= 1
    size = 0.0
    for t in range(len(buy)):
        size += abs(buy[t]) + abs(sell[t]) + abs(load[t])
    if not (valid and size <= LARGEST):
        return 0, False, False, False, 0.0

    gain, keep, count = charge_efficiency, discharge_efficiency, len(buy)
    fall, rise = -discharge_limit / keep, charge_limit * gain
    least = most = initial  # the energies that can be reached
    scale, span, travel, bill = abs(initial), 0.0, 0.0, 0.0
    used, extremes, relaxed, convex = Index(0), (math.inf, -math.inf), False, True
    for t in range(count):
        step, floor = steps[t], low if t + 1 < count else max(low, min(at_least, high))
        least, most = least + fall, most + rise
        step.low, step.high = min(floor, most), max(high, least)
        least, most = max(least, step.low), min(most, step.high)
        scale, span = max(scale, max(abs(least), abs(most))), max(span, most - least)
        relaxed |= max(floor - step.low, step.high - high) > ROUNDING * scale
        if discharge_limit > 4 * scale * keep or rise > 4 * scale:  # `build` would cut them back
            return 0, False, False, False, 0.0
        step.slack = ROUNDING * scale
        store = charge_limit, discharge_limit, gain, keep
        extremes = _write(step, segments, used, store, (buy[t], sell[t], load[t], wear), extremes)
        used, travel, convex = (
            Index(step.last) + ONE,
            travel + (rise - fall),
            convex & (step.convex != 0),
        )
        bill += load[t] * (buy[t] if load[t] > 0 else sell[t])

    end = steps[count]
    _write(
        end, segments, used, (4 * scale, 4 * scale, 1.0, 1.0), (value, value, 0.0, 0.0), extremes
    )
    end.low, end.high, end.slack, end.base_cost = 0.0, 0.0, ROUNDING * scale, end.base_cost + bill
    end.charge_limit = end.discharge_limit = math.inf
    total = end.last + 1
    return total, relaxed, convex, True, total * span / max(max(travel, span), 1e-300)


@inline_kernel
def _write(
    step: Records,
    segments: Segments,
    used: int,
    store: tuple[float, float, float, float],
    tariff: tuple[float, float, float, float],
    extremes: tuple[float, float],
) -> tuple[float, float]:
    """Write a step's segments (equations 2a and 2b), by rising move. Returns the extreme slopes."""
    charge_limit, discharge_limit, gain, keep = store
    buy, sell, load, wear = tariff
    step.charge_limit, step.discharge_limit = charge_limit, discharge_limit
    step.charge_efficiency, step.discharge_efficiency = gain, keep
    served, absorbed = min(max(load, 0.0), discharge_limit), min(max(-load, 0.0), charge_limit)
    step.base_cost = (wear - sell) * (discharge_limit - served) + (wear - buy) * served
    step.first, row = used, (used, extremes[0], -math.inf, True)
    if served < discharge_limit:  # to the grid
        row = _append(segments, row, -discharge_limit / keep, (sell - wear) * keep)
    if served > 0:  # to the house
        row = _append(segments, row, -served / keep, (buy - wear) * keep)
    if absorbed > 0:  # from surplus
        row = _append(segments, row, 0.0, sell / gain)
    if absorbed < charge_limit:  # from the grid
        row = _append(segments, row, absorbed * gain, buy / gain)
    used, lowest, level, convex = row
    mark = segments[used]
    mark.knot, mark.previous = charge_limit * gain, level
    mark.threshold = mark.slope_in = mark.slope_out = math.inf
    step.last, step.convex, step.simple = used, convex, True
    step.lowest, step.highest = extremes = lowest, max(extremes[1], level)
    return extremes


@inline_kernel
def _append(segments: Segments, row: _Row, knot: float, slope: float) -> _Row:
    used, lowest, level, convex = row
    segment = segments[used]
    segment.knot, segment.slope_in, segment.slope_out = knot, slope, slope
    segment.threshold, segment.previous = max(level, slope), level
    return used + ONE, min(lowest, slope), max(level, slope), convex & (slope >= level)
