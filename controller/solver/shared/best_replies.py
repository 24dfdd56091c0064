"""For costs that are not convex: each store in turn takes its exact best plan."""

import math

import numpy as np

from ..build import build
from ..methods import plan_tables
from ..tables import Curves, Floats, Rows
from .pool import Pool

_MOST_PASSES = 30


def improve(pool: Pool, draws: Rows, bound: float, negligible: float) -> Rows:
    """The better of best replies from `draws` and from stores that are all idle."""
    best = pool.outcome(draws)[2]
    for start, cost in (draws, best), (np.zeros_like(draws), math.inf):
        trial = start.copy()
        for _ in range(_MOST_PASSES):
            if best - bound <= negligible:
                return draws
            _reply_in_turn(pool, trial)
            before, cost = cost, pool.outcome(trial)[2]
            if cost < best:
                best, draws = cost, trial.copy()
            if before - cost <= negligible:
                break
    return draws


def _reply_in_turn(pool: Pool, draws: Rows) -> None:
    total = draws.sum(axis=0)
    for i in pool.order:
        limits, terminal, wear = pool.members[i]
        total -= draws[i]
        draws[i] = -plan_tables(build(limits, _own_cost(pool.cost, total, wear), terminal)).powers
        total += draws[i]


def _own_cost(cost: Curves, others: Floats, wear: float) -> Curves:
    """The shared cost against one store's power, while the others draw `others`."""
    edges = cost.edges + others[:, np.newaxis]
    slopes = cost.slopes - (cost.bend * others)[:, np.newaxis]
    if wear:  # split each row at p = 0, with its end segments stretched
        edges = np.where(edges == edges[:, :1], -math.inf, edges)
        edges = np.where(edges == edges[:, -1:], math.inf, edges)
        edges = np.hstack([np.minimum(edges, 0), np.maximum(edges[:, 1:], 0)])
        slopes = np.hstack([slopes, slopes + wear])
    return Curves(edges, slopes, cost.bend, 0.0)
