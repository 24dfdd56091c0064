"""The solver beside its peers, on the problems that have a speed target."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from thetawatt.controller import LinearTerminal, Problem, Storage, TariffCost, plan, solve

from . import peers
from .instances import dispatch, home, oversized
from .timing import best_seconds, duration, figure, progress, single_seconds, table


class _Family(NamedTuple):
    name: str
    make: Callable[[int], dict]
    count: int
    targets: dict[str, str]  # what is timed, and the aim


_FIRST, _WHOLE, _RAW = "θ₀ and p₁", "whole plan", "checks and whole plan"
_FAMILIES = [
    _Family("Tariff, T = 192", home, 100, {_FIRST: "1,000×", _RAW: "50×"}),
    _Family("Flat price, T = 192", partial(home, kind="flat"), 20, {_FIRST: "", _RAW: ""}),
    _Family("Store never full or empty, T = 192", oversized, 20, {_FIRST: "", _RAW: ""}),
    _Family(
        "T = 100, J = 1,000", partial(dispatch, steps=100, segments=1000), 10, {_FIRST: "100,000×"}
    ),
    _Family("T = 96, J = 5,000", partial(dispatch, steps=96, segments=5000), 4, {_FIRST: "50 µs"}),
    _Family(
        "Negative prices, T = 192",
        partial(home, kind="negative"),
        40,
        {_FIRST: "200×, 1 ms", _WHOLE: ""},
    ),
    _Family(
        "Export above import, T = 192",
        partial(home, kind="export"),
        15,
        {_FIRST: "200×, 1 ms", _WHOLE: ""},
    ),
]


def report():
    """Two tables: the times, and their ratios."""
    times, ratios = [], []
    for family in _FAMILIES:
        progress(f"{family.name}: {family.count} instances")
        runs = [_measure(family, seed) for seed in range(family.count)]
        series = {key: np.array([run[key] for run in runs]) for key in runs[0]}
        for task, target in family.targets.items():
            name, ours = f"{family.name}: {task}", series[task]
            sides = [series[peer] for peer in ("tuned", "default", "gurobi")]
            cold = duration(np.median(series[f"cold {task}"]))
            times.append([name, family.count, _spread(ours), cold, *map(_spread, sides)])
            ratios.append([name, target, *(_ratio(side / ours) for side in sides)])
    names = ["HiGHS, tuned", "HiGHS, defaults", "Gurobi"]
    return "\n".join(
        [
            table("Times faster: median (least)", ["Problem", "Target", *names], ratios),
            table(
                "Time: median (worst)",
                ["Problem", "Instances", "thetawatt", "Cold call", *names],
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
    seconds = {task: best_seconds(*calls[task]) for task in family.targets}
    runs = {
        "gurobi": peers.gurobi(model),
        "tuned": peers.highs_tuned(model),
        "default": peers.highs(model, 4.0)
        if len(model.columns) < 200_000
        else None,  # else 12 s each
    }
    for task in family.targets:
        np.ones(2**23).sum()  # 64 MB, to flush the caches
        seconds[f"cold {task}"] = single_seconds(*calls[task])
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
