"""The backtest's outcome, for a terminal."""

from collections.abc import Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from ...adapters.report.findings import Findings
from ...adapters.report.verdict import headline, remarks
from ...simulator.backtest.result import STRATEGY_NAMES, Backtest, Trace
from .span import local_days


def show(findings: Findings[Backtest]) -> None:
    result = findings.backtest
    console, site = Console(highlight=False, markup=False, emoji=False), result.site
    first_day, last_day = local_days(result.data, site.timezone)
    console.print(headline(result, findings.currency), style="bold", soft_wrap=True)
    console.print(remarks(result), soft_wrap=True)
    console.print(
        f"\n{site.name}: {first_day} to {last_day}, {result.data.known.sum():,} rows, "
        f"{site.battery.capacity_kwh:g} kWh from {result.start_soc_percent:.0f}%"
        + (f"; money is in {findings.currency}" if findings.currency else "")
    )
    console.print(_strategies(result))
    if len(result.months()) > 1:
        console.print(_months(result))
    if findings.sweep:
        console.print(_sizes(findings.sweep))
    if findings.compared:
        console.print(_sites(findings.compared))
    method = (
        f"thetawatt saw tomorrow's prices from {site.prices_published_at:%H:%M}, and learnt load "
        "and PV from earlier rows.",
        "Bills leave out wear, standing charges and the energy left at the end.",
    )
    console.print("Assumed:", style="bold")
    for note in (*findings.notes, *method):
        console.print(f"- {note}", soft_wrap=True)


def _sites(compared: Mapping[str, Backtest]) -> Table:
    table = _table("Site file", "No battery", "Own mode", "thetawatt", "Gain", "Extra cycles")
    cheapest = min(compared.values(), key=lambda each: each.thetawatt.bill)
    for name, each in compared.items():
        amounts = each.no_battery.bill, each.self_consumption.bill, each.thetawatt.bill, each.gain
        cells = *(f"{amount:z,.2f}" for amount in amounts), f"{each.extra_cycles:z,.1f}"
        table.add_row(name, *cells, style="bold green" if each is cheapest else None)
    return table


def _strategies(result: Backtest) -> Table:
    table = _table("Strategy", "Bill", "Saving", "Of ideal", "Cycles", "Closing SoC")
    for key, trace in result.traces.items():
        cells = [STRATEGY_NAMES[key], f"{trace.bill:,.2f}"]
        if trace is not result.no_battery:
            cells += [*_savings(result, trace), f"{trace.soc_percent[-1]:.0f}%"]
        table.add_row(*cells, style="bold green" if trace is result.thetawatt else None)
    return table


def _months(result: Backtest) -> Table:
    table = _table("Saving in", *list(STRATEGY_NAMES.values())[1:])
    for name, rows in result.months():
        plain, *bills = (trace.cost[rows].sum() for trace in result.traces.values())
        table.add_row(name, *(f"{plain - bill:,.2f}" for bill in bills))
    return table


def _sizes(sizes: Sequence[Backtest]) -> Table:
    table = _table("Capacity", "Bill", "Saving", "Of ideal", "Cycles", "Per added kWh")
    last_kwh = last_saving = 0.0
    for size in sizes:
        capacity_kwh, saving = size.site.battery.capacity_kwh, size.saving(size.thetawatt)
        table.add_row(
            f"{capacity_kwh:g} kWh",
            f"{size.thetawatt.bill:,.2f}",
            *_savings(size, size.thetawatt),
            f"{(saving - last_saving) / (capacity_kwh - last_kwh):,.2f}",
        )
        last_kwh, last_saving = capacity_kwh, saving
    return table


def _savings(result: Backtest, trace: Trace) -> list[str]:
    share = result.share(trace)
    return [
        f"{result.saving(trace):,.2f}",
        "–" if share is None else f"{share:.1%}",
        f"{result.cycles(trace).sum():,.1f}",
    ]


def _table(label: str, *numbers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(label, overflow="fold")
    for heading in numbers:
        table.add_column(heading, justify="right")
    return table
