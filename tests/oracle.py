"""HiGHS as an independent judge of bare problems, given in their JSON form.

Slopes may fall here. Nothing in this file comes from the solver under test.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import highspy
import numpy as np

_LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def shaped_case(*, low, high, edges, slopes, terminal_edges, terminal_slopes, **storage):
    """The JSON form of the arguments of `shaped_problem`, with its end segments stretched."""

    def stretched(edges):
        edges = np.array(edges, float)
        return np.where(edges == edges[0], -1e12, np.where(edges == edges[-1], 1e12, edges))

    storage |= {"min": low, "max": high}
    return {
        "storage": {name: np.asarray(value, float).tolist() for name, value in storage.items()},
        "cost": {
            "kind": "piecewise",
            "edges": [stretched(row).tolist() for row in edges],
            "slopes": np.asarray(slopes, float).tolist(),
        },
        "terminal": {
            "kind": "piecewise",
            "edges": stretched(terminal_edges).tolist(),
            "slopes": np.asarray(terminal_slopes, float).tolist(),
        },
    }


def step_count(case):
    cost = case["cost"]
    return len(next(cost[name] for name in ("net_load", "slopes", "alpha") if name in cost))


def storage_of(case, name):
    return np.broadcast_to(np.asarray(case["storage"][name], float), step_count(case))


def energy_limits(case):
    """Arrays of low and high, each moved to the nearest value that can be reached."""
    low, high = storage_of(case, "min").copy(), storage_of(case, "max").copy()
    if case["terminal"].get("at_least") is not None:
        low[-1] = np.clip(case["terminal"]["at_least"], low[-1], high[-1])
    falls = _gain(case, storage_of(case, "discharge_limit"))
    rises = _gain(case, -storage_of(case, "charge_limit"))
    reach = np.full(2, float(case["storage"]["initial"]))
    for t, change in enumerate(zip(falls, rises, strict=True)):
        reach += change
        low[t], high[t] = min(low[t], reach[1]), max(high[t], reach[0])
        reach = reach.clip(low[t], high[t])
    return low, high


def each_store(case):
    """The stores of a shared case, each as a case of its own at no cost."""
    free = dict.fromkeys(("alpha", "beta"), np.zeros(step_count(case))) | {"kind": "quadratic"}
    pairs = zip(case["storages"], case["terminals"], strict=True)
    return [{"storage": storage, "cost": free, "terminal": end} for storage, end in pairs]


def cost_of(case, powers, slack=1e-8):
    """The cost of a plan, which must be feasible."""
    powers = np.asarray(powers, float)
    if "storages" in case:
        own = [cost_of(*pair, slack) for pair in zip(each_store(case), powers, strict=True)]
        totals = enumerate(powers.sum(axis=0))
        return sum(own) + float(sum(_step_curve(case["cost"], t).cost(p) for t, p in totals))
    assert powers.shape == (step_count(case),)
    assert (powers <= storage_of(case, "discharge_limit") + slack).all()
    assert (powers >= -storage_of(case, "charge_limit") - slack).all()
    energies = case["storage"]["initial"] + _gain(case, powers).cumsum()
    low, high = energy_limits(case)
    assert (energies >= low - slack).all()
    assert (energies <= high + slack).all()
    costs = [_step_curve(case["cost"], t).cost(power) for t, power in enumerate(powers)]
    return float(sum(costs) + _terminal_curve(case["terminal"]).cost(energies[-1]))


def optimum(case):
    """The least cost, to about 1e-8; with quadratic costs, to about 1e-7."""
    model = SharedModel(case) if "storages" in case else Model(case)
    solver = model.highs(mip_rel_gap=0.0, mip_abs_gap=1e-9, mip_feasibility_tolerance=1e-9)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
    solver.setOptionValue("dual_feasibility_tolerance", 1e-9)
    # HiGHS takes no quadratic cost beside integers, so tangents close in on each square.
    heights = {}
    for column in model.squares:
        heights[column] = solver.getNumCol()
        solver.addCol(1.0, 0.0, highspy.kHighsInf, 0, [], [])
    for _ in range(200):
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        best, values = solver.getObjectiveValue(), solver.getSolution().col_value
        gaps = {c: w / 2 * values[c] ** 2 - values[heights[c]] for c, w in model.squares.items()}
        if all(gap < 1e-8 for gap in gaps.values()):
            return best
        for column, weight in model.squares.items():
            slope = weight * values[column]
            floor = -slope * values[column] / 2
            solver.addRow(floor, highspy.kHighsInf, 2, [heights[column], column], [1.0, -slope])
    raise AssertionError("the tangents did not converge")


@dataclass
class _Curve:
    """constant + bend / 2 × x² + the area under the slopes from 0 to x."""

    edges: np.ndarray
    slopes: np.ndarray
    bend: float = 0.0
    constant: float = 0.0

    def cost(self, x):
        edges = np.asarray(self.edges, float)
        widths = np.clip(x, edges[:-1], edges[1:]) - np.clip(0, edges[:-1], edges[1:])
        return self.constant + self.bend / 2 * x * x + widths @ np.asarray(self.slopes, float)

    def pieces(self, low, high):
        """Starts, ends and slopes at the start, between two values and split at 0."""
        cuts = np.unique(np.clip([*self.edges, low, 0, high], low, high))
        index = np.searchsorted(self.edges, cuts[:-1], "right")
        return cuts[:-1], cuts[1:], np.r_[0, self.slopes, 0][index] + self.bend * cuts[:-1]


@dataclass
class Model:
    """A column for each segment, a row for each step, and a binary only where a slope falls."""

    case: dict
    offset: float = 0.0
    columns: list = field(default_factory=list)  # cost, lower, upper
    rows: list = field(default_factory=list)  # lower, upper, columns, coefficients
    binaries: list = field(default_factory=list)
    squares: dict = field(default_factory=dict)  # column: weight of half its square

    def __post_init__(self):
        case, energy = self.case, []
        low, high = energy_limits(case)
        charge, discharge = storage_of(case, "charge_limit"), storage_of(case, "discharge_limit")
        for t in range(step_count(case)):
            curve = _step_curve(case["cost"], t)
            parts, gains = self._add_curve(curve, -charge[t], discharge[t], case["storage"])
            total = float(_gain(case, -charge[t])) + (0 if energy else case["storage"]["initial"])
            self.columns.append((0.0, low[t], high[t]))
            closing = len(self.columns) - 1
            columns = [closing, *parts, *energy]
            if t == 0:
                self._first_row, self._first_low = len(self.rows), -charge[0]
            self.rows.append((total, total, columns, [1.0, *gains, *[-1.0] * len(energy)]))
            energy = [closing]
        parts, _ = self._add_curve(_terminal_curve(case["terminal"]), low[-1], high[-1], _LOSSLESS)
        self.rows.append((low[-1], low[-1], [*energy, *parts], [1.0, *[-1.0] * len(parts)]))

    def first_power(self, values):
        """p₁ of a solution."""
        return float(sum(values[j] for j in self.rows[self._first_row][2][1:]) + self._first_low)

    def first_dual(self, duals):
        """The change in cost for each unit more of initial energy."""
        return duals[self._first_row]

    def _add_curve(self, curve, low, high, storage):
        """Columns that fill from `low` upward, and the energy that each unit of them takes."""
        self.offset += curve.cost(low)
        starts, ends, slopes = curve.pieces(low, high)
        widths = ends - starts
        uses = np.where(ends > 0, 1 / storage["discharge_efficiency"], storage["charge_efficiency"])
        parts = list(range(len(self.columns), len(self.columns) + len(widths)))
        self.columns += zip(slopes.tolist(), [0.0] * len(parts), widths.tolist(), strict=True)
        if curve.bend:
            self.squares |= dict.fromkeys(parts, curve.bend)
        falls = (slopes / uses)[1:] < ((slopes + curve.bend * widths) / uses)[:-1]
        runs = [range(*ends) for ends in pairwise([0, *np.flatnonzero(falls) + 1, len(parts)])]
        for before, after in pairwise(runs):
            self.columns.append((0.0, 0.0, 1.0))
            self.binaries.append(gate := len(self.columns) - 1)
            self.rows += [(0.0, np.inf, [parts[j], gate], [1.0, -widths[j]]) for j in before]
            self.rows += [(-np.inf, 0.0, [parts[j], gate], [1.0, -widths[j]]) for j in after]
        return parts, uses.tolist()

    def highs(self, **options):
        """A silent solver that holds all of the model but its squares."""
        lp = highspy.HighsLp()
        lp.num_col_, lp.num_row_, lp.offset_ = len(self.columns), len(self.rows), self.offset
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.array(self.columns).T.copy()
        lp.row_lower_, lp.row_upper_, columns, values = zip(*self.rows, strict=True)
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_ = np.cumsum([0, *map(len, columns)])
        lp.a_matrix_.index_, lp.a_matrix_.value_ = np.concatenate(columns), np.concatenate(values)
        solver = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            assert solver.setOptionValue(name, value) == highspy.HighsStatus.kOk
        solver.passModel(lp)
        for column in self.binaries:
            solver.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        return solver


class SharedModel(Model):
    """Several stores. Each has a column to charge, to discharge and to hold, in each step it can.

    A binary keeps the first two apart wherever the price can be negative. `wears` may give each
    store a cost for discharging.
    """

    def __post_init__(self):
        stores, steps = each_store(self.case), step_count(self.case)
        curves = [_step_curve(self.case["cost"], t) for t in range(steps)]
        least = -sum(storage_of(store, "charge_limit") for store in stores)
        most = sum(storage_of(store, "discharge_limit") for store in stores)
        ends = [curve.pieces(*limits) for curve, *limits in zip(curves, least, most, strict=True)]
        negative = [
            (slopes + curve.bend * (end - start) > 0).any()
            for curve, (start, end, slopes) in zip(curves, ends, strict=True)
        ]
        flows = [{} for _ in curves]  # column: its sign in the sum of powers
        for store, wear in zip(stores, self.case.get("wears", [0.0] * len(stores)), strict=True):
            self._add_store(store, wear, flows, negative)
        for curve, low, high, flow in zip(curves, least, most, flows, strict=True):
            parts, _ = self._add_curve(curve, low, high, _LOSSLESS)
            if flow:
                self.rows.append(
                    (low, low, [*flow, *parts], [*flow.values(), *[-1.0] * len(parts)])
                )

    def _add_store(self, store, wear, flows, negative):
        storage, (low, high), held = store["storage"], energy_limits(store), None
        limits = storage_of(store, "charge_limit"), storage_of(store, "discharge_limit")
        uses = -storage["charge_efficiency"], 1 / storage["discharge_efficiency"]
        for t, pair in enumerate(zip(*limits, strict=True)):
            row = {}
            for limit, sign, use in zip(pair, (-1.0, 1.0), uses, strict=True):
                if limit > 0:
                    row[len(self.columns)], flows[t][len(self.columns)] = use, sign
                    self.columns.append((wear * (sign > 0), 0.0, limit))
            if not row and held is not None:
                _, floor, ceiling = self.columns[held]
                self.columns[held] = (0.0, max(floor, low[t]), min(ceiling, high[t]))
                continue
            if len(row) == 2 and negative[t]:
                self.binaries.append(gate := len(self.columns))
                self.columns.append((0.0, 0.0, 1.0))
                self.rows.append((-np.inf, 0.0, [gate - 2, gate], [1.0, -pair[0]]))
                self.rows.append((-np.inf, pair[1], [gate - 1, gate], [1.0, pair[1]]))
            opening = storage["initial"] if held is None else 0.0
            row |= {len(self.columns): 1.0} | ({} if held is None else {held: -1.0})
            self.rows.append((opening, opening, list(row), list(row.values())))
            held = len(self.columns)
            self.columns.append((0.0, low[t], high[t]))
        parts, _ = self._add_curve(_terminal_curve(store["terminal"]), low[-1], high[-1], _LOSSLESS)
        self.rows.append((low[-1], low[-1], [held, *parts], [1.0, *[-1.0] * len(parts)]))


def _gain(case, power):
    storage = case["storage"]
    losses = np.where(power > 0, 1 / storage["discharge_efficiency"], storage["charge_efficiency"])
    return -power * losses


def _parabola(weight, centre):
    return _Curve([-np.inf, np.inf], [-weight * centre], weight, weight / 2 * centre**2)


def _step_curve(cost, t):
    if cost["kind"] == "piecewise":
        return _Curve(cost["edges"][t], cost["slopes"][t])
    if cost["kind"] == "quadratic":
        return _parabola(cost["alpha"][t], cost["beta"][t])
    load, buy, sell = (cost[name][t] for name in ("net_load", "import_price", "export_price"))
    edges = [-np.inf, *sorted([0, load]), np.inf]
    slopes = [
        (-buy if end <= load else -sell) + (cost.get("wear", 0) if end > 0 else 0)
        for end in edges[1:]
    ]
    return _Curve(edges, slopes, constant=load * (buy if load > 0 else sell))


def _terminal_curve(terminal):
    if terminal["kind"] == "piecewise":
        return _Curve(terminal["edges"], terminal["slopes"])
    if terminal["kind"] == "quadratic":
        return _parabola(terminal["weight"], terminal["target"])
    return _Curve([-np.inf, np.inf], [-terminal["value"]])
