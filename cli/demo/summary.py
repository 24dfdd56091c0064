"""The demo's closing words, for people and for programs."""

from datetime import datetime
from statistics import median

from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...simulator.backtest.result import STRATEGY_NAMES
from .chart import draw
from .record import Record
from .rig import TICK_S
from .scenario import Scenario

_DAY_S = 86_400
_WIDEST = 140


def as_json(
    scenario: Scenario, record: Record, cost: dict[str, float], taken_kwh: dict[str, float]
) -> dict[str, object]:
    needed_kwh = _needed_kwh(scenario)
    devices = {
        id_: {"needed_kwh": kwh, "taken_kwh": taken_kwh[id_]} for id_, kwh in needed_kwh.items()
    }
    return {
        "data": scenario.origin,
        "forecasts_knew": _forecasts_knew(scenario),
        "cost": cost,
        "solves": len(record.solve_seconds),
        "reuses": record.reuses,
        "writes": record.writes.total,
        "flash_writes": record.writes.flash,
        "solve_seconds_p99": record.solve_seconds_p99,
    } | ({"devices": devices} if devices else {})


def show(
    scenario: Scenario, record: Record, cost: dict[str, float], taken_kwh: dict[str, float]
) -> None:
    console = Console(highlight=False, markup=False)
    console.width = min(console.width, _WIDEST)
    site, battery = scenario.site, scenario.site.battery
    days = (scenario.end_s - scenario.start_s) / _DAY_S
    start = datetime.fromtimestamp(scenario.start_s, site.timezone)
    console.print(
        f"{days:.3g} day{'s' * (days != 1)} from {start:%Y-%m-%d} on {scenario.origin}. "
        "A simulated "
        f"{battery.capacity_kwh:g} kWh, {battery.max_charge_kw:g} kW battery, controlled over "
        f"SunSpec Modbus every {TICK_S:g} s.\n"
    )
    if record.points and console.encoding.startswith("utf"):
        chart = Text.from_ansi(draw(record.points, site.timezone, console.width))
        console.print(chart, "", sep="\n", no_wrap=True)
    console.print(_bills(cost))
    if needed_kwh := _needed_kwh(scenario):
        had = (f"the {id_} {taken_kwh[id_]:.1f} of {kwh:g} kWh" for id_, kwh in needed_kwh.items())
        console.print(
            f"\nOn a KEBA charger and a Shelly relay, thetawatt gave {' and '.join(had)}. In the "
            "first two rows the car charges at once, and the boiler runs on a timer."
        )
    written = "devices" if needed_kwh else "inverter"
    console.print(
        f"\nθ was solved {len(record.solve_seconds):,} times, and reused "
        f"{record.reuses:,} times. A solve took {median(record.solve_seconds or [0]) * 1e6:,.0f} "
        f"µs at the median and {record.solve_seconds_p99 * 1e6:,.0f} µs at the 99th percentile."
    )
    console.print(
        f"The {written} got {record.writes.flash / days:.0f} writes a day that wear "
        f"flash memory, and {record.writes.keep_alive / days:,.0f} that only feed a watchdog."
    )
    console.print(f"The forecasts knew {_forecasts_knew(scenario)}.")
    for message in record.faults.values():
        console.print(f"Fault: {message}", style="yellow")
    console.print("\nNext: `thetawatt init` asks about your own home, and writes its site file.")


def _needed_kwh(scenario: Scenario) -> dict[str, float]:
    days = round((scenario.end_s - scenario.start_s) / _DAY_S)
    return {
        id_: sum(visit.energy_kwh for visit in visits if visit.plug_in_s < scenario.end_s)
        for id_, visits in scenario.data.sessions.items()
    } | {load.id: days * load.power_kw * load.run_s / 3600 for load in scenario.site.loads}


def _bills(cost: dict[str, float]) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    table.add_column("")
    for heading in ("Bill", "Saving", "Share of ideal"):
        table.add_column(heading, justify="right")
    ideal = cost["no_battery"] - cost["foresight"]
    for key, name in STRATEGY_NAMES.items():
        saving = cost["no_battery"] - cost[key]
        share = f"{saving / ideal:.0%}" if ideal > 1e-6 else "-"
        style = "bold green" if key == "thetawatt" else ""
        table.add_row(name, f"{cost[key]:.2f}", f"{saving:.2f}", share, style=style)
    return table


def _forecasts_knew(scenario: Scenario) -> str:
    past = "the rows before the start and " if scenario.first else ""
    return (
        f"only the past: each day's prices from {scenario.site.prices_published_at:%H:%M} the day "
        f"before, and load and PV as learnt from {past}the meter"
    )
