"""HiGHS and Gurobi on the oracle's model. Only their solve is timed, on one thread."""

import time
from functools import cache
from typing import NamedTuple

import highspy
import numpy as np

from tests.oracle import Model, SharedModel

GAP = 1e-6
TIME_LIMIT_S = 60.0

_NO_JUMP = {"mip_heuristic_run_feasibility_jump": False}
_NO_SUB_MIPS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
# The quickest settings found for each shape of model. Each instance counts the best of them.
_SMALL_LP = [{"presolve": "off"}]
_WIDE_LP = [{"presolve": "off", "solver": "ipm"}]
_MILP = [_NO_JUMP | _NO_SUB_MIPS, _NO_JUMP | {"presolve": "off"}]


class Run(NamedTuple):
    """One peer's answer. The objective is None if it ran out of time."""

    seconds: float
    objective: float | None
    theta: float | None = None
    power: float | None = None


def model_of(case):
    """HiGHS is far slower with a square, so a quadratic terminal cost becomes 400 chords."""
    terminal = case["terminal"]
    if terminal["kind"] != "quadratic":
        return Model(case)
    edges = np.linspace(0, case["storage"]["max"], 401)
    costs = terminal["weight"] / 2 * (terminal["target"] - edges) ** 2
    chords = {"kind": "piecewise", "edges": edges, "slopes": np.diff(costs) / np.diff(edges)}
    model = Model(case | {"terminal": chords})
    model.offset += costs[0]
    return model


def highs_tuned(model):
    """The best of the settings that suit the model."""
    wide = len(model.columns) > 500 * len(model.rows)
    best = None
    for options in _MILP if model.binaries else _WIDE_LP if wide else _SMALL_LP:
        # The limit is on the wall clock, so it leaves room for a busy machine.
        run = highs(model, 5 * best.seconds if best else TIME_LIMIT_S, **options)
        if best is None or (run.objective is not None and run.seconds < best.seconds):
            best = run
    return best


def highs(model, limit_s=TIME_LIMIT_S, **options):
    """A solve from scratch, with HiGHS's defaults but for `options`."""

    def once():
        solver = model.highs(time_limit=limit_s, mip_rel_gap=GAP, **options)
        seconds = _timed(solver.run)
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Run(seconds, None)
        if isinstance(model, SharedModel):
            return Run(seconds, solver.getObjectiveValue())
        solution = solver.getSolution()
        power = model.first_power(solution.col_value)
        return Run(seconds, solver.getObjectiveValue(), -model.first_dual(solution.row_dual), power)

    return _best(once)


def gurobi(model):
    """Gurobi's run, or None where it is absent or the model is too large for its licence."""
    if (environment := _gurobi_environment()) is None or len(model.columns) > 2000:
        return None
    import gurobipy

    peer, binaries = gurobipy.Model(env=environment), set(model.binaries)
    x = [
        peer.addVar(lower, upper, vtype="B" if i in binaries else "C")
        for i, (_, lower, upper) in enumerate(model.columns)
    ]
    for lower, upper, columns, values in model.rows:
        row = gurobipy.LinExpr(values, [x[i] for i in columns])
        sense = "=" if lower == upper else ">" if upper == np.inf else "<"
        peer.addLConstr(row, sense, upper if sense == "<" else lower)
    squares = sum(weight / 2 * x[i] * x[i] for i, weight in model.squares.items())
    costs = [column[0] for column in model.columns]
    peer.setObjective(gurobipy.LinExpr(costs, x) + squares + model.offset)
    peer.update()

    def once():
        peer.reset()
        seconds = _timed(peer.optimize)
        if peer.Status != gurobipy.GRB.OPTIMAL:
            return Run(seconds, None)
        return Run(seconds, peer.ObjVal, power=model.first_power([column.X for column in x]))

    return _best(once)


@cache
def _gurobi_environment():
    try:
        import gurobipy
    except ImportError:
        return None
    options = {"OutputFlag": 0, "Threads": 1, "MIPGap": GAP, "TimeLimit": TIME_LIMIT_S}
    try:
        return gurobipy.Env(params=options)
    except gurobipy.GurobiError:
        return None


def _timed(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def _best(once):
    """Short runs are repeated, as ours are."""
    runs = [once()]
    while len(runs) < 7 and sum(run.seconds for run in runs) < 0.05:
        runs.append(once())
    return min(runs, key=lambda run: run.seconds)
