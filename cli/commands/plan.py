"""`thetawatt plan`: the plan from now on."""

import asyncio
import json
import sys
from dataclasses import asdict, replace
from datetime import datetime
from itertools import groupby
from math import isnan
from pathlib import Path
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

import click
from rich.console import Console

from ...adapters.feeds.site_feeds import SiteFeeds
from ...config.loader import load_site
from ...config.site import SiteFile
from ...controller.dispatch.owner import Controls
from ...controller.dispatch.realise import as_planned
from ...controller.estimation.battery_learning import BatteryLearning
from ...controller.forecasting.forecaster import Forecaster
from ...controller.model.clock import SystemClock
from ...controller.model.decision import Measurement, PlannedDevice, PlannedStep
from ...controller.model.device import DeviceError
from ...controller.model.forecast import feed_errors
from ...controller.planning.planner import Planner
from ..options import soc_percent_option
from ..service.parts import make_inverters, make_sensors, naming, visiting
from ..service.probe import probe
from ..site_model import site_model, timing_model
from ..warm_up import COMPILING, on_first_compile

_HEADINGS = "time", "import", "export", "θ", "house", "PV", "battery", "SoC"


@click.command("plan")
@click.argument("site_file", type=click.Path(path_type=Path), metavar="SITE.yaml")
@soc_percent_option("Plan from this SoC, and leave the inverter alone.", default=None)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--steps", "each_step", is_flag=True, help="A row for each step, as in a pipe.")
def command(site_file: Path, soc_percent: float | None, as_json: bool, each_step: bool) -> None:
    """Show the plan from now on, with the reason for each step. Nothing is written."""
    settings = load_site(site_file)
    try:
        with (
            naming(site_file),
            on_first_compile(lambda: click.echo(f"Note: {COMPILING}", err=True)),
        ):
            start_percent, steps, guesses = asyncio.run(_plan(settings, soc_percent))
    except DeviceError as error:
        raise click.ClickException(f"{site_file}: {error}; or give --soc-percent") from None
    zone = ZoneInfo(settings.timezone)
    if settings.cars and soc_percent is not None:
        click.echo("Note: with --soc-percent, each car is taken to be plugged in.", err=True)
    if as_json:
        rows = [_row(step, zone) for step in steps]
        about = {"site": settings.name, "currency": settings.currency_code, "guesses": guesses}
        click.echo(json.dumps(about | {"soc_percent": start_percent, "steps": rows}))
    else:
        is_grouped = sys.stdout.isatty() and not each_step
        _print_table(start_percent, _spells(steps) if is_grouped else steps, zone)
        if is_grouped:
            click.echo("A row holds the means of steps that do the same; --steps shows each.")
        if settings.currency_code:
            click.echo(f"Prices and θ are in {settings.currency_code} per kWh.")
        if guesses:
            console = Console(highlight=False, markup=False)
            console.print(f"Note: {guesses}.", soft_wrap=not console.is_terminal)


async def _plan(
    settings: SiteFile, soc_percent: float | None
) -> tuple[float, tuple[PlannedStep, ...], str | None]:
    clock, timing = SystemClock(), timing_model(settings)
    async with visiting(settings) as (store, link):
        feeds = SiteFeeds(settings, clock, store, link)
        history = await feeds.history()
        await feeds.refresh()
        await feeds.close()
        scratch = store.scratch_copy()
        site, devices = Controls(site_model(settings), scratch, clock).site, []
        forecaster = Forecaster(site, scratch)
        if history:
            forecaster.seed(*history)
        if (forecast := forecaster.forecast(clock.now_s(), feeds.data())) is None:
            cure = feed_errors(feeds) or "`thetawatt check` tries each source"
            raise click.ClickException(f"there is no price for now; {cure}")
        contacts = {}
        if soc_percent is None:
            inverters = make_inverters(settings, link, scratch, clock)
            sensors = make_sensors(settings, link, clock)
            found = await probe(site, timing, inverters, sensors, clock)
            if (now := found.measurement) is None:
                raise DeviceError(found.problem)
            contacts = found.contacts
            devices = [x.capabilities for x in contacts.values() if x.capabilities]
        else:
            now = Measurement(
                time_s=clock.now_s(),
                step_s=timing.tick_s,
                soc_percent=soc_percent,
                battery_kw=0.0,
                load_kw=float(forecast.load_kw[0]),
                pv_kw=float(forecast.pv_kw[0]),
            )
    if site.batteries or site.consumers:
        from ..whole_plan import whole_plan

        steps = whole_plan(site, timing, scratch, feeds, history, now, contacts)
        return now.soc_percent, steps, forecaster.guesses
    forecaster.observe(now)
    site = as_planned(BatteryLearning(site, scratch).applied(site), devices, now.floor_percent)
    planner = Planner(site, scratch)
    planner.plan(site, now, forecaster.forecast(now.time_s, feeds.data()) or forecast)
    return now.soc_percent, planner.schedule(), forecaster.guesses


def _row(step: PlannedStep, zone: ZoneInfo) -> dict[str, object]:
    row = asdict(step)
    times = {
        key: datetime.fromtimestamp(row.pop(f"{key}_s"), zone).isoformat(timespec="seconds")
        for key in ("start", "end")
    }
    return times | row | {"devices": {k: _device(v) for k, v in step.devices.items()}}


def _device(part: PlannedDevice) -> dict[str, object]:
    return part._asdict() | {"theta": None if isnan(part.theta) else part.theta}


def _spells(steps: tuple[PlannedStep, ...]) -> tuple[PlannedStep, ...]:
    def doing(step: PlannedStep) -> object:
        parts = [step.reason, *(each.reason for each in step.devices.values())]
        return step.price_estimated, [reason.partition(":")[0] for reason in parts]

    return tuple(_as_one(list(spell)) for _, spell in groupby(steps, doing))


def _as_one(steps: list[PlannedStep]) -> PlannedStep:
    first, last, spans_s = steps[0], steps[-1], [step.end_s - step.start_s for step in steps]
    keys = "import_price", "export_price", "theta", "load_kw", "pv_kw", "battery_kw", "grid_kw"
    means: dict[str, Any] = {k: fmean([getattr(s, k) for s in steps], spans_s) for k in keys}
    devices = {
        name: part._replace(power_kw=fmean([s.devices[name].power_kw for s in steps], spans_s))
        for name, part in first.devices.items()
    }
    return replace(first, end_s=last.end_s, soc_percent=last.soc_percent, devices=devices, **means)


def _print_table(start_percent: float, steps: tuple[PlannedStep, ...], zone: ZoneInfo) -> None:
    console = Console(highlight=False, markup=False)
    names = list(steps[0].devices) if steps else []
    rows = [(*_HEADINGS, *names), *(_cells(step, zone) for step in steps)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    heading, *lines = ("  ".join(map(str.rjust, row, widths)) for row in rows)
    longest = len(heading) + 2 + max((len(step.reason) for step in steps), default=0)
    # A pipe always gets one line a step, for grep.
    is_narrow = console.is_terminal and longest > console.width
    console.print(heading if is_narrow else f"{heading}  why", style="bold", soft_wrap=True)
    said, done = None, dict[str, str]()
    for step, line in zip(steps, lines, strict=True):
        if not is_narrow:
            line += f"  {step.reason}"
        elif step.reason != said:
            console.print(said := step.reason, style="dim")
        colour = "green" if step.battery_kw < -0.01 else "yellow" if step.battery_kw > 0.01 else ""
        console.print(line, style=colour, soft_wrap=True)
        for name, part in step.devices.items():
            if (doing := part.reason.split(":")[0]) != done.get(name):
                done[name] = doing
                console.print(f"  {name}: {part.reason}", style="dim", soft_wrap=True)
    console.print(
        f"\nFrom {start_percent:.0f}% SoC. Powers are in kW, the battery's positive when "
        "discharging; SoC is at the step's end; ~ marks an estimated price."
    )
    if names:
        console.print("A car's or a load's power is what it takes, and is part of the house's.")


def _cells(step: PlannedStep, zone: ZoneInfo) -> tuple[str, ...]:
    mark = "~" if step.price_estimated else ""
    return (
        f"{datetime.fromtimestamp(step.start_s, zone):%a %H:%M}",
        *(f"{mark}{price:.3f}" for price in (step.import_price, step.export_price)),
        f"{step.theta:.3f}",
        *(f"{round(kw, 2) + 0:.2f}" for kw in (step.load_kw, step.pv_kw, step.battery_kw)),
        f"{step.soc_percent:.0f}%",
        *(f"{round(each.power_kw, 2) + 0:.2f}" for each in step.devices.values()),
    )
