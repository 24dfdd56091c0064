"""A checked problem with several stores."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from numbers import Integral
from typing import Any, Self

import numpy as np

from .. import checks, convert, parse
from ..parts import Cost, FunctionCost, LinearTerminal, PiecewiseCost, Storage, Terminal
from ..results import SharedPlan
from ..tables import Curves
from .planning import GAP, MOST_ROUNDS, plan_pool
from .pool import Store, gather

MOST_STORES = 10_000
MOST_STEPS = 10_000
MOST_STORE_STEPS = 5_000_000

_PARTS = ("storages", "cost", "terminals")


class SharedProblem:
    """Stores with their own limits and terminal costs, under one cost on the sum of their powers.

    It is for `plan`, and no later change to the arrays that it was made of reaches it.

    Raises:
        ValueError: a field is not valid. The message names it, and its store.
    """

    __slots__ = ("_pool",)

    def __init__(
        self, storages: Sequence[Storage], cost: Cost, terminals: Sequence[Terminal]
    ) -> None:
        pairs = _pairs(storages, terminals)
        if isinstance(cost, FunctionCost):
            raise ValueError("cost must not be a FunctionCost for several stores: sample it")
        curves = convert.cost_curves(cost)
        _check_size(len(pairs), curves)
        stores, steps = [], len(curves.slopes)
        for i, (storage, terminal) in enumerate(pairs):
            with _naming_store(i):
                at_least = terminal.at_least if isinstance(terminal, LinearTerminal) else None
                limits = convert.storage_limits(storage, steps, at_least)
                stores.append(Store(limits, convert.terminal_curves(terminal, limits)))
        if isinstance(cost, PiecewiseCost):
            low = -sum((store.limits.charge_limit for store in stores), np.zeros(1))
            high = sum((store.limits.discharge_limit for store in stores), np.zeros(1))
            message = "cost.edges must cover the sums of -charge_limit and discharge_limit"
            convert.check_cover(curves, low, high, message)
        pool = gather(stores, curves)
        # Only best replies read the caller's arrays again.
        self._pool = pool if pool.convex else deepcopy(pool)

    @classmethod
    def from_dict(cls, case: Mapping[str, Any]) -> Self:
        """Read the JSON form: `storages`, `cost` and `terminals`. `id` and `expect` are ignored."""
        given = parse.parts(case, _PARTS)
        storages, terminals = [], []
        for i, (storage, terminal) in enumerate(_pairs(given["storages"], given["terminals"])):
            with _naming_store(i):
                storages.append(parse.storage(storage))
                terminals.append(parse.terminal(terminal))
        return cls(storages, parse.cost(given["cost"]), terminals)


def plan_shared(
    problem: SharedProblem, start: object, gap: object, max_rounds: object
) -> SharedPlan:
    """`plan`, with its options checked. None is an option's default."""
    pool = problem._pool
    share = GAP if gap is None else checks.number(gap, "gap", 0.0)
    most = MOST_ROUNDS if max_rounds is None else max_rounds
    if isinstance(most, bool) or not isinstance(most, Integral) or int(most) < 1:
        raise ValueError(f"max_rounds must be a whole number from 1, not {checks.shown(most)}")
    if start is not None:
        if not isinstance(start, SharedPlan):
            raise ValueError(f"start must be an earlier SharedPlan, not {checks.shown(start)}")
        shape = len(pool.stores), np.size(start.prices)
        if np.shape(start.powers) != shape:
            raise ValueError(f"start.powers must have the shape {shape}: one row for each store")
        if shape[1]:
            powers = checks.array(start.powers, "start.powers", 2)
            start = start._replace(powers=powers, prices=checks.array(start.prices, "start.prices"))
    return plan_pool(pool, start, share, min(int(most), 2**62))


def _pairs(storages: Any, terminals: Any) -> list[tuple[Any, Any]]:
    for name, parts in ("storages", storages), ("terminals", terminals):
        if not isinstance(parts, Sequence) or isinstance(parts, str | bytes):
            raise ValueError(
                f"{name} must be a list, one for each store, not {checks.shown(parts)}"
            )
    if not 0 < len(storages) <= MOST_STORES:
        raise ValueError(f"storages must hold 1 to {MOST_STORES:,} stores, not {len(storages):,}")
    if len(terminals) != len(storages):
        raise ValueError(
            f"terminals must have {len(storages)} items like storages, not {len(terminals)}"
        )
    return list(zip(storages, terminals, strict=True))


def _check_size(stores: int, cost: Curves) -> None:
    for what, size, most in (
        ("the cost's steps", len(cost.slopes), MOST_STEPS),
        ("storages × steps", stores * len(cost.slopes), MOST_STORE_STEPS),
        ("storages × the cost's segments", stores * cost.slopes.size, checks.MOST_SEGMENTS),
    ):
        if size > most:
            raise ValueError(f"{what} must be at most {most:,} in a shared problem, not {size:,}")


@contextmanager
def _naming_store(index: int) -> Iterator[None]:
    """Turn `storage.min` in a message into `storages[3].min`."""
    try:
        yield
    except ValueError as error:
        message = re.sub(r"\b(storage|terminal)(?=\.| must)", rf"\1s[{index}]", str(error))
        raise ValueError(message) from None
