"""One store, beside HiGHS and Gurobi."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from thetawatt.controller import LinearTerminal, Problem, Storage, TariffCost, plan, solve

from . import peers
from .instances import dispatch, home, oversized
from .timing import best_seconds, cold_seconds, duration, figure, progress, table


class _Family(NamedTuple):
    name: str
    make: Callable[[int], dict]
    count: int
    tasks: list[str]


_FIRST, _WHOLE, _RAW = "θ₀ and p₁", "whole plan", "checks and whole plan"
_FAMILIES = [
    _Family("Tariff, T = 192", home, 100, [_FIRST, _RAW]),
    _Family("Flat price, T = 192", partial(home, kind="flat"), 20, [_FIRST, _RAW]),
    _Family("Store never full or empty, T = 192", oversized, 20, [_FIRST, _RAW]),
    _Family("T = 100, J = 1,000", partial(dispatch, steps=100, segments=1000), 10, [_FIRST]),
    _Family("T = 96, J = 5,000", partial(dispatch, steps=96, segments=5000), 4, [_FIRST]),
    _Family("Negative prices, T = 192", partial(home, kind="negative"), 40, [_FIRST, _WHOLE]),
    _Family("Export above import, T = 192", partial(home, kind="export"), 15, [_FIRST, _WHOLE]),
]


def report():
    """Two tables: the times, and their ratios."""
    times, ratios = [], []
    for family in _FAMILIES:
        progress(f"{family.name}: {family.count} instances")
        runs = [_measure(family, seed) for seed in range(family.count)]
        series = {key: np.array([run[key] for run in runs]) for key in runs[0]}
        for task in family.tasks:
            name, warm, cold = f"{family.name}: {task}", series[task], series[f"cold {task}"]
            tuned, *others = sides = [series[peer] for peer in ("tuned", "default", "gurobi")]
            ours = _spread(warm), duration(np.median(cold))
            times.append([name, family.count, *ours, *map(_spread, sides)])
            against = [tuned / warm, tuned / cold, *(side / warm for side in others)]
            ratios.append([name, *map(_ratio, against)])
    tuned, *others = names = ["HiGHS, tuned", "HiGHS, defaults", "Gurobi"]
    return "\n".join(
        [
            table(
                "One store, times faster: median (least)",
                ["Problem", tuned, "The same, our call cold", *others],
                ratios,
            ),
            table(
                "One store, time: median (worst)",
                ["Problem", "Instances", "Warm call", "Cold call", *names],
                times,
            ),
        ]
    )


def check_agreement(objective, *runs):
    """A quick wrong answer is no result."""
    for run in runs:
        known = run is not None and run.objective is not None
        if known and abs(run.objective - objective) > 2e-5 + 2 * peers.GAP * abs(objective):
            raise SystemExit(f"The solver found {objective}, but a peer found {run.objective}")


def _from_raw_arrays(storage, cost, terminal):
    tariff = TariffCost(cost["import_price"], cost["export_price"], cost["net_load"], cost["wear"])
    return plan(Problem(Storage(**storage), tariff, LinearTerminal(terminal["value"])))


def _measure(family, seed):
    case = family.make(seed)
    problem, model = Problem.from_dict(case), peers.model_of(case)
    calls = {
        _FIRST: (solve, problem),
        _WHOLE: (plan, problem),
        _RAW: (_from_raw_arrays, *case.values()),
    }
    # Timed on both sides of the peers, so that one busy moment cannot decide the figure.
    seconds = {task: best_seconds(*calls[task]) for task in family.tasks}
    runs = {
        "gurobi": peers.gurobi(model),
        "tuned": peers.highs_tuned(model),
        "default": peers.highs(model, 4.0)
        if len(model.columns) < 200_000
        else None,  # else 12 s each
    }
    for task in family.tasks:
        seconds[f"cold {task}"] = cold_seconds(*calls[task])
        seconds[task] = min(seconds[task], best_seconds(*calls[task]))
    check_agreement(plan(problem).objective, *runs.values())
    return seconds | {name: run.seconds if run else np.nan for name, run in runs.items()}


def _spread(seconds):
    if np.isnan(seconds).any():
        return "–"
    return f"{duration(np.median(seconds))} ({duration(seconds.max())})"


def _ratio(ratios):
    return (
        "–" if np.isnan(ratios).any() else f"{figure(np.median(ratios))} ({figure(ratios.min())})"
    )
