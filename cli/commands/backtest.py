"""`thetawatt backtest`: replays history and compares the bills."""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import click
from rich.console import Console
from rich.progress import Progress

from ...adapters.readers import DataFile, Request, read_household, site_size_kw
from ...adapters.readers.names.meanings import NAMED_FLOWS
from ...adapters.readers.source import named_together
from ...adapters.report.findings import Findings
from ...adapters.report.page import render
from ...config.errors import InputError
from ...config.loader import load_site
from ...controller.model.series import SiteData
from ...controller.model.site import Site
from ...simulator.backtest.device import Hardware
from ...simulator.backtest.replay import run_backtest
from ...simulator.backtest.result import STRATEGY_NAMES, Backtest
from ...simulator.backtest.sweep import resized, run_several
from ..backtest import output, summary
from ..backtest.hardware import hardware_of
from ..backtest.notes import assumed
from ..backtest.prices import site_prices
from ..backtest.rows import common_rows, refuse_long_rows
from ..backtest.sessions import files_of, notes_on, sessions_in
from ..backtest.span import times_between
from ..options import DATE, PATH, select_option, site_file_argument, soc_percent_option
from ..site_model import site_model
from ..warm_up import warm_up

_USUAL_MULTIPLES = (0.5, 0.75, 1.5, 2.0, 3.0)  # of the site's own capacity
_MOST_SIZES = 32


def _capacities(_: click.Context, __: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        sizes_kwh = [float(size) for size in text.split(",") if size.strip()]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of kWh, such as 5,7.5,10") from None
    if len(sizes_kwh) > _MOST_SIZES or not all(0.01 <= size <= 1e6 for size in sizes_kwh):
        raise click.BadParameter(f"give up to {_MOST_SIZES} sizes from 0.01 to 1000000 kWh")
    return sizes_kwh


def _data_files(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[DataFile]:
    files = []
    for text in dict.fromkeys(texts):
        flow, _equals, name = text.partition("=")
        is_named = flow in NAMED_FLOWS and name and not Path(text).exists()
        path = Path(name).expanduser() if is_named else Path(text)
        paths = sorted(p for p in path.glob("[!.]*") if p.is_file()) or [path]
        files += [DataFile(each, flow if is_named else None) for each in paths]
    return files


@click.command("backtest")
@site_file_argument
@click.option(
    "--data",
    multiple=True,
    required=True,
    callback=_data_files,
    metavar="[FLOW=]FILE",
    help="A meter's or an inverter's export, or a folder of them. May be repeated. Where its "
    f"names do not say what it holds, FLOW does: {', '.join(NAMED_FLOWS)}.",
)
@click.option(
    "--prices",
    "prices_file",
    type=PATH,
    metavar="FILE",
    help="Past prices in place of the site file's source. Its fees and tax are added.",
)
@click.option(
    "--compare",
    multiple=True,
    type=PATH,
    metavar="OTHER.yaml",
    help="Also replay this site file's tariff and battery. May be repeated.",
)
@click.option(
    "--sessions",
    multiple=True,
    metavar="[NAME=]FILE",
    help="A car's sessions, as CSV with plug_in, plug_out and energy_kwh. One for each car.",
)
@select_option
@click.option("--unit", metavar="UNIT", help="For data that names none: W, kW, Wh or kWh.")
@click.option(
    "--from",
    "first_day",
    type=DATE,
    metavar="DATE",
    help="The first day. Earlier rows are the past that forecasts learn from.",
)
@click.option("--to", "last_day", type=DATE, metavar="DATE", help="The last day included.")
@soc_percent_option("The SoC to start from.", default=50)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--trace", type=PATH, metavar="OUT.csv", help="Write each row's power, SoC and θ.")
@click.option("--report", type=PATH, metavar="OUT.html", help="Write a page with charts.")
@click.option(
    "--sweep",
    is_flag=False,
    flag_value="",
    callback=_capacities,
    metavar="[KWH,…]",
    help="Also try these capacities, or half to three times the site's own.",
)
def command(
    site_file: Path,
    data: list[DataFile],
    prices_file: Path | None,
    compare: tuple[Path, ...],
    sessions: tuple[str, ...],
    select: dict[str, str],
    unit: str | None,
    first_day: datetime | None,
    last_day: datetime | None,
    soc_percent: float,
    as_json: bool,
    trace: Path | None,
    report: Path | None,
    sweep: list[float] | None,
) -> None:
    """Replay history through the daemon's own decisions, and compare the bills.

    The data gives grid import and export, or load and PV. Prices are those of the site file,
    unless the data has its own. They are seen only once published, and load and PV only
    once measured.
    """
    files = list(dict.fromkeys([site_file, *compare]))
    if len(files) > _MOST_SIZES:
        raise InputError(f"--compare takes fewer than {_MOST_SIZES} site files; give fewer")
    settings = {file: load_site(file) for file in files}
    sites = list(map(site_model, settings.values()))
    cars = files_of(sessions, sites[0])
    inputs = [*files, *(each.path for each in data), prices_file, *cars.values()]
    if trace:
        output.checked_output(trace, "--trace", inputs)
    if report:
        output.checked_output(report, "--report", [*inputs, trace])

    console, zone = Console(stderr=True), sites[0].timezone
    origin = named_together([str(each.path) for each in data])
    site_kw = max(map(site_size_kw, settings.values()))
    with console.status("Reading the data"):
        home = read_household(data, Request("grid", select, zone, unit, site_kw=site_kw))
    refuse_long_rows(home.load_kw, origin)
    days = (day and day.date() for day in (first_day, last_day))
    span_s = times_between(home.load_kw, origin, zone, *days)
    prices = site_prices(settings, home, prices_file, span_s, console)
    rows = common_rows(home, prices, span_s)

    hardware = [hardware_of(file, each) for file, each in settings.items()]
    visits = sessions_in(cars, sites[0])
    tables = (replace(table, sessions=visits) for table in rows.tables)
    cases = list(zip(sites, tables, (played for played, _ in hardware), strict=True))
    results, sizes = _run(console, cases, rows.span, soc_percent, sweep)
    edges_s = rows.tables[0].edges_s
    findings = Findings(
        backtest=results[0],
        names=STRATEGY_NAMES,
        data_name=named_together([each.path.name for each in data]),
        currency=prices[0].currency,
        past_s=edges_s[rows.span.start] - edges_s[0],
        notes=[
            *assumed(settings, home, prices, rows, span_s),
            *filter(None, [hardware[0][1]]),
            *notes_on(results[0]),
        ],
        sweep=sizes,
        compared=dict(zip(map(str, files), results, strict=True)) if compare else {},
    )
    if as_json:
        click.echo("".join(f"Note: {note}\n" for note in findings.notes), err=True, nl=False)
        click.echo(json.dumps(output.as_json(findings, rows.gaps)))
    else:
        summary.show(findings)
    if trace:
        output.write_trace(trace, findings.backtest)
    if report:
        report.write_bytes(render(findings))
        click.echo(f"Wrote {report}. Open it in a browser.", err=True)


def _run(
    console: Console,
    cases: Sequence[tuple[Site, SiteData, Hardware]],
    span: range,
    soc_percent: float,
    sweep: list[float] | None,
) -> tuple[list[Backtest], list[Backtest]]:
    """The result for each site, and for each size of a sweep of the first."""
    with console.status("Loading the solver; the first run compiles it"):
        warm_up()
    site, table, hardware = cases[0]
    if sweep is None and len(cases) == 1:
        with _progress(console, f"Replaying {len(span):,} rows", len(span)) as on_progress:
            return [run_backtest(site, table, span, soc_percent, on_progress, hardware)], []
    own_kwh = site.battery.capacity_kwh
    sizes_kwh = [own_kwh * each for each in _USUAL_MULTIPLES] if sweep == [] else sweep or []
    runs = [*cases, *((resized(site, kwh), table, hardware) for kwh in set(sizes_kwh) - {own_kwh})]
    with _progress(console, f"Replaying {len(runs)} cases", len(runs)) as on_progress:
        try:
            results = run_several(runs, span, soc_percent, on_progress)
        except BrokenExecutor:
            raise click.ClickException(
                "a worker was stopped, perhaps for want of memory; try fewer cases or days"
            ) from None
    sizes = [] if sweep is None else [results[0], *results[len(cases) :]]
    return results[: len(cases)], sorted(sizes, key=lambda each: each.site.battery.capacity_kwh)


@contextmanager
def _progress(console: Console, label: str, total: int) -> Iterator[Callable[[int], None]]:
    with Progress(console=console, refresh_per_second=4) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)
        progress.update(task, completed=total)
