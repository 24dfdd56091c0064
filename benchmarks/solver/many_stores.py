"""Streets of homes behind one connection, beside HiGHS, and how time and memory grow with them."""

import time
from itertools import pairwise

import numpy as np

from tests.oracle import SharedModel, cost_of, each_store, storage_of
from thetawatt.controller import SharedProblem, plan
from thetawatt.controller.solver.shared.planning import plan_pool

from . import peers
from .instances import street
from .timing import best_seconds, cold_seconds, duration, figure, peak_bytes, progress, table

_INSTANCES = {2: 20, 3: 20, 10: 10, 30: 5, 100: 3, 1000: 2}
_MOST_LOSS = 0.002


def saving(case, best):
    """Against idle batteries, and cars that charge at once with no limit in their way."""
    powers = []
    for store in each_store(case):
        most = storage_of(store, "charge_limit").cumsum()
        need = store["terminal"].get("at_least", 0) / store["storage"]["charge_efficiency"]
        powers.append(-np.diff(np.minimum(most, need), prepend=0))
    unlimited = case["cost"] | {"slopes": case["cost"]["slopes"][:, [1, 1, 2]]}
    return cost_of(case | {"cost": unlimited}, powers) - best


def report():
    rows = []
    for stores, count in _INSTANCES.items():
        progress(f"{stores:,} stores: {count} instances")
        runs = np.array([_measure(street(seed, stores)) for seed in range(count)])
        rounds, loss, proven, warm, cold, threaded, highs = runs.T
        quality = [f"{np.median(rounds):.0f}", f"{loss.max():.2%}", f"{proven.max():.2%}"]
        times = [duration(np.median(seconds)) for seconds in (warm, cold, threaded, highs)]
        ratio = f"{figure(np.median(highs / warm))} ({figure((highs / warm).min())})"
        rows.append([f"{stores:,}", count, *quality, *times, ratio])
    header = ["Stores", "Instances", "Rounds", "Worst loss", "Proven", "Warm call", "Cold call"]
    header += ["All cores", "HiGHS, tuned", "Times faster (least)"]
    return table("Many stores, T = 144", header, rows)


def growth_report():
    progress("Up to 10,000 stores")
    sizes, rows = (10, 100, 1000, 10_000), []
    costs = [np.median([_cost(street(seed, n)) for seed in range(3)], axis=0) for n in sizes]
    for stores, (before, after) in zip(sizes[1:], pairwise(costs), strict=True):
        growth = [f"{ratio:.1f}" for ratio in after / before]
        rows.append([f"{stores:,}", duration(after[0]), f"{figure(after[1] / 1e6)} MB", *growth])
    header = ["Stores", "Checks and plan", "Memory", "Growth in time", "Growth in memory"]
    return table("Ten times the stores", header, rows)


def _on_one_core(problem):
    return plan_pool(problem._pool, cores=1)


def _measure(case):
    problem = SharedProblem.from_dict(case)
    whole, warm = _on_one_core(problem), best_seconds(_on_one_core, problem, rounds=2)
    peer = peers.highs_tuned(SharedModel(case))
    cold = cold_seconds(_on_one_core, problem)
    warm = min(warm, best_seconds(_on_one_core, problem, rounds=2))
    threaded = best_seconds(plan, problem, rounds=4, clock=time.perf_counter)
    best = whole.lower_bound if peer.objective is None else peer.objective
    saved = saving(case, best)
    loss = (cost_of(case, whole.powers) - best) / saved
    if whole.lower_bound > best + 1e-6 or not -1e-6 < loss <= _MOST_LOSS:
        raise SystemExit(f"HiGHS found {best}, against {whole.lower_bound} to {whole.objective}")
    proven = (whole.objective - whole.lower_bound) / saved
    return whole.rounds, loss, proven, warm, cold, threaded, peer.seconds


def _cost(case):
    def check_and_plan():
        return _on_one_core(SharedProblem.from_dict(case))

    return best_seconds(check_and_plan, rounds=1), peak_bytes(check_and_plan)
