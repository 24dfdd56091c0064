"""Grid power, load and PV, from whichever flows were measured: grid = load − PV − battery."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ....config.errors import InputError
from ....controller.forecasting.local_time import HOUR_S
from ....controller.model.series import Series
from ..names.units import Unit
from ..tables.table import Table
from ..times.stamps import utc_text
from ..values.intervals import refuse_gaps
from .channels import channels_of
from .flows import Flows
from .sums import aligned

LONGEST_BRIDGED_S = 3 * HOUR_S

_LONGEST_NIGHT_S = 20 * HOUR_S
_DUSK_TO_MIDNIGHT_S = 9 * HOUR_S
_STANDBY_KW = 0.1
_BATTERY_KWH = 15.0  # about what a battery may hold more or less at the end
_SIGNS = {"sign": ("import", "export"), "battery": ("discharge", "charge")}  # the usual first
_ENOUGH_FOR = {"pv": (), "load": ("import", "grid"), "grid": ("import", "grid", "load", "export")}


def read_power(table: Table) -> tuple[Series, Unit]:
    """The load, PV or grid power that the request asks for."""
    source, kind = table.source, table.source.request.kind
    flows = Flows(source, channels_of(table)[0])
    if kind != "pv":
        _settle(flows)
    direct = {"pv": ("pv", "made"), "load": ("load",), "grid": ()}[kind]
    if flow := next((flow for flow in direct if flow in flows), None):
        series = flows.series(flow, is_all=True)
    elif not any(flow in flows for flow in _ENOUGH_FOR[kind]):
        raise flows.missing(kind, "--select column=NAME")
    elif kind == "grid":
        series = _grid(flows)
    elif "pv" in flows:
        series = load_and_pv(flows)[0]
    else:
        series = _net_load(flows)
        source.notes.append("took grid power for the load, which it is only without PV")
    refuse_gaps(source, series, "add the missing rows")
    source.notes[:] = dict.fromkeys([*flows.described(), *source.notes])
    return series, Unit("power")


def load_and_pv(flows: Flows) -> tuple[Series, Series]:
    """Both on the same steps. What a battery did is taken out, where the data has it."""
    source = flows.source
    _settle(flows)
    is_metered = "grid" in flows or "import" in flows
    if "load" not in flows and not is_metered:
        error = flows.missing("the load or the grid's import", "--select load=NAME or import=NAME")
        raise InputError(f"{error}; else add the meter's file")
    if "load" in flows and ("pv" in flows or not is_metered):
        pv = _by_day(flows, "pv") if "pv" in flows else None
        load = _upward(flows, "load")
        if pv is None:
            source.notes.append("the data has no PV, so there is taken to be none")
            load_kw = load.values.clip(min=0)
            return replace(load, values=load_kw), replace(load, values=load_kw - load.values)
        load, pv = _together(flows, load, pv)
        if "grid" in flows or ("import" in flows and "export" in flows):
            _compare_with_grid(flows, load, pv)
        return load, pv
    net = _net_load(flows)
    _refuse_wrong_signs(flows, net)
    if "pv" in flows:
        net, pv = _together(flows, net, _by_day(flows, "pv"))
        load_kw = net.values + pv.values
        if -load_kw.clip(max=0).sum() > 0.15 * load_kw.clip(min=0).sum():
            raise source.error(
                "grid power and PV add up to a load below zero; check their units and time zones"
                + ", or give --select sign=export if export is positive" * ("grid" in flows)
            )
        source.notes.append("worked out the load from grid power and PV")
    elif "load" in flows:
        net, load = _together(flows, net, _upward(flows, "load"))
        load_kw = np.maximum(load.values, net.values)
        source.notes.append("worked out PV from the load and grid power")
    else:
        load_kw = net.values
        source.notes.append(
            "grid power stands for load less PV, which holds if no battery was at work"
            if "battery" not in flows and "charge" not in flows
            else "grid power and the battery's stand for load less PV"
        )
    load_kw = load_kw.clip(min=0)
    return replace(net, values=load_kw), replace(net, values=load_kw - net.values)


def _compare_with_grid(flows: Flows, load: Series, pv: Series) -> None:
    """A portal's load may leave out a car or a heat pump. A battery's losses are allowed for."""
    try:
        grid = _grid(Flows(replace(flows.source, notes=[]), flows.channels))
    except InputError:
        return  # it is not needed
    edges_s, powers_kw = aligned([load, pv, grid])
    hours = np.diff(edges_s) / HOUR_S * ~np.isnan(powers_kw).any(axis=0)
    load_kwh, pv_kwh, grid_kwh = np.nansum(powers_kw * hours, axis=1)
    if np.nansum(powers_kw[2] * (powers_kw[0] - powers_kw[1])) < 0:
        grid_kwh = -grid_kwh  # export is positive
    if abs(grid_kwh - load_kwh + pv_kwh) > max(0.2 * load_kwh, _BATTERY_KWH):
        flows.source.notes.append(
            f"load less PV is {load_kwh - pv_kwh:,.0f} kWh, but the grid's balance is "
            f"{grid_kwh:,.0f}; if the load leaves out a car or the like, give --select load=A+B"
        )


def _refuse_wrong_signs(flows: Flows, net: Series) -> None:
    """A column of both directions names no sign, but a house draws power in the dark."""
    source, zone = flows.source, flows.source.request.timezone
    keys = ["sign"] * ("grid" in flows and not ("import" in flows and "export" in flows))
    keys += ["battery"] * ("battery" in flows and "charge" not in flows)
    keys = [key for key in keys if source.given(key) is None]
    if not (keys and zone) or net.end_s[-1] - net.start_s[0] < 48 * HOUR_S:
        return
    # From 22:00 to 04:00, give or take summer time.
    dusk = datetime.fromtimestamp(net.start_s[0], zone).replace(hour=22, minute=0, second=0)
    dark_s = net.start_s[(net.start_s - dusk.timestamp()) % (24 * HOUR_S) < 6 * HOUR_S]
    grid_kw = _grid(flows).at(dark_s)
    parts_kw = {"sign": grid_kw, "battery": net.at(dark_s) - grid_kw}

    def giving(turned: Sequence[str]) -> int:
        net_kw = sum(-kw if key in turned else kw for key, kw in parts_kw.items())
        return int(np.sum(net_kw < -_STANDBY_KW))

    best = min([*([key] for key in keys), keys], key=giving)
    if giving([]) > max(0.1 * len(dark_s), 4 * giving(best)):
        kept, turned = (" ".join(f"--select {k}={_SIGNS[k][n]}" for k in best) for n in (0, 1))
        raise source.error(
            "the house gives out power at night, so a sign looks turned; "
            f"say what is positive with {turned}, or keep it with {kept}"
        )


def _settle(flows: Flows) -> None:
    """Consumption and production are a house's to an inverter, but the grid's to a meter."""
    if "made" in flows:
        is_export = (
            "export" not in flows
            and "grid" not in flows
            and (
                "pv" in flows or ("import" in flows and "used" not in flows and "load" not in flows)
            )
        )
        if is_export or "pv" not in flows:
            flows.rename("made", "export" if is_export else "pv")
    if "used" in flows and "load" not in flows:
        is_import = "import" not in flows and "grid" not in flows and "export" in flows
        if is_import and "pv" in flows:
            # Import stops while there is export, and a house does not.
            used, export = _together(flows, flows.series("used"), flows.series("export"))
            sunny = export.values > 0.5 * export.values.max()
            is_import = not sunny.any() or np.median(used.values[sunny]) < 0.2 * used.values.mean()
        flows.rename("used", "import" if is_import else "load")


def _grid(flows: Flows) -> Series:
    has_both = "import" in flows and "export" in flows
    if "grid" in flows and not has_both:
        grid = flows.series("grid", is_all=True)
        return _signed(flows, grid, "sign")
    if "load" in flows and "import" not in flows and "pv" not in flows:
        flows.source.notes.append("took the consumption for grid power, as the file has no other")
        return flows.series("load", is_all=True)
    if "load" in flows and "pv" in flows and not has_both:
        load, pv = load_and_pv(flows)
        return _plus_battery(flows, replace(load, values=load.values - pv.values), -1)
    if "import" not in flows:
        export = flows.series("export")
        return replace(export, values=-export.values)
    bought = _upward(flows, "import")
    if "export" not in flows and "pv" in flows:
        raise flows.source.error(
            "it has import and PV but no export; add the export or the house's consumption"
            + flows.source.or_option("--select export=NAME if what it calls solar was sold")
        )
    if "export" not in flows:
        return bought
    if flows.share_a_file("import", "export"):
        edges_s, (bought_kw, sold_kw) = aligned([bought, flows.series("export")])
        # Some files have only the direction in which energy went.
        bought_kw[np.isnan(bought_kw) & (sold_kw > 0)] = 0
        return Series.on_edges(edges_s, bought_kw - np.nan_to_num(sold_kw))
    bought, sold = _together(flows, bought, _by_day(flows, "export"))
    return replace(bought, values=bought.values - sold.values)


def _net_load(flows: Flows) -> Series:
    return _plus_battery(flows, _grid(flows), 1)


def _plus_battery(flows: Flows, power: Series, sign: int) -> Series:
    signs = {"discharge": sign, "charge": -sign} if "charge" in flows else {"battery": sign}
    for flow in filter(flows.__contains__, signs):
        battery = flows.series(flow)
        battery = _signed(flows, battery, "battery") if flow == "battery" else battery
        edges_s, (power_kw, battery_kw) = aligned([power, battery])
        power = Series.on_edges(edges_s, power_kw + signs[flow] * np.nan_to_num(battery_kw))
    return power


def _signed(flows: Flows, power: Series, key: str) -> Series:
    """One column for both directions, in our sign."""
    usual, other = _SIGNS[key]
    if (positive := flows.source.chosen(key, _SIGNS[key])) is None:
        name = "grid" if key == "sign" else key
        flows.source.notes.append(
            f"took positive {name} power for {usual}; --select {key}={other} turns it"
        )
    return replace(power, values=-power.values) if positive == other else power


def _upward(flows: Flows, flow: str) -> Series:
    series = flows.series(flow)
    if series.values.min() < -_STANDBY_KW and series.values.max() <= _STANDBY_KW:
        cause = f"{flow} is negative throughout, but load and PV count upward"
        option = flows.source.or_option("--select export=NAME if it is what was sold")
        raise flows.source.error(f"{cause}; change its sign" + option * (flow == "pv"))
    return series


def _by_day(flows: Flows, flow: str) -> Series:
    """Inverters sleep at night, so a gap between two faint readings is zero."""
    series = _upward(flows, flow)
    start_s, end_s = series.start_s, series.end_s
    faint = series.values <= 0.25 * series.values.max()
    gaps_s = start_s[1:] - end_s[:-1]
    nights = (gaps_s > LONGEST_BRIDGED_S) & (gaps_s <= _LONGEST_NIGHT_S) & faint[1:] & faint[:-1]
    from_s, to_s = end_s[:-1][nights], start_s[1:][nights]
    if nights.any():
        flows.source.notes.append(f"took {flow} for zero in {nights.sum()} nights without rows")
    if faint[0] and (nights.any() or series.values[0] > 0):
        from_s, to_s = np.r_[start_s[0] - _DUSK_TO_MIDNIGHT_S, from_s], np.r_[start_s[0], to_s]
    if faint[-1] and (nights.any() or series.values[-1] > 0):
        from_s, to_s = np.r_[from_s, end_s[-1]], np.r_[to_s, end_s[-1] + _DUSK_TO_MIDNIGHT_S]
    return (
        Series(from_s, to_s, np.zeros(len(from_s))).overlaid_with(series) if len(to_s) else series
    )


def _together(flows: Flows, *parts: Series) -> list[Series]:
    """On the same steps, where all are known."""
    parts = tuple(map(without_silences, parts)) if len({len(p) for p in parts}) > 1 else parts
    edges_s, values = aligned(parts)
    values[:, np.isnan(values).any(axis=0)] = np.nan
    found = [Series.on_edges(edges_s, each) for each in values]
    spans = " and ".join(
        f"{utc_text(p.start_s[0])[:10]} to {utc_text(p.end_s[-1])[:10]}" for p in parts
    )
    if not len(found[0]):
        raise flows.source.error(f"the series share no time: {spans}; export the same days")
    shared_s = found[0].end_s[-1] - found[0].start_s[0]
    if max(part.end_s[-1] - part.start_s[0] for part in parts) > shared_s + 24 * HOUR_S:
        flows.source.notes.append(f"the series cover {spans}; only the time that they share counts")
    return found


def without_silences(series: Series) -> Series:
    """Hours between two readings of a counter are a gap, unless next to nothing flowed."""
    lengths_s = series.end_s - series.start_s
    kept = (lengths_s <= LONGEST_BRIDGED_S + HOUR_S) | (np.abs(series.values) < _STANDBY_KW)
    if kept.all() or np.median(lengths_s) > HOUR_S:
        return series
    return Series(series.start_s[kept], series.end_s[kept], series.values[kept])
