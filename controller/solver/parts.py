"""The parts of a problem: the store, the cost of its steps, and the cost of what is left.

Quantities are energy per step, in any one unit. Power p is positive when discharging. The parts
are checked when a `Problem` is made of them.
"""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike


@dataclass(slots=True, eq=False)
class Storage:
    """e[t] = e[t−1] − max(p, 0) / discharge_efficiency + max(−p, 0) × charge_efficiency.

    `min`, `max` and the two power limits are a number, or one value a step. An energy limit that
    cannot be reached moves to the nearest value that can.
    """

    initial: float
    min: ArrayLike
    max: ArrayLike
    charge_limit: ArrayLike
    discharge_limit: ArrayLike
    charge_efficiency: float
    discharge_efficiency: float


@dataclass(slots=True, eq=False)
class TariffCost:
    """net_load − p, at the import price if positive and else the export price; plus wear.

    `wear` is the cost of each unit discharged. Prices may be negative, and in either order.
    """

    import_price: ArrayLike
    export_price: ArrayLike
    net_load: ArrayLike
    wear: float = 0.0


@dataclass(slots=True, eq=False)
class PiecewiseCost:
    """0 at p = 0, with the slope `slopes[t][j]` from `edges[t][j]` to `edges[t][j + 1]`.

    Neither edges nor slopes may fall, and the edges must cover the power limits.
    """

    edges: ArrayLike
    slopes: ArrayLike


@dataclass(slots=True, eq=False)
class QuadraticCost:
    """alpha[t] / 2 × (beta[t] − p)²."""

    alpha: ArrayLike
    beta: ArrayLike


@dataclass(slots=True, eq=False)
class FunctionCost:
    """`function(t, p)`, convex in p, for t from 0 to `steps` - 1.

    It is called only within the power limits, and need not be smooth.
    """

    function: Callable[[int, float], float]
    steps: int


@dataclass(slots=True, eq=False)
class LinearTerminal:
    """−value × e. The last energy must be `at_least`, as far as `max` allows."""

    value: float
    at_least: float | None = None


@dataclass(slots=True, eq=False)
class QuadraticTerminal:
    """weight / 2 × (target − e)²."""

    weight: float
    target: float


@dataclass(slots=True, eq=False)
class PiecewiseTerminal:
    """0 at e = 0, with the slope `slopes[j]` from `edges[j]` to `edges[j + 1]`.

    Neither edges nor slopes may fall, and the edges must cover the last energy limits.
    """

    edges: ArrayLike
    slopes: ArrayLike


Cost = TariffCost | PiecewiseCost | QuadraticCost | FunctionCost
Terminal = LinearTerminal | QuadraticTerminal | PiecewiseTerminal
