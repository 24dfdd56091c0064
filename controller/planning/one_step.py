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
from .costs import MAX_SEGMENTS, NOT_FINITE, Rules, banded, narrowed_kwh, one_step_cost, piecewise
from .step import Step
from .uncertainty import ValueCurves

Terminals = dict[float, Curves]  # the cost of the energy held at each step's end


def terminals_of(curves: ValueCurves) -> Terminals:
    if not isfinite(curves.slopes.sum()):
        raise ValueError(NOT_FINITE)
    found = ((end_s, curves.terminal(end_s)) for end_s in curves.ends_s.tolist())
    return {
        end_s: piecewise(curve[0][np.newaxis], curve[1][np.newaxis])
        for end_s, curve in found
        if curve is not None
    }


class Scratch:
    """Arrays that one thread reuses from solve to solve."""

    def __init__(self) -> None:
        self.cost = piecewise(np.empty((1, MAX_SEGMENTS + 1)), np.empty((1, MAX_SEGMENTS)))
        self.low, self.high, self.charge, self.discharge = np.empty((4, 1))


class OneStep(NamedTuple):
    """Used in place of a `Horizon`."""

    rules: Rules
    first: int
    only: Step
    max_kwh: float
    terminal: Curves
    scratch: Scratch

    def step(self, t: int) -> Step:
        return self.only

    def solve(
        self, energy_kwh: float, first_kw: tuple[float, float] | None = None, premium: float = 0.0
    ) -> Solution:
        rules, _, step, max_kwh, terminal, scratch = self
        buy, sell, load_kw, pv_kw, peak_kw, min_kwh = step[2:8]
        if not isfinite(buy + sell + load_kw + pv_kw + energy_kwh):
            raise ValueError(NOT_FINITE)
        hours, cost, load_kw = step.hours, scratch.cost, load_kw - rules.running_loss_kw
        reach_kwh = one_step_cost(
            rules, hours, buy, sell, load_kw, pv_kw, peak_kw, premium, cost.edges, cost.slopes
        )
        if step.bands:
            columns = np.array([hours, buy, sell, load_kw, pv_kw, peak_kw])[:, np.newaxis]
            cost = piecewise(*banded((rules, *columns), np.array([step.bands]), *cost[:2]))
        if first_kw is not None:
            reach_kwh = narrowed_kwh(*reach_kwh, first_kw, hours)
        scratch.low[0], scratch.high[0] = min_kwh, max(max_kwh, energy_kwh)
        scratch.charge[0], scratch.discharge[0] = reach_kwh
        limits = Limits(
            energy_kwh,
            scratch.low,
            scratch.high,
            scratch.charge,
            scratch.discharge,
            rules.charge_efficiency,
            rules.discharge_efficiency,
            -inf,
        )
        return solve_tables(build(limits, cost, terminal))
