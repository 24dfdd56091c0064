"""Shares a quota out over its steps, by the price at which the plan just uses it up."""

from dataclasses import replace
from math import inf
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...billing.calendar import Flags
from ...model.bill import Quota
from ...model.series import Floats
from ..horizon import Horizon
from .bands import grid_powers_kw


class Shares(NamedTuple):
    """A quota's periods within a horizon."""

    quota: Quota
    column: int  # of the horizon's bands
    steps: Flags  # those that count
    period: NDArray[np.intp]  # of each step
    left_kwh: Floats  # in each period

    def only(self, periods: Flags) -> Self:
        return self._replace(steps=self.steps & periods[self.period])

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.period, values * self.steps, len(self.left_kwh)).astype(float)

    def priced(self, horizon: Horizon, level_kw: Floats | float, added: Floats | float) -> Horizon:
        """With `added` to the bill for each kWh that flows beyond a level."""
        assert horizon.bands is not None
        bands, sign = horizon.bands.copy(), self.quota.sign
        own = np.empty((len(horizon), 3))
        own[:, int(sign < 0)], own[:, int(sign > 0)] = sign * level_kw, sign * inf
        own[:, 2] = sign * added
        bands[self.steps, self.column] = own[self.steps]
        return replace(horizon, bands=bands)

    def even(self, horizon: Horizon) -> Horizon:
        """The same power in all its steps: a start for the search."""
        level_kw = self.left_kwh.clip(0) / self.totals(horizon.hours).clip(1e-9)
        return self.priced(horizon, level_kw[self.period], max(self.quota.surcharge, 0.0))

    def allowed(self, horizon: Horizon, flows_kwh: Floats, adders: Floats) -> Horizon:
        """Each step may have what the quota leaves after the flows of all the others."""
        if self.quota.surcharge < 0:
            return self.priced(horizon, 0.0, adders[self.period])
        own_kwh = flows_kwh + (self.left_kwh - self.totals(flows_kwh))[self.period]
        return self.priced(horizon, own_kwh.clip(0) / horizon.hours, self.quota.surcharge)

    def search(self, horizon: Horizon, energy_kwh: float, halvings: int) -> tuple[Floats, Floats]:
        """The flow in each step, and what one more kWh of each period's quota is worth."""

        def flows_kwh(adders: Floats) -> Floats:
            priced = self.priced(horizon, 0.0, adders[self.period])
            grid_kw = grid_powers_kw(*priced.columns(), priced.plan(energy_kwh).powers)
            flows: Floats = (self.quota.sign * grid_kw).clip(0) * horizon.hours * self.steps
            return flows

        low, high = np.zeros(len(self.left_kwh)), np.full(len(self.left_kwh), self.quota.surcharge)
        over = flows_kwh(low)
        if self.quota.surcharge >= 0 and (self.totals(over) <= self.left_kwh).all():
            return over, low
        under = flows_kwh(high)
        if self.quota.surcharge < 0:  # a discount is reached or not, so there is nothing to share
            return over, high * (self.totals(over + under) / 2 > self.left_kwh)
        if (self.totals(under) >= self.left_kwh)[self.period[self.steps]].all():
            return under, high
        for _ in range(halvings):
            middle = (low + high) / 2
            is_over = self.totals(flows := flows_kwh(middle)) > self.left_kwh
            low, high = np.where(is_over, middle, low), np.where(is_over, high, middle)
            over = np.where(is_over[self.period], flows, over)
            under = np.where(is_over[self.period], under, flows)
        # Steps that tie at the price found take a part each.
        gap_kwh = self.totals(over - under).clip(1e-9)
        part = ((self.left_kwh - self.totals(under)) / gap_kwh).clip(0, 1)
        return under + part[self.period] * (over - under), (low + high) / 2
