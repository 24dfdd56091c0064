"""Plans a pool of stores: sets up the loop, runs it on the cores, and reads off the answer."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..cores import usable_cores
from ..results import SharedPlan
from . import rounds
from .best_replies import improve
from .connection import LINK
from .pool import POINT, Pool
from .reply import CORNER, STAGE

GAP = 0.001
MOST_ROUNDS = 1000
# Smaller groups would need more rounds than their threads win back.
_STORES_A_GROUP = 64
# The first give, in ranges of a store's draw. It grows with the root of the number of stores.
_GIVE = 2.6


def plan_pool(
    pool: Pool,
    start: SharedPlan | None = None,
    gap: float = GAP,
    max_rounds: int = MOST_ROUNDS,
    cores: int | None = None,
) -> SharedPlan:
    """The joint plan. `start` has the pool's stores and any steps, and need not be feasible."""
    groups = len(pool.stores) // _STORES_A_GROUP
    groups = min(groups, cores or usable_cores()) if groups > 1 else 1
    work = _work(pool, groups, start)
    state = work.state[0]
    state["gap"], state["most_rounds"] = gap, max_rounds
    if groups == 1:
        rounds.run(work, rounds.ALONE)
    else:
        with ThreadPoolExecutor(groups) as threads:
            while state["task"] != rounds.DONE:
                list(threads.map(partial(rounds.run, work), range(groups)))
                rounds.run(work, rounds.JOIN)

    draws = work.draws[rounds.BEST]
    bound = float(state["bound"] + pool.rows["base_cost"].sum())
    if not pool.convex:
        draws = improve(pool, draws, bound, 1e-3 * state["allowed"])
    powers, energies, objective = pool.outcome(draws)
    thetas, prices = work.thetas[state["kept"]] + 0.0, work.paces["best_price"] + 0.0
    bound = min(bound, objective)
    return SharedPlan(
        powers, energies, thetas, prices, objective, bound, pool.relaxed, int(state["rounds"])
    )


def _work(pool: Pool, groups: int, start: SharedPlan | None) -> rounds.Work:
    count, steps = len(pool.stores), len(pool.idle_prices)
    # A step's policy has its curve's points and two more on each side. A point makes two corners.
    room = int(pool.offsets[steps] + np.diff(pool.offsets[steps:]).max()) + 4 * steps
    work = rounds.Work(
        pool.stores,
        pool.slots,
        pool.points,
        pool.offsets,
        state=np.zeros(1, rounds.STATE),
        order=pool.order.copy(),
        paces=np.zeros(steps, rounds.PACE),
        links=np.zeros((groups + 1, steps), LINK),
        draws=np.zeros((3, count, steps)),
        costs=np.zeros((4, count)),
        thetas=np.zeros((2, count, steps)),
        policies=np.empty((groups, room), POINT),
        stages=np.zeros((groups, steps + 1), STAGE),
        corners=np.empty((groups, 2 * room), CORNER),
    )
    state, links, prices = work.state[0], work.links[-1], pool.idle_prices.copy()
    if start is not None:
        known = min(steps, len(start.prices))
        prices[:known] = start.prices[:known]
        work.draws[rounds.CURRENT, :, :known] = -start.powers[:, :known]
        links["total"] = work.draws[rounds.CURRENT].sum(axis=0)
    give = _GIVE * pool.draw_range * math.sqrt(count * groups)
    links["price"], links["give"] = prices, give / (pool.level + abs(prices))
    work.paces["factor"] = 1.0
    state["level"] = state["idle_level"] = pool.level
    state["give"], state["convex"] = give, pool.convex
    # A cold first round is not worth a bound. A warm one is, and no change exceeds NaN.
    state["estimate"] = math.inf if start is None else math.nan
    state["idle_cost"], state["unlimited_cost"] = pool.idle_cost, pool.unlimited_cost
    state["objective"], state["bound"] = math.inf, -math.inf
    return work
