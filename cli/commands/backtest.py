"""`thetawatt backtest`: replays history and compares the bills."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.progress import Progress

from ...adapters.readers import read_site_data, site_size_kw
from ...adapters.report.findings import Findings
from ...adapters.report.page import render
from ...config.errors import InputError
from ...config.loader import load_site
from ...controller.model.series import SiteData
from ...controller.model.site import Site
from ...simulator.backtest.replay import run_backtest
from ...simulator.backtest.result import STRATEGY_NAMES, Backtest
from ...simulator.backtest.sweep import run_sweep
from ..backtest import output, summary
from ..backtest.span import rows_between
from ..options import soc_percent_option
from ..site_model import site_model
from ..warm_up import warm_up

_PATH = click.Path(path_type=Path)
_DATE = click.DateTime(["%Y-%m-%d"])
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


@click.command("backtest")
@click.argument("site_file", type=_PATH, metavar="SITE.yaml")
@click.option("--data", type=_PATH, required=True, metavar="SITE.csv", help="Prices, load and PV.")
@click.option(
    "--from",
    "first_day",
    type=_DATE,
    metavar="DATE",
    help="The first day. Earlier rows are the past that forecasts learn from.",
)
@click.option("--to", "last_day", type=_DATE, metavar="DATE", help="The last day included.")
@soc_percent_option("The SoC to start from.", default=50)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--trace", type=_PATH, metavar="OUT.csv", help="Write each row's power, SoC and θ.")
@click.option("--report", type=_PATH, metavar="OUT.html", help="Write a page with charts.")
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
    data: Path,
    first_day: datetime | None,
    last_day: datetime | None,
    soc_percent: float,
    as_json: bool,
    trace: Path | None,
    report: Path | None,
    sweep: list[float] | None,
) -> None:
    """Replay history through the daemon's own decisions, and compare the bills.

    Prices are seen only once published, and load and PV only once measured.
    """
    settings = load_site(site_file)
    site = site_model(settings)
    table = read_site_data(data, site.timezone, site_size_kw(settings))
    if (longest_h := np.diff(table.edges_s).max() / 3600) > 1.001:
        raise InputError(
            f"{data} has rows of {longest_h:g} hours, which hide what a battery does; "
            "export it by the hour or finer"
        )
    days = (day and day.date() for day in (first_day, last_day))
    span = rows_between(table, data, site.timezone, *days)
    if trace:
        output.checked_output(trace, "--trace", [site_file, data])
    if report:
        output.checked_output(report, "--report", [site_file, data, trace])

    result, sizes = _run(site, table, span, soc_percent, sweep)
    if as_json:
        click.echo(json.dumps(output.as_json(result, sizes)))
    else:
        summary.show(result, sizes)
    if trace:
        output.write_trace(trace, result)
    if report:
        past_s = table.edges_s[span.start] - table.edges_s[0]
        findings = Findings(
            backtest=result, names=STRATEGY_NAMES, data_name=data.name, past_s=past_s, sweep=sizes
        )
        report.write_bytes(render(findings))


def _run(
    site: Site, table: SiteData, span: range, soc_percent: float, sweep: list[float] | None
) -> tuple[Backtest, list[Backtest]]:
    """The result for the site's own battery, and for each size of a sweep."""
    console = Console(stderr=True)
    with console.status("Loading the solver; the first run compiles it"):
        warm_up()
    if sweep is None:
        with _progress(console, f"Replaying {len(span):,} rows", len(span)) as on_progress:
            return run_backtest(site, table, span, soc_percent, on_progress), []
    own_kwh = site.battery.capacity_kwh
    sizes_kwh = sorted({own_kwh, *(sweep or [own_kwh * each for each in _USUAL_MULTIPLES])})
    with _progress(console, f"Replaying {len(sizes_kwh)} sizes", len(sizes_kwh)) as on_progress:
        try:
            sizes = run_sweep(site, table, span, soc_percent, sizes_kwh, on_progress)
        except BrokenExecutor:
            raise click.ClickException(
                "a worker was stopped, perhaps for want of memory; try fewer sizes or days"
            ) from None
    return sizes[sizes_kwh.index(own_kwh)], sizes


@contextmanager
def _progress(console: Console, label: str, total: int) -> Iterator[Callable[[int], None]]:
    with Progress(console=console, refresh_per_second=4) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)
        progress.update(task, completed=total)
