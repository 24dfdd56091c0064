"""A cost given as a Python function, solved through piecewise-linear samples of it.

Each round plans on the chords between the samples, then samples more finely around that plan.
That shares the compiled search, and the exact treatment of negative θ, with the other kinds.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from numbers import Integral

import numpy as np

from . import checks
from .build import build
from .methods import plan_tables
from .parts import FunctionCost
from .results import Plan
from .tables import Curves, Floats, Limits, Tables

_COARSE = 64  # chords on each side of p = 0, at first
_ZOOM = 4  # each round's samples are this many times closer
_FINEST = 1e-7  # as a share of the power range; closer samples would differ by rounding alone
_MOST_ROUNDS = 200
_FIRST_WINDOW = 32


class SampledProblem:
    """A problem whose cost is a function."""

    def __init__(self, cost: FunctionCost, limits: Limits, terminal: Curves) -> None:
        self._function, self._steps = cost.function, int(cost.steps)
        self._limits, self._terminal = limits, terminal

    def plan(self) -> tuple[Plan, Tables]:
        """The whole plan, and the tables that it is exact for."""
        return self._refine([self._coarse(t) for t in range(self._steps)])

    def opening(self) -> tuple[Plan, Tables]:
        """A plan that reaches past the decision horizon, without sampling far beyond it."""
        rows: list[_Samples] = []
        while True:
            count = min(self._steps, max(_FIRST_WINDOW, 2 * len(rows)))
            rows += [self._coarse(t) for t in range(len(rows), count)]
            plan, tables = self._refine(rows)
            if count == self._steps or plan.first.horizon < count:
                # A limit beyond the window may have moved too.
                flat = _curves([np.array([[0.0, 1.0], [0.0, 0.0]])] * self._steps)
                relaxed = build(self._limits, flat, self._terminal).relaxed
                return plan._replace(first=plan.first._replace(relaxed=relaxed)), tables

    def _coarse(self, t: int) -> "_Samples":
        limits = self._limits

        def at(values: Floats, t: int) -> float:
            return float(values[min(t, len(values) - 1)])

        # No feasible move is longer than the way across the energy limits.
        energies = [limits.initial, at(limits.low, t), at(limits.high, t)]
        energies += [at(limits.low, max(t - 1, 0)), at(limits.high, max(t - 1, 0))]
        reach = 2 * max(map(abs, energies))
        bottom = -min(at(limits.charge_limit, t), reach / limits.charge_efficiency)
        return _Samples(self._function, t, bottom, min(at(limits.discharge_limit, t), reach))

    def _refine(self, rows: list["_Samples"]) -> tuple[Plan, Tables]:
        for _ in range(_MOST_ROUNDS):
            tables = build(self._limits, _curves([row.points() for row in rows]), self._terminal)
            tables.steps[-1].base_cost += sum(row.idle_cost for row in rows)
            plan = plan_tables(tables)
            powers = plan.powers.tolist()
            if not sum(row.zoom(power) for row, power in zip(rows, powers, strict=True)):
                break
        first = plan.first._replace(method="approximate")
        return plan._replace(method="approximate", first=first), tables


def function_steps(cost: FunctionCost) -> int:
    """The checked horizon of a function cost."""
    if not callable(cost.function):
        raise ValueError(f"cost.function must be callable, not {checks.shown(cost.function)}")
    steps: object = cost.steps
    if isinstance(steps, bool) or not isinstance(steps, Integral):
        raise ValueError(f"cost.steps must be a whole number, not {checks.shown(steps)}")
    count = int(steps)
    if not 0 < count <= checks.MOST_SEGMENTS // (4 * _COARSE):
        most = checks.MOST_SEGMENTS // (4 * _COARSE)
        raise ValueError(f"cost.steps must be from 1 to {most:,}, not {checks.shown(count)}")
    return count


class _Samples:
    """The known points of one step's cost."""

    def __init__(
        self, function: Callable[[int, float], float], t: int, bottom: float, top: float
    ) -> None:
        self._function, self._t = function, t
        self._finest = _FINEST * (top - bottom)
        self._costs: dict[float, float] = {}
        self._add([*np.linspace(bottom, 0, _COARSE + 1), *np.linspace(0, top, _COARSE + 1)])
        self.idle_cost = self._costs[0.0]
        self._check_convex()

    def points(self) -> Floats:
        """Powers in rising order, above their costs."""
        return self._points

    def zoom(self, power: float) -> bool:
        """Split the chords at and beside a power. False if they are all fine enough."""
        powers = self._points[0]
        nearest = int(np.abs(powers - power).argmin())
        edges = powers[max(nearest - 1, 0) : nearest + 2].tolist()
        finer = [
            left + (right - left) * i / _ZOOM
            for left, right in pairwise(edges)
            if right - left > _ZOOM * self._finest
            for i in range(1, _ZOOM)
        ]
        if finer:
            self._add(finer)
        return bool(finer)

    def _add(self, powers: list[float]) -> None:
        for power in map(float, powers):
            if power not in self._costs:
                cost = self._function(self._t, power)
                if type(cost) is not float or not abs(cost) <= checks.LARGEST:
                    cost = checks.number(cost, f"cost.function({self._t}, {power})")
                self._costs[power] = cost
        self._points: Floats = np.array(sorted(self._costs.items())).T

    def _check_convex(self) -> None:
        powers, costs = self._points
        share = (powers[1:-1] - powers[:-2]) / (powers[2:] - powers[:-2])
        bulge = costs[1:-1] - (costs[:-2] + share * (costs[2:] - costs[:-2]))
        if bulge.max(initial=-math.inf) > 1e-9 * np.abs(costs).max():
            power = powers[1 + bulge.argmax()]
            raise ValueError(
                f"cost.function must be convex in p, but at step {self._t} its slope falls "
                f"near p = {power:g}"
            )


def _curves(rows: list[Floats]) -> Curves:
    """The chords between each row's points. Short rows end in segments of no width."""
    width = max(2, *(row.shape[1] for row in rows))
    edges, slopes = np.empty((len(rows), width)), np.zeros((len(rows), width - 1))
    for t, (powers, costs) in enumerate(rows):
        edges[t, : len(powers)], edges[t, len(powers) :] = powers, powers[-1]
        # Rounding can make close chords fall; in order, they keep their total rise.
        slopes[t, : len(powers) - 1] = np.sort(np.diff(costs) / np.diff(powers))
    return Curves(edges, slopes, np.zeros(1), 0.0)
