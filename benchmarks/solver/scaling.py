"""How time and memory grow with the horizon, up to a year of 5-minute steps."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from thetawatt.controller import Problem, plan, solve

from . import peers
from .instances import home
from .timing import best_seconds, duration, figure, peak_bytes, progress, table

_YEAR = 105_120
_YEARS = 3
_KINDS = {
    "export": ("Export above import", "#D55E00"),
    "negative": ("Negative prices", "#CC79A7"),
    "dynamic": ("Dynamic tariff", "#0072B2"),
    "flat": ("Flat price", "#009E73"),
}


def report():
    """Each horizon is timed on ten consecutive parts of the next, so both see the same data."""
    rows = []
    for kind, (name, _) in _KINDS.items():
        progress(f"{name}: whole plans up to a year")
        years = [home(seed, _YEAR, kind, minutes=5) for seed in range(_YEARS)]
        runs = np.array(
            [[_tenfold(year, steps) for steps in (_YEAR // 10, _YEAR)] for year in years]
        )
        seconds, size = np.median(runs[:, 1, :2], axis=0)
        ratios = [runs[:, step, measure] for measure in (2, 3) for step in (0, 1)]
        spreads = [f"{np.median(ratio):.1f} ({ratio.max():.1f})" for ratio in ratios]
        rows.append([name, duration(seconds), f"{figure(size / 1e6)} MB", *spreads])
    growth = [
        f"{what}, {steps}" for what in ("Time", "Memory") for steps in ("to 36 days", "to a year")
    ]
    title = "Ten times the horizon: median (worst) growth"
    return table(title, ["Prices", "A year's plan", "Its memory", *growth], rows)


def plot(path):
    progress("Time against horizon")
    horizons = [12, 36, 96, 288, 864, 2016, 8640, 26_280, _YEAR]
    canvas = Figure(figsize=(8.5, 5), dpi=110, layout="constrained")
    axes = canvas.subplots()

    def line(label, colour, style, seconds):
        axes.plot(horizons[: len(seconds)], seconds, style, color=colour, markersize=4, label=label)

    def medians(measure, kind, lengths=horizons):
        cases = ([home(seed, steps, kind, 5) for seed in range(5)] for steps in lengths)
        return [np.median([measure(case) for case in row]) for row in cases]

    def ours(function):
        return lambda case: best_seconds(function, Problem.from_dict(case), rounds=3)

    def highs(case):
        return peers.highs_tuned(peers.model_of(case)).seconds

    line(
        "HiGHS, tuned: dynamic tariff",
        _KINDS["dynamic"][1],
        "s:",
        medians(highs, "dynamic", horizons[:-2]),
    )
    for kind, (name, colour) in _KINDS.items():
        line(f"Whole plan: {name.lower()}", colour, "o-", medians(ours(plan), kind))
    line("θ₀ and p₁: dynamic tariff", _KINDS["dynamic"][1], "o--", medians(ours(solve), "dynamic"))

    axes.set(xscale="log", yscale="log", xlabel="Horizon, in 5-minute steps", ylabel="Time")
    axes.set_title("Time against horizon: median of five homes", loc="left")
    ticks = {
        12: "an hour",
        96: "8 hours",
        288: "a day",
        2016: "a week",
        8640: "30 days",
        _YEAR: "a year",
    }
    axes.set_xticks(list(ticks), [f"{steps:,}\n{name}" for steps, name in ticks.items()])
    times = 10.0 ** np.arange(-6, 1)
    axes.set_yticks(times, [duration(1.0001 * seconds).replace(".0", "") for seconds in times])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_minor_locator(NullLocator())
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", frameon=False, fontsize=9)
    path.parent.mkdir(parents=True, exist_ok=True)
    canvas.savefig(path)


def _tenfold(year, steps):
    """A plan's seconds and bytes, and each as a multiple of the mean over its ten parts."""

    def part(start, stop):
        cost = {k: v[start:stop] if np.ndim(v) else v for k, v in year["cost"].items()}
        return year | {"cost": cost}

    def memory(case):
        return peak_bytes(lambda: plan(Problem.from_dict(case)))

    def plan_all(problems):
        for problem in problems:
            plan(problem)

    whole, parts = (
        part(0, steps),
        [part(i * (steps // 10), (i + 1) * (steps // 10)) for i in range(10)],
    )
    problems = [[Problem.from_dict(case) for case in cases] for cases in ([whole], parts)]
    # In turns, so that a busy moment cannot fall on one side alone.
    turns = [[best_seconds(plan_all, group, rounds=2) for group in problems] for _ in range(2)]
    seconds, of_parts = np.min(turns, axis=0)
    size = memory(whole)
    return seconds, size, 10 * seconds / of_parts, size / np.mean([memory(case) for case in parts])
