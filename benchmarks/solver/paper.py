"""The paper's two tables, on this project's own random instances."""

from tests.oracle import Model
from thetawatt.controller import Problem, bounds, plan, solve

from . import peers
from .instances import dispatch, tracking
from .one_store import check_agreement
from .timing import best_seconds, duration, progress, table

_TRIALS = 5
_BOUND_TRIALS = 5000


def piecewise_report():
    progress("The paper's piecewise-linear table")
    rows = []
    for steps, segments in ((10, 100), (10, 1000), (100, 1000)):
        for seed in range(_TRIALS):
            case = dispatch(seed, steps, segments)
            problem, peer = Problem.from_dict(case), peers.highs_tuned(peers.model_of(case))
            check_agreement(plan(problem).objective, peer)
            first, seconds = solve(problem), best_seconds(solve, problem)
            theirs = [*_fixed(peer.theta, peer.power), duration(peer.seconds)]
            rows.append(
                [steps, segments, *theirs, *_fixed(first.theta, first.power), duration(seconds)]
            )
    header = ["T", "J", "HiGHS θ₀", "p₁", "Time", "thetawatt θ₀", "p₁", "Time"]
    return table("Piecewise-linear costs", header, rows)


def negative_report():
    progress("The paper's negative-dual table")
    rows = []
    for seed in range(_TRIALS):
        case = tracking(seed, 24)
        problem, peer = Problem.from_dict(case), peers.gurobi(Model(case))
        check_agreement(plan(problem).objective, peer)
        first, (theta, power) = solve(problem), bounds(problem)
        ours = _fixed(theta[0], first.theta, theta[1], power[0], first.power, power[1])
        theirs = [*_fixed(peer.power), duration(peer.seconds)] if peer else ["–", "–"]
        rows.append([*ours, duration(best_seconds(solve, problem)), *theirs])
    header = ["Low θ₀", "θ₀", "High θ₀", "Low p₁", "p₁", "High p₁", "Time", "Gurobi p₁", "Time"]
    misses = sum(not _bounded(seed) for seed in range(_BOUND_TRIALS))
    count = f"θ₀ or p₁ fell outside its bounds in {misses} of {_BOUND_TRIALS:,} such instances.\n"
    return table("Negative θ: quadratic costs, T = 24", header, rows) + "\n" + count


def _bounded(seed):
    problem = Problem.from_dict(tracking(seed, 24))
    first, ranges = solve(problem), bounds(problem)
    pairs = zip((first.theta, first.power), ranges, strict=True)
    return all(low - 1e-9 <= value <= high + 1e-9 for value, (low, high) in pairs)


def _fixed(*values):
    return ["–" if value is None else f"{round(value, 3) + 0.0:.3f}" for value in values]
