"""The least bill of several batteries behind one meter, with every row known, from HiGHS."""

from collections.abc import Sequence

import highspy
import numpy as np

from thetawatt.controller.model.series import Floats, SiteData
from thetawatt.controller.model.site import Battery

_KEPT_S, _SEEN_S = 86400.0, 44 * 3600.0
_GAP = 0.01  # in money, for each window


def best_kw(batteries: Sequence[Battery], data: SiteData, soc_percent: float) -> Floats:
    """[row, battery]. Each day is a problem of its own, which sees most of the next day too."""
    found, edges_s, row = np.zeros((len(data), len(batteries))), data.edges_s, 0
    held_kwh = [each.energy_kwh(soc_percent) for each in batteries]
    while row < len(data):
        kept, seen = edges_s[:-1].searchsorted(edges_s[row] + np.array([_KEPT_S, _SEEN_S]))
        powers_kw, energies_kwh = _window(batteries, data.rows(row, seen), held_kwh)
        found[row:seen], held_kwh, row = powers_kw, energies_kwh[kept - row - 1].tolist(), kept
    return found


def _window(
    batteries: Sequence[Battery], data: SiteData, held_kwh: list[float]
) -> tuple[Floats, Floats]:
    highs, count = highspy.Highs(), len(data)
    for name, value in {
        "output_flag": False,
        "mip_abs_gap": _GAP,
        "threads": 1,
        "mip_max_nodes": 200,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_allow_restart": False,
    }.items():
        highs.setOptionValue(name, value)
    hours, net_kw = np.diff(data.edges_s) / 3600, data.load_kw - data.pv_kw

    def flow(most: float, price: Floats) -> highspy.HighspyArray:
        return highs.addVariables(count, ub=most, obj=(price * hours).tolist())

    def one_way(ways: Sequence[highspy.HighspyArray], most_kw: Floats, where: Floats) -> None:
        for t in np.flatnonzero(where):
            is_first = highs.addBinary()
            highs.addConstr(ways[0][t] <= most_kw[0, t] * is_first)
            highs.addConstr(ways[1][t] <= most_kw[1, t] * (1 - is_first))

    grid = flow(np.inf, data.import_price), flow(np.inf, -data.export_price)
    balance, most_kw, stores = grid[0] - grid[1], np.array([net_kw, -net_kw]), []
    for battery, opening_kwh in zip(batteries, held_kwh, strict=True):
        rated_kw = np.outer([battery.max_charge_kw, battery.max_discharge_kw], np.ones(count))
        taken = flow(battery.max_charge_kw, 0 * hours)
        given = flow(battery.max_discharge_kw, 0 * hours + battery.wear_per_kwh)
        held, losses = flow(battery.capacity_kwh, 0 * hours), battery.losses
        risen = (
            taken * losses.charge_efficiency - given * (1 / losses.discharge_efficiency)
        ) * hours
        highs.addConstr(held[0] - risen[0] == opening_kwh)
        highs.addConstrs(held[1:] - held[:-1] - risen[1:] == 0)
        one_way((taken, given), rated_kw, np.minimum(data.import_price, data.export_price) < 0)
        balance, most_kw = balance + given - taken, most_kw + rated_kw
        stores.append((taken, given, held))
    highs.addConstrs(balance == net_kw)
    one_way(grid, most_kw.clip(min=0), data.export_price > data.import_price)
    highs.run()
    values = np.array([[highs.vals(each) for each in store] for store in stores])
    return (values[:, 1] - values[:, 0]).T, values[:, 2].T
