"""The step in progress as a whole problem: a value curve stands in for all later steps.

This is what a tick solves, on cold caches, so it is stated in plain numbers.
"""

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from ..solver import Solution
from ..solver.build import build
from ..solver.methods import solve_tables
from ..solver.tables import Curves, Limits
from .costs import MAX_SEGMENTS, Rules, one_step_cost
from .step import Step
from .uncertainty import ValueCurves

_NO_BEND = np.zeros(1)

Terminals = dict[float, Curves]  # the cost of the energy held at each step's end


def terminals_of(curves: ValueCurves) -> Terminals:
    found = ((end_s, curves.terminal(end_s)) for end_s in curves.ends_s.tolist())
    return {
        end_s: Curves(curve[0][np.newaxis], curve[1][np.newaxis], _NO_BEND, 0.0)
        for end_s, curve in found
        if curve is not None
    }


class OneStep(NamedTuple):
    """Used in place of a `Horizon`."""

    rules: Rules
    first: int
    only: Step
    max_kwh: float
    terminal: Curves

    def step(self, t: int) -> Step:
        return self.only

    def solve(
        self, energy_kwh: float, first_kw: tuple[float, float] | None = None, premium: float = 0.0
    ) -> Solution:
        rules, step = self.rules, self.only
        hours, prices = step.hours, (step.import_price, step.export_price)
        if not isfinite(sum(prices) + step.load_kw + step.pv_kw + energy_kwh):
            raise ValueError(f"cannot solve {step} from {energy_kwh} kWh")
        edges, slopes = np.empty((1, MAX_SEGMENTS + 1)), np.empty((1, MAX_SEGMENTS))
        one_step_cost(rules, hours, *prices, step.load_kw, step.pv_kw, step.peak_kw, edges, slopes)
        if premium:
            slopes -= premium
        ends_kwh = least_kwh, most_kwh = edges.item(0), edges.item(-1)
        if first_kw is not None:
            least_kwh = min(max(first_kw[0] * hours, ends_kwh[0]), ends_kwh[1])
            most_kwh = min(max(first_kw[1] * hours, ends_kwh[0]), ends_kwh[1])
        row = np.array((step.min_kwh, max(self.max_kwh, energy_kwh), -least_kwh, most_kwh))
        efficiencies = rules.charge_efficiency, rules.discharge_efficiency
        limits = Limits(energy_kwh, row[:1], row[1:2], row[2:3], row[3:], *efficiencies, -inf)
        return solve_tables(build(limits, Curves(edges, slopes, _NO_BEND, 0.0), self.terminal))
