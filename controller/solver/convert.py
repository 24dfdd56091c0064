"""Checks each part of a problem, and converts it to the limits and curves that tables need."""

import math

import numpy as np

from . import checks
from .build import tariff_curves
from .parts import (
    LinearTerminal,
    PiecewiseCost,
    PiecewiseTerminal,
    QuadraticCost,
    QuadraticTerminal,
    Storage,
    TariffCost,
)
from .tables import Curves, Floats, Limits

# Edges and slopes that were computed may miss by this share of their size.
_ROUNDING = 1e-12
# Shared by every problem, and never written to.
_STRAIGHT = np.zeros(1)
_EVERYWHERE = np.array([[-math.inf, math.inf]])


def storage_limits(
    storage: Storage, steps: int, at_least: float | None, least_power: float = 0.0
) -> Limits:
    """The store's limits. With `least_power` below 0, a limit may force a direction."""
    if not isinstance(storage, Storage):
        raise ValueError(f"storage must be a Storage, not {checks.shown(storage)}")
    limits = Limits(
        checks.number(storage.initial, "storage.initial"),
        checks.per_step(storage.min, "storage.min", steps),
        checks.per_step(storage.max, "storage.max", steps),
        checks.per_step(storage.charge_limit, "storage.charge_limit", steps, least_power),
        checks.per_step(storage.discharge_limit, "storage.discharge_limit", steps, least_power),
        checks.efficiency(storage.charge_efficiency, "storage.charge_efficiency"),
        checks.efficiency(storage.discharge_efficiency, "storage.discharge_efficiency"),
        -math.inf if at_least is None else checks.number(at_least, "terminal.at_least"),
    )
    checks.ordered(limits.low, limits.high, "storage.min must not be above storage.max")
    if least_power < 0:
        message = "-storage.charge_limit must not be above storage.discharge_limit"
        checks.ordered(-limits.charge_limit, limits.discharge_limit, message, _ROUNDING)
    return limits


def cost_curves(cost: object) -> Curves:
    """The curves of any cost but a function."""
    if isinstance(cost, TariffCost):
        buy = checks.array(cost.import_price, "cost.import_price")
        steps = checks.step_count(len(buy), "cost.import_price")
        sell = checks.series(
            cost.export_price, "cost.export_price", steps, like="cost.import_price"
        )
        load = checks.series(cost.net_load, "cost.net_load", steps, like="cost.import_price")
        wear = checks.number(cost.wear, "cost.wear", 0.0)
        edges, slopes = np.empty((steps, 4)), np.empty((steps, 3))
        return Curves(edges, slopes, _STRAIGHT, tariff_curves(buy, sell, load, wear, edges, slopes))
    if isinstance(cost, PiecewiseCost):
        return piecewise_curves(cost.edges, cost.slopes, "cost", 2, convex=True)
    if isinstance(cost, QuadraticCost):
        alpha = checks.array(cost.alpha, "cost.alpha", least=0.0)
        steps = checks.step_count(len(alpha), "cost.alpha")
        return _parabolas(alpha, checks.series(cost.beta, "cost.beta", steps, like="cost.alpha"))
    kinds = "a TariffCost, PiecewiseCost, QuadraticCost or FunctionCost"
    raise ValueError(f"cost must be {kinds}, not {checks.shown(cost)}")


def terminal_curves(terminal: object, limits: Limits) -> Curves:
    """The terminal cost, as one row against the last energy."""
    if isinstance(terminal, LinearTerminal):
        slope = -checks.number(terminal.value, "terminal.value")
        return Curves(_EVERYWHERE, np.array(slope, ndmin=2), _STRAIGHT, 0.0)
    if isinstance(terminal, QuadraticTerminal):
        weight = checks.number(terminal.weight, "terminal.weight", 0.0)
        target = checks.number(terminal.target, "terminal.target")
        return _parabolas(np.array([weight]), np.array([target]))
    if isinstance(terminal, PiecewiseTerminal):
        curves = piecewise_curves(terminal.edges, terminal.slopes, "terminal", 1, convex=True)
        message = "terminal.edges must cover the last storage.min and storage.max"
        check_cover(curves, limits.low[-1:], limits.high[-1:], message)
        return curves
    kinds = "a LinearTerminal, QuadraticTerminal or PiecewiseTerminal"
    raise ValueError(f"terminal must be {kinds}, not {checks.shown(terminal)}")


def piecewise_curves(edges: object, slopes: object, part: str, ndim: int, convex: bool) -> Curves:
    """Rows of edges and slopes, or with `ndim` 1 a single row."""
    rows = checks.array(slopes, f"{part}.slopes", ndim)
    corners = checks.array(edges, f"{part}.edges", ndim)
    shape = (*rows.shape[:-1], rows.shape[-1] + 1)
    if corners.shape != shape:
        raise ValueError(
            f"{part}.edges must have one value more than {part}.slopes in each row: "
            f"the shape {shape}, not {corners.shape}"
        )
    checks.rising(corners, f"{part}.edges")
    if convex:
        checks.rising(rows, f"{part}.slopes", _ROUNDING)
    if ndim == 1:
        corners, rows = corners[np.newaxis], rows[np.newaxis]
    checks.step_count(len(rows), f"{part}.slopes")
    return Curves(corners, rows, _STRAIGHT, 0.0)


def check_cover(curves: Curves, low: Floats, high: Floats, message: str) -> None:
    """Each row's edges reach from `low` to `high`."""
    checks.ordered(curves.edges[:, 0].copy(), low, message, _ROUNDING)
    checks.ordered(high, curves.edges[:, -1].copy(), message, _ROUNDING)


def _parabolas(weight: Floats, centre: Floats) -> Curves:
    slopes = -weight * centre
    edges = _EVERYWHERE.repeat(len(weight), axis=0)
    return Curves(edges, slopes[:, np.newaxis], weight, -0.5 * float((slopes * centre).sum()))
