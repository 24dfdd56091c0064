"""A band is a range of grid power within which the price differs: (from_kw, to_kw, added)."""

import numpy as np

from ...compiled import kernel
from ...model.series import Floats
from ..costs import Rules, grid_floor_kw


@kernel
def with_bands(
    rules: Rules,
    hours: Floats,
    import_price: Floats,
    export_price: Floats,
    load_kw: Floats,
    pv_kw: Floats,
    peak_kw: Floats,
    bands: Floats,
    edges: Floats,
    slopes: Floats,
) -> tuple[Floats, Floats]:
    """The edges and slopes of `step_costs`, cut and shifted by each step's [band, 3]."""
    width = slopes.shape[1] + 2 * bands.shape[1]
    new_edges, new_slopes = np.empty((len(hours), width + 1)), np.zeros((len(hours), width))
    widest = 1
    for t in range(len(hours)):
        drawn_kw = load_kw[t] + rules.running_loss_kw
        floor_kw = grid_floor_kw(rules, import_price[t], export_price[t], drawn_kw, peak_kw[t])
        net_kw, count = drawn_kw - pv_kw[t], 0
        new_edges[t, 0] = kwh = edges[t, 0]
        for j in range(slopes.shape[1]):
            while kwh < edges[t, j + 1]:
                next_kwh = edges[t, j + 1]
                for band in bands[t]:
                    for end_kw in band[:2]:
                        if band[2] and kwh < (net_kw - end_kw) * hours[t] < next_kwh:
                            next_kwh = (net_kw - end_kw) * hours[t]
                middle_kw = (kwh + next_kwh) / 2 / hours[t]
                grid_kw = min(max(net_kw - middle_kw, floor_kw), drawn_kw - middle_kw)
                new_slopes[t, count] = slopes[t, j]
                for band in bands[t]:
                    if band[0] < grid_kw < band[1] and grid_kw != floor_kw:
                        new_slopes[t, count] -= band[2]
                count += 1
                new_edges[t, count] = kwh = next_kwh
        for j in range(count, width):
            new_edges[t, j + 1] = kwh
        widest = max(widest, count)
    return new_edges[:, : widest + 1], new_slopes[:, :widest]


@kernel
def grid_powers_kw(
    rules: Rules,
    hours: Floats,
    import_price: Floats,
    export_price: Floats,
    load_kw: Floats,
    pv_kw: Floats,
    peak_kw: Floats,
    battery_kwh: Floats,
) -> Floats:
    grid_kw = np.empty(len(hours))
    for t in range(len(hours)):
        drawn_kw = load_kw[t] + (rules.running_loss_kw if battery_kwh[t] else rules.standby_kw)
        floor_kw = grid_floor_kw(rules, import_price[t], export_price[t], drawn_kw, peak_kw[t])
        unlit_kw = drawn_kw - battery_kwh[t] / hours[t]
        grid_kw[t] = min(max(unlit_kw - pv_kw[t], floor_kw), unlit_kw)
    return grid_kw
