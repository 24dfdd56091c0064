"""A site's rules, shaped into one piecewise-linear cost of battery power for each step.

With the battery at p, the grid carries `min(max(load - pv - p, floor), load - p)`: PV is clipped
or curtailed, down to nothing, to keep the grid from falling below a floor.

The inverter's running loss is part of that load, and a step at rest gets it back. That makes a
notch in the cost at p = 0. Steps that are not `whole` may run for a part of their time, which
bridges the notch with a tangent on either side and keeps the cost convex.
"""

from math import inf
from typing import Annotated, Any, NamedTuple, get_type_hints

import numba
import numpy as np

from ..compiled import brief_kernel, inner_kernel, kernel, lean_kernel
from ..model.series import Floats
from ..solver.tables import Curves

MAX_SEGMENTS = 10
NOTCH_KW = 1e-5  # half the width of the notch
# Shifts of price, in units of `Rules.tie_price`. Serving the house and storing surplus are
# shifted by 0 to 1, the later the more, so they come first. Trades with the grid all get the same
# shift, so they stay tied and are spread evenly.
TRADE_SHIFT = 3.0
NOT_FINITE = "a price, a power or the stored energy is not finite"
_NO_BEND = np.zeros(1)


class Rules(NamedTuple):
    """What shapes a step's cost, in a form that a kernel can take."""

    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_kwh: float
    max_import_kw: float
    max_export_kw: float
    shared_ac_limit_kw: float
    charge_from_grid: bool
    export_to_grid: bool
    curtail: bool
    overload_price: float  # added to each kWh above the import limit
    peak_price: float  # added to each kWh above the demand charge's level
    tie_price: float  # far below any real difference in price
    running_loss_kw: float = 0.0
    standby_kw: float = 0.0
    whole_steps: int = 0  # so many of the first steps either run or rest throughout


_RULES_TYPE = numba.typeof(Rules._make(kind() for kind in get_type_hints(Rules).values()))
_Table = Annotated[Floats, numba.float64[:, ::1]]


def piecewise(edges: Floats, slopes: Floats) -> Curves:
    """Rows of edges and slopes, as the solver takes them."""
    return Curves(edges, slopes, _NO_BEND, 0.0)


def banded(
    columns: tuple[Any, ...], bands: Floats | None, edges: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """The `step_costs` of these columns, under any quotas or netting."""
    if bands is None:
        return edges, slopes
    from .allowances.bands import with_bands

    return with_bands(columns[0], *map(np.ascontiguousarray, (*columns[1:], bands, edges, slopes)))


def narrowed_kwh(
    charge_kwh: float, discharge_kwh: float, range_kw: tuple[float, float], hours: float
) -> tuple[float, float]:
    """A step's two limits, narrowed to a range of power as far as they allow."""
    least_kwh = min(max(range_kw[0] * hours, -charge_kwh), discharge_kwh)
    return -least_kwh, min(max(range_kw[1] * hours, -charge_kwh), discharge_kwh)


@lean_kernel
def curtailed_grid_kw(
    rules: Rules, import_price: float, export_price: float, peak_kw: float
) -> float:
    """The grid power that curtailing PV aims for, or -inf where PV is left alone."""
    if not rules.curtail or export_price >= 0:
        return -inf
    if import_price < 0 and rules.charge_from_grid:
        return min(rules.max_import_kw, peak_kw)
    return 0.0


@inner_kernel
def _clipped_grid_kw(rules: Rules, load_kw: float) -> float:
    """The grid power below which the inverter clips PV."""
    return max(load_kw - rules.shared_ac_limit_kw, -rules.max_export_kw)


@inner_kernel
def grid_floor_kw(
    rules: Rules, import_price: float, export_price: float, load_kw: float, peak_kw: float
) -> float:
    wanted_kw = curtailed_grid_kw(rules, import_price, export_price, peak_kw)
    return max(_clipped_grid_kw(rules, load_kw), min(wanted_kw, load_kw + rules.shared_ac_limit_kw))


@inner_kernel
def _idle_rate(
    rules: Rules, buy: float, sell: float, load_kw: float, pv_kw: float, peak_kw: float
) -> tuple[float, float]:
    """The cost of an hour with no battery power, and that of its overload."""
    grid_kw = min(max(load_kw - pv_kw, grid_floor_kw(rules, buy, sell, load_kw, peak_kw)), load_kw)
    rate = (buy if grid_kw > 0 else sell) * grid_kw + rules.peak_price * max(grid_kw - peak_kw, 0.0)
    return rate, rules.overload_price * max(grid_kw - rules.max_import_kw, 0.0)


@inner_kernel
def _rest_gain(
    rules: Rules, buy: float, sell: float, load_kw: float, pv_kw: float, peak_kw: float
) -> float:
    """What an hour at rest saves against one of running. It never runs just to waste power."""
    if rules.running_loss_kw <= rules.standby_kw:
        return 0.0
    running = _idle_rate(rules, buy, sell, load_kw + rules.running_loss_kw, pv_kw, peak_kw)
    resting = _idle_rate(rules, buy, sell, load_kw + rules.standby_kw, pv_kw, peak_kw)
    return max(running[0] - resting[0] + (running[1] - resting[1]), 0.0)


@inner_kernel
def _charge_for_running(
    fee: float, is_whole: bool, edges: Floats, slopes: Floats, count: int
) -> None:
    """Spread a fee on each side of p = 0: over one segment, or as many as bear it best."""
    zero = 0
    while edges[zero] < 0:
        zero += 1
    for way, first, segments in ((-1, zero - 1, zero), (1, zero, count - zero)):
        cost, least, bridged = fee, inf, 0
        for n in range(min(segments, 1) if is_whole else segments):
            j = first + way * n
            cost += way * slopes[j] * (edges[j + 1] - edges[j])
            mean = cost / max(edges[j + 1], -edges[j])
            if mean < least:
                least, bridged = mean, n + 1
        for n in range(bridged):
            slopes[first + way * n] = way * least


@inner_kernel
def _step_cost(
    rules: Rules,
    import_price: float,
    export_price: float,
    load_kw: float,
    pv_kw: float,
    peak_kw: float,
    lateness: float,
    hours: float,
    is_whole: bool,
    edges: Floats,
    slopes: Floats,
) -> int:
    """Fill in one step's segments, from most charging to most discharging, and count them.

    Edges are in kWh. Segments of no width fill up the rows.
    """
    gain = _rest_gain(rules, import_price, export_price, load_kw, pv_kw, peak_kw)
    notch_kw = NOTCH_KW if is_whole and gain > 0 else 0.0
    # With a running loss, tied trades are made one after the other, not spread.
    trade_shift = TRADE_SHIFT + lateness if gain > 0 else TRADE_SHIFT
    load_kw += rules.running_loss_kw
    net_kw = load_kw - pv_kw
    clipped_kw = _clipped_grid_kw(rules, load_kw)
    floor_kw = grid_floor_kw(rules, import_price, export_price, load_kw, peak_kw)

    intake_kw = max(rules.max_import_kw if rules.charge_from_grid else 0.0, clipped_kw)
    outlet_kw = clipped_kw if rules.export_to_grid else max(clipped_kw, 0.0)
    charge_kw = min(rules.charge_kw, rules.shared_ac_limit_kw + pv_kw)  # the limit holds both ways
    power_kw = -min(charge_kw, max(intake_kw - net_kw, 0.0))
    highest_kw = min(rules.discharge_kw, max(net_kw - outlet_kw, 0.0))

    # Each kink is where the battery or the grid changes direction, or the grid meets a bound.
    kinks_kw = (
        0.0,
        net_kw - max(rules.max_import_kw, floor_kw),
        net_kw - max(peak_kw, floor_kw),
        net_kw - max(0.0, floor_kw),
        net_kw - floor_kw,
        load_kw - floor_kw,
        load_kw if floor_kw > 0 else 0.0,
        -notch_kw,
        notch_kw,
    )
    count = 0
    edges[0] = power_kw * hours
    while power_kw < highest_kw:
        next_kw = highest_kw
        for kink_kw in kinks_kw:
            if power_kw < kink_kw < next_kw:
                next_kw = kink_kw
        middle_kw = (power_kw + next_kw) / 2
        grid_kw = min(max(net_kw - middle_kw, floor_kw), load_kw - middle_kw)
        price = import_price if grid_kw > 0 else export_price
        if grid_kw == floor_kw:
            price, grid_kw = 0.0, 0.0  # the battery only trades with PV that would be lost
        if grid_kw > peak_kw:
            price += rules.peak_price
        if grid_kw > rules.max_import_kw:
            price += rules.overload_price
        if power_kw < 0:
            slopes[count] = -price - rules.tie_price * (trade_shift if grid_kw > 0 else lateness)
        else:
            shift = rules.tie_price * (lateness if grid_kw > 0 else trade_shift)
            slopes[count] = -price + rules.wear_per_kwh + shift
        count += 1
        edges[count], power_kw = next_kw * hours, next_kw
    if gain > 0:
        _charge_for_running(gain * hours, is_whole, edges, slopes, count)
    for j in range(count, MAX_SEGMENTS):
        edges[j + 1], slopes[j] = edges[count], 0.0
    return count


@brief_kernel
def one_step_cost(
    rules: Annotated[Rules, _RULES_TYPE],
    hours: float,
    buy: float,
    sell: float,
    load_kw: float,
    pv_kw: float,
    peak_kw: float,
    premium: float,
    edges: _Table,
    slopes: _Table,
) -> tuple[float, float]:
    """`step_costs` into one given row, with `premium` on its prices. Returns the step's limits."""
    is_whole = rules.whole_steps > 0
    _step_cost(rules, buy, sell, load_kw, pv_kw, peak_kw, 0.0, hours, is_whole, edges[0], slopes[0])
    for j in range(MAX_SEGMENTS):
        slopes[0, j] -= premium
    return -edges[0, 0], edges[0, -1]


@kernel
def step_costs(
    rules: Rules,
    hours: Floats,
    import_price: Floats,
    export_price: Floats,
    load_kw: Floats,
    pv_kw: Floats,
    peak_kw: Floats,
) -> tuple[Floats, Floats]:
    """Edges in kWh and slopes for consecutive steps, padded with segments of no width."""
    steps = len(hours)
    edges = np.empty((steps, MAX_SEGMENTS + 1))
    slopes = np.empty((steps, MAX_SEGMENTS))
    widest = 1
    for t in range(steps):
        count = _step_cost(
            rules,
            import_price[t],
            export_price[t],
            load_kw[t],
            pv_kw[t],
            peak_kw[t],
            t / steps,
            hours[t],
            t < rules.whole_steps,
            edges[t],
            slopes[t],
        )
        widest = max(widest, count)
    return edges[:, : widest + 1], slopes[:, :widest]


@lean_kernel
def idle_cost(
    rules: Rules,
    hours: Floats,
    import_price: Floats,
    export_price: Floats,
    load_kw: Floats,
    pv_kw: Floats,
    peak_kw: Floats,
) -> float:
    """What `step_costs` are measured from, less any overload: the cost with the battery idle."""
    total = 0.0
    for t in range(len(hours)):
        buy, sell, running_kw = import_price[t], export_price[t], load_kw[t] + rules.running_loss_kw
        rate = _idle_rate(rules, buy, sell, running_kw, pv_kw[t], peak_kw[t])[0]
        total += hours[t] * (rate - _rest_gain(rules, buy, sell, load_kw[t], pv_kw[t], peak_kw[t]))
    return total
