"""The backward pass with the real-time price as a state, beside a few scenarios of load and PV."""

import numpy as np

from ...compiled import lean_kernel
from ...model.forecast import Forecast, PriceStates
from ...model.series import Floats
from ..horizon import Horizon
from .backward import step_back
from .curves import Lattice, scenarios_of

# Blocks are shorter than on firm prices, since a long one averages away what there is to trade on.
_BLOCKS_S = 3600 * np.array([[0.0, 1.25, 4.0, 10.0, 20.0], [1e-6, 0.25, 0.5, 1.0, 2.0]])
_GROUPS = 2  # of scenarios


def slopes_by_state(horizon: Horizon, forecast: Forecast, states: PriceStates) -> Floats:
    """[block, its price's state, cell]: minus the value of a kWh at the block's end."""
    lattice, chain = Lattice.of(horizon, _BLOCKS_S), states.chain
    part = slice(horizon.first, horizon.first + len(horizon))
    base = lattice.means(states.shift[:, part] + [horizon.import_price, horizon.export_price])
    scale = lattice.means(states.scale[None, part])
    lengths = np.rint(3600 * lattice.hours / chain.interval_s).astype(np.intp)
    hours = (horizon.edges_s[lattice.starts] // 3600).astype(np.intp) % 24
    which = lengths.clip(1, len(chain.moves)) - 1, hours
    prices = base[:, :, None] + scale[:, :, None] * chain.misses[which].transpose(2, 0, 1)

    loads_kw, pvs_kw = _grouped(lattice, *scenarios_of(horizon, forecast))
    shape = len(lattice.hours), len(loads_kw), prices.shape[2]  # block, group, state
    by_block = (each[:, None, None] for each in (lattice.hours, horizon.peak_kw[lattice.starts]))
    columns = *by_block, *prices[:, :, None], loads_kw.T[:, :, None], pvs_kw.T[:, :, None]
    length_h, peak_kw, buy, sell, load_kw, pv_kw = (
        np.broadcast_to(each, shape).flatten() for each in columns
    )
    edges_kwh, slopes = lattice.step_costs(
        (horizon.rules, length_h, buy, sell, load_kw, pv_kw, peak_kw)
    )
    assert shape[2] % 3 == 0
    ahead = lattice.closing_costs(*shape[1:])
    expected = np.empty((shape[0], *ahead.shape[1:]))
    _expected_costs(
        np.ascontiguousarray(edges_kwh),
        np.ascontiguousarray(slopes),
        chain.moves[which],
        *lattice.terms(),
        ahead,
        np.empty_like(ahead),
        expected,
    )
    return lattice.slopes(expected[: np.searchsorted(lattice.starts != np.arange(shape[0]), True)])


def warm_up() -> None:
    table, cube, row = np.zeros((1, 2)), np.zeros((0, 0, 0)), np.zeros(0)
    _expected_costs(table, table, cube, row, row, 0.0, 1.0, 1.0, cube, cube.copy(), cube.copy())


def _grouped(
    lattice: Lattice, loads_kw: Floats, pvs_kw: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Load and PV as [group, block], for equally likely groups from least net load to most."""
    loads_kw, pvs_kw = lattice.means(loads_kw), lattice.means(pvs_kw)
    net_kw = loads_kw - pvs_kw
    count = _GROUPS if np.ptp(net_kw, axis=0).any() else 1
    order = net_kw.sum(axis=1).argsort(kind="stable")
    reached = np.append(0.0, weights[order].cumsum()) * count - np.arange(count)[:, None]
    shares = np.diff(reached.clip(0, 1))
    return shares @ loads_kw[order], shares @ pvs_kw[order]


@lean_kernel
def _expected_costs(
    edges_kwh: Floats,
    slopes: Floats,
    moves: Floats,
    staying: Floats,
    floor_cells: Floats,
    shortfall_cost: float,
    charge_cells: float,
    discharge_cells: float,
    ahead: Floats,
    mixed: Floats,
    expected: Floats,
) -> None:
    """As `backward.expected_costs`, with `ahead` as [group, state, point].

    `expected[t, s]` is for step t's price in state s, which `moves[t, s]` takes to the next.
    """
    groups, states, points = ahead.shape
    for t in range(len(staying) - 1, -1, -1):
        for s in range(states):
            mean = expected[t, s]
            for i in range(points):
                mean[i] = 0.0
            for g in range(groups):
                after = mixed[g, s]
                for i in range(points):
                    after[i] = 0.0
                for k in range(0, states, 3):  # three at a time spare most loads and stores
                    a, b, c = moves[t, s, k], moves[t, s, k + 1], moves[t, s, k + 2]
                    x, y, z = ahead[g, k], ahead[g, k + 1], ahead[g, k + 2]
                    for i in range(points):
                        after[i] = after[i] + a * x[i] + b * y[i] + c * z[i]
                for i in range(points):
                    mean[i] += after[i] / groups
        if t == 0:
            return
        for g in range(groups):
            for s in range(states):
                after, row = mixed[g, s], (t * groups + g) * states + s
                for i in range(points):
                    after[i] += (1 - staying[t]) * (expected[t, s, i] - after[i])
                    after[i] += shortfall_cost * max(floor_cells[t] - i, 0.0)
                step_back(
                    edges_kwh[row], slopes[row], charge_cells, discharge_cells, after, ahead[g, s]
                )
