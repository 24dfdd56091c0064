"""Value curves for the next few step edges, each the terminal cost of a one-step problem."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...model.forecast import Bursts, Forecast
from ...model.series import Floats
from ..costs import banded, step_costs
from ..horizon import Horizon, Terminal
from .backward import expected_costs

REBUILD_S = 3600.0
_KEPT_S = 1.5 * REBUILD_S
_POINTS = 32
# How long the site tends to stay like one past day: the weather lasts, and load alone does not.
_PERSISTENCE_BY_DAY_H = 4.0
_PERSISTENCE_IN_THE_DARK_H = 0.7
_PERSISTENCE_UNDER_A_PEAK_H = 3.0  # it is the rare load that lasts which sets a peak
# Steps further ahead are joined into blocks: from this lead on, to this length.
_BLOCKS_S = np.array([[0.0, _KEPT_S, 2.5 * 3600.0, 18 * 3600.0], [1e-3, 900.0, 3600.0, 7200.0]])
# A shortfall on the grid costs several times the dearest price. Anything steeper would bleed
# through interpolation into buying hours early, so a last, exact wall backs it up.
_SHORTFALL_SHARE = 0.05  # of the overload price
_SLOPE_GRAIN = 2.0**-12  # of the tie price: rounding errors must not break ties or convexity


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class ValueCurves:
    ends_s: Floats
    edges_kwh: Floats  # from 0 to the capacity
    slopes: Floats  # [end, segment], of the expected cost: minus the value of a kWh
    needed_kwh: Floats  # for each end: below this, a later target is out of reach
    wall_price: float

    def terminal(self, end_s: float) -> Terminal | None:
        """The expected cost of the energy held at a step's end; None for any other time."""
        index = self.index(end_s)
        return None if index is None else self.walled(index, self.slopes[index])

    def index(self, end_s: float) -> int | None:
        index = int(self.ends_s.searchsorted(end_s))
        return index if index < len(self.ends_s) and self.ends_s[index] == end_s else None

    def walled(self, index: int, slopes: Floats) -> Terminal:
        """These slopes, with a wall where a later target would slip out of reach."""
        edges_kwh = self.edges_kwh
        needed_kwh = min(self.needed_kwh[index], edges_kwh[-1])
        if needed_kwh <= 0:
            return edges_kwh, slopes
        above = min(int(edges_kwh.searchsorted(needed_kwh, "right")), len(slopes))
        return (
            np.concatenate([[0.0, needed_kwh], edges_kwh[above:]]),
            np.concatenate([[min(slopes.min(), 0.0) - self.wall_price], slopes[above - 1 :]]),
        )


class Lattice(NamedTuple):
    """The blocks of steps and the points of stored energy on which a backward pass works."""

    horizon: Horizon
    starts: NDArray[np.intp]  # each block's first step
    lasts: NDArray[np.intp]
    hours: Floats
    grid_kwh: Floats
    cell_kwh: float

    @classmethod
    def of(cls, horizon: Horizon, blocks: Floats = _BLOCKS_S) -> Self:
        starts = _block_starts(horizon, *blocks)
        low_kwh = float(horizon.min_kwh.min())
        cell_kwh = max(horizon.max_kwh - low_kwh, 1e-6 * horizon.capacity_kwh) / (_POINTS - 1)
        lasts = np.append(starts[1:], len(horizon)) - 1
        hours = np.add.reduceat(horizon.hours, starts)
        return cls(horizon, starts, lasts, hours, low_kwh + cell_kwh * np.arange(_POINTS), cell_kwh)

    def means(self, rows: Floats) -> Floats:
        """[row, step] to [row, block]."""
        means: Floats = np.add.reduceat(rows * self.horizon.hours, self.starts, axis=1) / self.hours
        return means

    def step_costs(self, columns: tuple[Any, ...]) -> tuple[Floats, Floats]:
        """Of equally many rows for each block, under the blocks' mean bands."""
        if (bands := self.horizon.bands) is not None:
            means = self.means(bands.reshape(len(bands), -1).T).T.reshape(-1, *bands.shape[1:])
            bands = means.repeat(len(columns[1]) // len(means), axis=0)
        return banded(columns, bands, *step_costs(*columns))

    def terms(self) -> tuple[Floats, Floats, float, float, float]:
        """What `expected_costs` takes, from `staying` to `discharge_cells`."""
        horizon, rules, cell_kwh = self.horizon, self.horizon.rules, self.cell_kwh
        is_light = horizon.pv_kw[self.starts] > 0.01 * horizon.pv_kw.max()
        persistence_h = np.where(is_light, _PERSISTENCE_BY_DAY_H, _PERSISTENCE_IN_THE_DARK_H)
        if horizon.price_per_kw:
            persistence_h = persistence_h.clip(_PERSISTENCE_UNDER_A_PEAK_H)
        return (
            np.exp(-self.hours / persistence_h),
            (horizon.min_kwh[self.lasts] - self.grid_kwh[0]) / cell_kwh,
            _SHORTFALL_SHARE * rules.overload_price * cell_kwh,
            rules.charge_efficiency / cell_kwh,
            1 / (rules.discharge_efficiency * cell_kwh),
        )

    def closing_costs(self, *shape: int) -> Floats:
        """The cost of what is left at the horizon's end, for each of so many states."""
        return np.tile(-self.horizon.end_value * self.grid_kwh, (*shape, 1))

    def slopes(self, costs: Floats) -> Floats:
        grain = _SLOPE_GRAIN * self.horizon.rules.tie_price
        slopes: Floats = np.rint(np.diff(costs) / (self.cell_kwh * grain)) * grain
        return slopes


def value_curves(horizon: Horizon, forecast: Forecast) -> ValueCurves:
    """A pure function that holds the GIL only briefly. Without scenarios it uses the mean."""
    rules, lattice = horizon.rules, Lattice.of(horizon)
    loads_kw, pvs_kw, weights = scenarios_of(horizon, forecast)
    edges_kwh, slopes = _scenario_costs(lattice, loads_kw, pvs_kw)
    expected = np.empty((len(lattice.starts), _POINTS))
    closing_costs = _burst_costs(lattice, forecast.bursts, pvs_kw - loads_kw, weights)
    if horizon.price_per_kw:
        from ..allowances.risk import Risk

        risk = Risk.of(horizon, horizon.peak_kw < np.inf, loads_kw, pvs_kw, weights)
        closing_costs += risk.lack_costs(lattice.lasts, lattice.hours, lattice.grid_kwh)
    expected_costs(
        np.ascontiguousarray(edges_kwh),
        np.ascontiguousarray(slopes),
        weights,
        closing_costs,
        *lattice.terms(),
        lattice.closing_costs(len(weights)),
        np.empty((2, _POINTS)),
        expected,
    )

    ends_s, floors_kwh = horizon.edges_s[lattice.lasts + 1], horizon.min_kwh[lattice.lasts]
    kept = int(ends_s.searchsorted(horizon.edges_s[0] + _KEPT_S)) + 1
    grid_kwh, needed_kwh = lattice.grid_kwh.copy(), np.zeros(len(ends_s))
    if floors_kwh.max() > grid_kwh[0]:
        intake_kwh = -edges_kwh[:, 0].reshape(-1, len(weights)).mean(axis=1)
        needed_kwh = _needed_kwh(floors_kwh, intake_kwh * rules.charge_efficiency)
        needed_kwh[needed_kwh <= grid_kwh[0]] = 0.0
    grid_kwh[0], grid_kwh[-1] = 0.0, max(horizon.capacity_kwh, grid_kwh[-1])
    return ValueCurves(
        ends_s=ends_s[:kept],
        edges_kwh=grid_kwh,
        slopes=lattice.slopes(expected[:kept]),
        needed_kwh=needed_kwh[:kept],
        wall_price=rules.overload_price / 2,  # a target yields to the import limit
    )


def scenarios_of(horizon: Horizon, forecast: Forecast) -> tuple[Floats, Floats, Floats]:
    """Load and PV as [scenario, step of the horizon], and the scenarios' weights."""
    part = slice(horizon.first, horizon.first + len(horizon))
    loads_kw, pvs_kw = horizon.load_kw[None], horizon.pv_kw[None]
    if forecast.load_scenarios_kw is not None and forecast.pv_scenarios_kw is not None:
        loads_kw, pvs_kw = forecast.load_scenarios_kw[:, part], forecast.pv_scenarios_kw[:, part]
    weights = forecast.scenario_weights
    if weights is None:
        weights = np.full(len(loads_kw), 1 / len(loads_kw))
    return loads_kw, pvs_kw, weights


def warm_up() -> None:
    table, row = np.zeros((1, 2)), np.zeros(1)
    expected_costs(table, table, row, table, row, row, 0.0, 1.0, 1.0, table, table, table.copy())


def _block_starts(horizon: Horizon, leads_s: Floats, lengths_s: Floats) -> NDArray[np.intp]:
    """The first step of each block. A change of floor or allowance ends a block."""
    starts_s = horizon.edges_s[:-1]
    block = starts_s // lengths_s[leads_s.searchsorted(starts_s - starts_s[0], "right") - 1]
    floor_changes = horizon.min_kwh[1:] < horizon.min_kwh[:-1]
    begins = np.ones(len(horizon), np.bool_)
    begins[1:] = (
        (block[1:] != block[:-1]) | floor_changes | (horizon.peak_kw[1:] != horizon.peak_kw[:-1])
    )
    if horizon.bands is not None:
        begins[1:] |= (horizon.bands[1:, :, 2] != horizon.bands[:-1, :, 2]).any(axis=1)
    return begins.nonzero()[0]


def _scenario_costs(lattice: Lattice, loads_kw: Floats, pvs_kw: Floats) -> tuple[Floats, Floats]:
    """The cost of each block in each scenario, block by block."""
    horizon, starts, hours, count = lattice.horizon, lattice.starts, lattice.hours, len(loads_kw)
    means = lattice.means(
        np.concatenate([horizon.import_price[None], horizon.export_price[None], loads_kw, pvs_kw])
    )
    columns = (
        horizon.rules,
        hours.repeat(count),
        means[0].repeat(count),
        means[1].repeat(count),
        means[2 : 2 + count].T.ravel(),
        means[2 + count :].T.ravel(),
        horizon.peak_kw[starts].repeat(count),
    )
    return lattice.step_costs(columns)


def _burst_costs(
    lattice: Lattice, bursts: Bursts | None, surplus_kw: Floats, weights: Floats
) -> Floats:
    """[block, point]: what a battery too empty for them pays for bursts, while it sells surplus."""
    if bursts is None:
        return np.zeros((len(lattice.starts), _POINTS))
    horizon, rules = lattice.horizon, lattice.horizon.rules
    drawn_kw = weights @ (np.interp(surplus_kw, *bursts[:2]) * (surplus_kw > 0))
    refill = horizon.export_price.clip(min=0) / (
        rules.charge_efficiency * rules.discharge_efficiency
    )
    loss = (horizon.import_price - refill - rules.wear_per_kwh).clip(min=0) * drawn_kw
    unserved = np.exp((lattice.grid_kwh[0] - lattice.grid_kwh) / bursts.size_kwh)
    return np.outer(np.add.reduceat(loss * horizon.hours, lattice.starts), unserved)


def _needed_kwh(floors_kwh: Floats, intake_kwh: Floats) -> Floats:
    """The least closing energy from which charging flat out still meets every later floor."""
    taken_kwh = intake_kwh.cumsum()
    needed_kwh: Floats = np.maximum.accumulate((floors_kwh - taken_kwh)[::-1])[::-1] + taken_kwh
    return needed_kwh
