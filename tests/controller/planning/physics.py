"""A site as a mixed-integer programme for HiGHS, written from its physical rules alone."""

from datetime import datetime
from itertools import groupby, pairwise
from math import inf

import highspy
import numpy as np

BIG_KW = 60.0
OVERLOAD_PRICE = 1000.0


def least_cost(site, data, soc_percent, floors_percent=None, end_value=0.0):
    """The least bill plus wear. `floors_percent` maps a row to its least closing SoC."""
    battery, grid = site.battery, site.grid
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 1)
    model.setOptionValue("mip_rel_gap", 0.0)
    model.setOptionValue("mip_feasibility_tolerance", 1e-9)
    energy, cost, flows = battery.energy_kwh(soc_percent), 0.0, []
    for t, hours in enumerate(np.diff(data.edges_s) / 3600):
        load, pv = data.load_kw[t], data.pv_kw[t]
        charge, discharge = _either(model, battery.max_charge_kw, battery.max_discharge_kw)
        bought, sold = _either(model, BIG_KW, min(grid.max_export_kw, BIG_KW))
        lost, overload = model.addVariable(0, pv), model.addVariable(0, inf)
        output = pv - lost + discharge - charge
        drawn = battery.losses.standby_kw
        if running := battery.losses.running_loss_kw:
            runs = model.addBinary()
            model.addConstr(charge + discharge <= battery.rated_kw * runs)
            drawn = drawn + (running - drawn) * runs
        model.addConstr(output + bought - sold - drawn == load)
        load += running
        model.addConstr(output <= min(site.pv.shared_ac_limit_kw, BIG_KW))
        model.addConstr(output >= -min(site.pv.shared_ac_limit_kw, BIG_KW))
        model.addConstr(bought - overload <= min(grid.max_import_kw, BIG_KW))

        cap = min(site.pv.shared_ac_limit_kw, load + grid.max_export_kw, BIG_KW / 2)
        model.addConstr(discharge <= max(cap - pv, 0))  # it never displaces PV at a limit
        if not (site.pv.curtail and data.export_price[t] < 0):
            at_cap = model.addBinary()  # the inverter clips only what does not fit
            model.addConstr(lost <= BIG_KW * at_cap)
            model.addConstr(output >= cap - BIG_KW * (1 - at_cap))
        elif not battery.charge_from_grid:
            model.addConstr(lost <= max(pv - load, 0) + discharge)
            _never_both(model, lost, bought)
        if not battery.charge_from_grid:
            _never_both(model, charge, bought)
        if not battery.export_to_grid:
            model.addConstr(discharge <= max(load - pv, 0))

        floor = max(battery.floor_percent, (floors_percent or {}).get(t, 0))
        closing = model.addVariable(*map(battery.energy_kwh, (floor, battery.max_soc_percent)))
        stored = charge * battery.losses.charge_efficiency - discharge * (
            1 / battery.losses.discharge_efficiency
        )
        model.addConstr(closing == energy + stored * hours)
        energy = closing
        cost = cost + (battery.wear_per_kwh * discharge + OVERLOAD_PRICE * overload) * hours
        flows.append((bought, sold))

    cost = cost + _bill(model, site, data, flows)
    model.minimize(cost - end_value * energy)
    assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue()


def cost_of(site, data, soc_percent, battery_kw, pv_limit_kw, end_value=0.0):
    """The same objective for given powers, which must keep within the battery's limits."""
    battery, energy, cost, imports = site.battery, site.battery.energy_kwh(soc_percent), 0.0, []
    for t, span_s in enumerate(np.diff(data.edges_s)):
        power = battery_kw[t]
        drawn = battery.losses.running_loss_kw if power else battery.losses.standby_kw
        grid = site.flows_kw(data.load_kw[t] + drawn, data.pv_kw[t], power, pv_limit_kw[t])[0]
        energy += battery.stored_kwh(power, span_s)
        assert -battery.max_charge_kw - 1e-6 <= power <= battery.max_discharge_kw + 1e-6
        soc = battery.soc_percent(energy)
        assert battery.floor_percent - 1e-6 <= soc <= battery.max_soc_percent + 1e-6
        assert abs(data.load_kw[t] + drawn - grid) <= site.pv.shared_ac_limit_kw + 1e-6
        assert grid >= -site.grid.max_export_kw - 1e-6
        assert battery.charge_from_grid or min(-power, grid) <= 1e-6
        assert battery.export_to_grid or min(power, -grid) <= 1e-6
        rate = grid * (data.import_price[t] if grid > 0 else data.export_price[t])
        rate += battery.wear_per_kwh * max(power, 0)
        rate += OVERLOAD_PRICE * max(grid - site.grid.max_import_kw, 0)
        cost += rate * span_s / 3600
        imports.append(max(grid, 0))
    if site.grid.demand_charge is not None:
        for intervals in _months(site, data).values():
            peak = max(np.mean([imports[t] for t in rows]) for rows in intervals.values())
            cost += site.grid.demand_charge.price_per_kw * peak
    return cost - end_value * energy


def _bill(model, site, data, flows):
    """Rows must be equally long under netting or a demand charge, and lie within windows."""
    grid, starts_s, hours = site.grid, data.edges_s[:-1], np.diff(data.edges_s) / 3600
    if grid.netting_s:
        for rows in _grouped(starts_s // grid.netting_s):
            bought, sold = _either(model, BIG_KW, BIG_KW)
            model.addConstr(
                sum(flows[t][0] - flows[t][1] for t in rows) == len(rows) * (bought - sold)
            )
            flows[rows[0] : rows[-1] + 1] = [(bought, sold)] * len(rows)
    prices = zip(data.import_price, data.export_price, flows, hours, strict=True)
    cost = sum((buy * bought - sell * sold) * h for buy, sell, (bought, sold), h in prices)

    def counting(rule, form):
        times = [datetime.fromtimestamp(s, site.timezone) for s in starts_s]
        holds = [not rule.hours or rule.hours.times.holds_at(s, site.timezone) for s in starts_s]
        groups = ([t for t in rows if holds[t]] for rows in _grouped(f"{t:{form}}" for t in times))
        return [rows for rows in groups if rows]

    for quota in grid.quotas:
        for rows in counting(quota, "%m %d" if quota.per == "day" else "%m"):
            short, beyond = _either(model, quota.kwh, BIG_KW)
            used = sum(flows[t][quota.flow == "export"] * hours[t] for t in rows)
            model.addConstr(used == quota.kwh - short + beyond)
            cost = cost + beyond * quota.add_beyond * (1 if quota.flow == "import" else -1)
    for month in counting(fee, "%m") if (fee := grid.demand_charge) else ():
        # The sum of the k highest peaks is the least k × base + all that passes the base.
        base, days = model.addVariable(0, inf), [d for d in counting(fee, "%m %d") if d[0] in month]
        peak = base
        for day in days:
            above = model.addVariable(0, inf)
            peak = peak + above * (1 / min(fee.daily_peaks, len(days)))
            for rows in _grouped(starts_s[day] // fee.interval_s):
                model.addConstr(sum(flows[day[i]][0] for i in rows) <= len(rows) * (base + above))
        due = model.addVariable(0, inf)
        model.addConstr(due >= fee.price_per_kw * (peak - fee.free_kw))
        for (up_to_kw, _), (_, next_fee) in pairwise(((-1, 0), *fee.tiers)):
            is_passed = model.addBinary()
            model.addConstr(peak <= up_to_kw + BIG_KW * is_passed)
            model.addConstr(due >= next_fee * is_passed)
        cost = cost + due
    return cost


def _grouped(keys):
    return [[t for t, _ in rows] for _, rows in groupby(enumerate(keys), lambda each: each[1])]


def _either(model, first_kw, second_kw):
    first, second = model.addVariable(0, first_kw), model.addVariable(0, second_kw)
    _never_both(model, first, second)
    return first, second


def _never_both(model, first, second):
    is_first = model.addBinary()
    model.addConstr(first <= BIG_KW * is_first)
    model.addConstr(second <= BIG_KW * (1 - is_first))


def _months(site, data):
    """Rows by month, then by the demand charge's interval."""
    months = {}
    for t, start_s in enumerate(data.edges_s[:-1]):
        intervals = months.setdefault(datetime.fromtimestamp(start_s, site.timezone).month, {})
        intervals.setdefault(start_s // site.grid.demand_charge.interval_s, []).append(t)
    return months
