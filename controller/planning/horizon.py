"""The steps ahead with their prices and limits, and the solver's problem for them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, isfinite
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.forecast import Forecast
from ..model.series import Floats, SiteData
from ..model.site import Site
from ..solver import Plan, Solution, tables
from ..solver.build import build
from ..solver.methods import plan_tables, solve_tables
from .costs import (
    NOT_FINITE,
    TRADE_SHIFT,
    Rules,
    banded,
    curtailed_grid_kw,
    idle_cost,
    narrowed_kwh,
    piecewise,
    step_costs,
)
from .step import Step
from .targets import Deadline, deadlines_in, due_kwh, energy_floors

if TYPE_CHECKING:
    from .allowances.terms import Terms

# Both are multiples of the dearest price, so that any currency behaves alike.
_TIE_SHARE = 1e-5
_OVERLOAD_MULTIPLE = 100.0
_SHORTEST_STEP_S = 1e-3
_MARGIN_S = 3 * 86400.0  # a local search sees this much on either side
ROUNDING = 1e-9  # as a share of the battery's capacity

Terminal = tuple[Floats, Floats]  # edges in kWh and slopes of the cost of the closing energy


class Limits(NamedTuple):
    """What binds the plan for now, besides the site's settings."""

    charge_kw: float = inf  # what the battery accepts
    discharge_kw: float = inf
    full_at_s: float | None = None  # the time chosen for the periodic full charge
    terms: Terms | None = None  # of the bill's rules that have a memory
    recover_by_s: float | None = None  # when a drained battery must be back at its minimum

    def deadlines(self, site: Site, from_s: float, to_s: float) -> list[Deadline]:
        battery = site.battery
        own = (
            (self.full_at_s, battery.max_soc_percent),
            (self.recover_by_s, battery.min_soc_percent),
        )
        return deadlines_in(site, from_s, to_s, [(s, soc) for s, soc in own if s is not None])


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Horizon:
    """Steps from now on. The first is what is left of the current price interval."""

    rules: Rules
    first: int  # step t is the forecast's step first + t
    edges_s: Floats
    hours: Floats
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    pv_kw: Floats
    peak_kw: Floats
    min_kwh: Floats  # of closing energy; a target may be out of reach
    max_kwh: float
    band_kwh: tuple[float, float]  # the site's own, before it was widened
    capacity_kwh: float
    end_value: float  # of each kWh that is left at the end
    bands: Floats | None = None  # [step, band, 3], as in `Step`
    price_per_kw: float = 0.0  # of a demand charge without tiers
    owed_kw: float = 0.0  # in the first step
    range_kw: Floats | None = None  # [least or most, step]: narrower limits of power

    def __len__(self) -> int:
        return len(self.hours)

    def step(self, t: int) -> Step:
        buy, sell, peak_kw = (
            self.import_price.item(t),
            self.export_price.item(t),
            self.peak_kw.item(t),
        )
        return Step(
            self.edges_s.item(t),
            self.edges_s.item(t + 1),
            buy,
            sell,
            self.load_kw.item(t) + self.rules.running_loss_kw,
            self.pv_kw.item(t),
            peak_kw,
            self.min_kwh.item(t),
            curtailed_grid_kw(self.rules, buy, sell, peak_kw) if self.rules.curtail else -inf,
            () if self.bands is None else _in_use(self.bands[t]),
            0.0 if t else self.owed_kw,
        )

    def solve(
        self, energy_kwh: float, first_kw: tuple[float, float] | None = None, premium: float = 0.0
    ) -> Solution:
        """`first_kw` narrows the first step's power, and `premium` is added to its prices."""
        return solve_tables(self._tables(energy_kwh, first_kw, premium))

    def plan(self, energy_kwh: float, first_kw: tuple[float, float] | None = None) -> Plan:
        return plan_tables(self._tables(energy_kwh, first_kw, 0.0))

    def least_cost(self, energy_kwh: float) -> float:
        """In a form that can be compared between peak levels."""
        return idle_cost(*self.columns()) + self.plan(energy_kwh).objective

    def with_floor(self, step: int, energy_kwh: float) -> Horizon:
        """The same, with at least this much energy at the end of one step."""
        min_kwh = self.min_kwh.copy()
        min_kwh[step] = max(min_kwh[step], energy_kwh)
        return replace(self, min_kwh=min_kwh)

    def part(self, first: int, last: int, energy_kwh: float) -> Horizon:
        """Steps `first` up to `last`, with the band widened no further than to `energy_kwh`."""
        steps = slice(first, last)
        floor_kwh, top_kwh = self.band_kwh
        return replace(
            self,
            first=self.first + first,
            edges_s=self.edges_s[first : last + 1],
            hours=self.hours[steps],
            import_price=self.import_price[steps],
            export_price=self.export_price[steps],
            load_kw=self.load_kw[steps],
            pv_kw=self.pv_kw[steps],
            peak_kw=self.peak_kw[steps],
            min_kwh=np.maximum(self.min_kwh[steps], min(floor_kwh, energy_kwh)),
            max_kwh=max(top_kwh, energy_kwh),
            bands=None if self.bands is None else self.bands[steps],
            owed_kw=0.0 if first else self.owed_kw,
            range_kw=None if self.range_kw is None else self.range_kw[:, steps],
        )

    def around(self, energy_kwh: float, from_s: float, to_s: float) -> tuple[Horizon, float]:
        """The steps of a span with a margin, and the energy that they open with."""
        first, last = (
            self.edges_s[:-1].searchsorted([from_s - _MARGIN_S, to_s + _MARGIN_S]).tolist()
        )
        if first > 0:
            # The margin lets the battery forget how it started, so any energy in the band will do.
            energy_kwh = max(self.min_kwh.item(first - 1), sum(self.band_kwh) / 2)
        return self.part(first, last, energy_kwh), energy_kwh

    def _tables(
        self, energy_kwh: float, first_kw: tuple[float, float] | None, premium: float
    ) -> tables.Tables:
        """Shapes and order are right by construction, so only the values need a check."""
        columns = self.columns()
        edges, slopes = banded(columns, self.bands, *step_costs(*columns))
        if not isfinite(slopes.sum() + self.load_kw @ self.pv_kw + energy_kwh + self.end_value):
            raise ValueError(NOT_FINITE)
        if premium:
            slopes[0] -= premium
        charge_kwh, discharge_kwh = -edges[:, 0], edges[:, -1].copy()
        if self.range_kw is not None:
            least_kwh, discharge_kwh = (self.range_kw * self.hours).clip(-charge_kwh, discharge_kwh)
            charge_kwh = -least_kwh
        if first_kw is not None:
            charge_kwh[0], discharge_kwh[0] = narrowed_kwh(
                charge_kwh.item(0), discharge_kwh.item(0), first_kw, self.hours.item(0)
            )
        high_kwh = max(self.max_kwh, energy_kwh)
        limits = tables.Limits(
            float(energy_kwh),
            self.min_kwh,
            np.array([high_kwh]),
            charge_kwh,
            discharge_kwh,
            self.rules.charge_efficiency,
            self.rules.discharge_efficiency,
            -inf,
        )
        terminal = piecewise(np.array([[0.0, high_kwh]]), np.array([[-self.end_value]]))
        return build(limits, piecewise(edges, slopes), terminal)

    def columns(self) -> tuple[Rules, Floats, Floats, Floats, Floats, Floats, Floats]:
        prices = self.import_price, self.export_price
        return self.rules, self.hours, *prices, self.load_kw, self.pv_kw, self.peak_kw


class Path(NamedTuple):
    """An optimal course over a whole horizon."""

    battery_kw: Floats
    energies_kwh: Floats  # closing
    thetas: Floats


def best_path(
    horizon: Horizon, energy_kwh: float, first_kw: tuple[float, float] | None = None
) -> Path:
    """The optimum, except that a start outside the band never moves away from it again."""
    path = Path(*(np.empty(len(horizon)) for _ in Path._fields))
    floor_kwh, top_kwh = horizon.band_kwh
    done = 0
    while done < len(horizon):
        rest = horizon.part(done, len(horizon), energy_kwh)
        best = rest.plan(energy_kwh, None if done else first_kw)
        path.battery_kw[done:] = best.powers / rest.hours
        path.energies_kwh[done:], path.thetas[done:] = best.energies, best.thetas
        outside_kwh = np.maximum(floor_kwh - best.energies, best.energies - top_kwh).clip(0)
        setbacks = np.flatnonzero(np.diff(outside_kwh) > ROUNDING * horizon.capacity_kwh)
        done += int(setbacks[0]) + 1 if len(setbacks) else len(rest)
        energy_kwh = float(path.energies_kwh[done - 1])
    return path


def step_at(forecast: Forecast | SiteData, time_s: float) -> int:
    """The step in progress. A time outside the forecast gets its nearest step."""
    return min(max(int(forecast.edges_s.searchsorted(time_s, "right")) - 1, 0), len(forecast) - 1)


def step_in_progress(
    site: Site,
    rules: Rules,
    forecast: Forecast,
    index: int,
    time_s: float,
    energy_kwh: float,
    limits: Limits,
    miss_kw: tuple[float, float],
) -> Step:
    """The first step of `build_horizon`, without the cost of the others."""
    battery, end_s = site.battery, forecast.edges_s.item(index + 1)
    start_s = min(time_s, end_s - _SHORTEST_STEP_S)
    buy, sell = forecast.import_price.item(index), forecast.export_price.item(index)
    peak_kw, bands, owed_kw = inf, None, 0.0
    if limits.terms:
        peaks_kw, bands, owed_kw = limits.terms.at(np.array([start_s, end_s]), buy, sell)
        peak_kw = peaks_kw.item()
    min_kwh = min(battery.energy_kwh(battery.floor_percent), energy_kwh)
    for _, soc_percent in limits.deadlines(site, start_s, end_s):
        min_kwh = max(min_kwh, due_kwh(battery, soc_percent))
    return Step(
        start_s,
        end_s,
        buy,
        sell,
        forecast.load_kw.item(index) + miss_kw[0] + rules.running_loss_kw,
        max(forecast.pv_kw.item(index) + miss_kw[1], 0.0),
        peak_kw,
        min_kwh,
        curtailed_grid_kw(rules, buy, sell, peak_kw) if rules.curtail else -inf,
        () if bands is None else _in_use(bands[0]),
        owed_kw,
    )


def _in_use(bands: Floats) -> list[list[float]]:
    return [band for band in bands.tolist() if band[2]]


def build_horizon(
    site: Site,
    forecast: Forecast | SiteData,
    time_s: float,
    energy_kwh: float,
    limits: Limits = Limits(),  # noqa: B008 - immutable
    miss_kw: tuple[float, float] = (0.0, 0.0),
) -> Horizon:
    """The forecast from `time_s` on, with `miss_kw` added to the first step's load and PV.

    The band widens to hold `energy_kwh`, so that a reading outside it buys nothing at any price.
    """
    battery = site.battery
    first = step_at(forecast, time_s)
    edges_s = forecast.edges_s[first:].copy()
    edges_s[0] = min(max(time_s, edges_s[0]), edges_s[1] - _SHORTEST_STEP_S)
    load_kw, pv_kw = forecast.load_kw[first:].copy(), forecast.pv_kw[first:].copy()
    load_kw[0] += miss_kw[0]
    pv_kw[0] = max(pv_kw[0] + miss_kw[1], 0.0)

    deadlines = limits.deadlines(site, edges_s.item(0), edges_s.item(-1))
    floor_kwh = battery.energy_kwh(battery.floor_percent)
    top_kwh = battery.energy_kwh(battery.max_soc_percent)

    import_price, export_price = forecast.import_price[first:], forecast.export_price[first:]
    peak_kw, bands, owed_kw = np.full(len(load_kw), inf), None, 0.0
    if limits.terms:
        peak_kw, bands, owed_kw = limits.terms.at(edges_s, import_price[0], export_price[0])
    imports, exports = np.sort(import_price), np.sort(export_price)
    rules = _rules(site, limits, max(imports[-1], -imports[0], exports[-1], -exports[0]))
    return Horizon(
        rules=rules,
        first=first,
        edges_s=edges_s,
        hours=(edges_s[1:] - edges_s[:-1]) / 3600,
        import_price=import_price,
        export_price=export_price,
        load_kw=load_kw,
        pv_kw=pv_kw,
        peak_kw=peak_kw,
        min_kwh=energy_floors(site, edges_s, min(floor_kwh, energy_kwh), deadlines),
        max_kwh=max(top_kwh, energy_kwh),
        band_kwh=(floor_kwh, top_kwh),
        capacity_kwh=battery.capacity_kwh,
        end_value=_end_value(rules, imports[len(imports) // 4], exports[len(exports) // 2]),
        bands=bands,
        price_per_kw=site.grid.demand_charge.price_per_kw if site.grid.demand_charge else 0.0,
        owed_kw=owed_kw,
    )


def _rules(site: Site, limits: Limits, largest_price: float) -> Rules:
    battery, grid, fee = site.battery, site.grid, site.grid.demand_charge
    dearest = float(largest_price) + battery.wear_per_kwh or 1.0
    # No less than the fee that one step above the level would add.
    peak_price = 0.0 if fee is None else fee.steepest_per_kw * 3600 / fee.interval_s
    return Rules(
        float(min(battery.max_charge_kw, limits.charge_kw)),
        float(min(battery.max_discharge_kw, limits.discharge_kw)),
        float(battery.losses.charge_efficiency),
        float(battery.losses.discharge_efficiency),
        float(battery.wear_per_kwh),
        float(grid.max_import_kw),
        float(grid.max_export_kw),
        float(site.pv.shared_ac_limit_kw),
        battery.charge_from_grid,
        battery.export_to_grid,
        site.pv.curtail,
        _OVERLOAD_MULTIPLE * dearest + 10 * peak_price,
        peak_price,
        _TIE_SHARE * dearest,
        running_loss_kw=float(battery.losses.running_loss_kw),
        standby_kw=float(battery.losses.standby_kw),
    )


def _end_value(rules: Rules, cheap_import: float, usual_export: float) -> float:
    """A little under what a kWh saves in a cheap hour: worth keeping, but not worth buying."""
    price = 0.75 * cheap_import + 0.25 * min(usual_export, cheap_import)
    shift = rules.tie_price * (1 + TRADE_SHIFT) / 2
    return max(float(price - rules.wear_per_kwh - shift) * rules.discharge_efficiency, 0.0)
